"""What the launcher and the fork server say to each other."""

from collections.abc import Sequence

import msgspec

from ...economy.slices import Slice
from ..catalogue import mechanisms
from ..drivers.job import Job


class Preload(msgspec.Struct, tag=True, frozen=True):
    # A blank slice for each kind of agent: whatever the fork server holds, every child could read.
    kinds: list[Slice]
    # None if no plug-in is in use, which spares the search for entry points.
    plugins: list[str] | None
    # What the fork server was handed: the run's lock, and listening sockets that only their own part keeps.
    descriptors: list[int]

    @classmethod
    def of(cls, slices: Sequence[Slice], plugin_files: list[str], descriptors: list[int]) -> "Preload":
        kinds = dict.fromkeys((s.mechanism, s.role, s.follows) for s in slices)
        blanks = [
            Slice(mechanism=m, name="", role=r, follows=f, strategy=f, private=None) for m, r, f in kinds
        ]
        return cls(blanks, plugin_files if mechanisms.has_additions() else None, descriptors)


class Start(msgspec.Struct, tag=True, frozen=True):
    name: str
    job: Job
    log: str


class Kill(msgspec.Struct, tag=True, frozen=True):
    name: str


class Started(msgspec.Struct, tag=True, frozen=True):
    name: str
    pid: int


class Exited(msgspec.Struct, tag=True, frozen=True):
    name: str
    # Negative for a signal.
    status: int
    # Why it could not even be forked.
    cause: str = ""


class Failed(msgspec.Struct, tag=True, frozen=True):
    """A child's last words, which it sends itself: on a full disk, its log would not hold them."""

    pid: int
    cause: str


Order = Preload | Start | Kill
Event = Started | Exited | Failed
