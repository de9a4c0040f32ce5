"""What the scenarios of all mechanisms share."""

from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, Literal

from msgspec import Meta

from .errors import InputError, quoted, suggestion
from .records import Count, NonNegative, Positive, Record, Seed

SCENARIO_VERSION = 1
LONGEST_NAME = 1000  # characters

Role = Literal["user", "node"]
Activation = Literal["uniform", "round-robin", "async"]


class Rules(Record, frozen=True, kw_only=True):
    """The rules of every mechanism. `None` leaves the choice to the mechanism."""

    activation: Activation | None = None
    concurrency: Annotated[float, Meta(gt=0, le=1)] | None = None
    max_rounds: Count | None = None
    max_seconds: Positive = 3600.0
    tolerance: NonNegative | None = None
    # How long an agent may be silent before it is dropped.
    silence_seconds: Positive = 30.0
    # The time budget of the optimum or bound; 0 turns it off.
    reference_seconds: NonNegative = 5.0
    # Flush every journal record to the disk, so that it survives a power cut.
    durable: bool = False


class Party(Record, frozen=True, kw_only=True):
    """A user, a node or a link."""

    name: str
    strategy: str | None = None


class Scenario(Record, frozen=True, kw_only=True):
    """Base of the mechanisms' scenarios, which add their parties and narrow `rules`."""

    version: Literal[1] = 1
    mechanism: str
    strategy: str | None = None
    seed: Seed = 0
    rules: Rules = Rules()

    def parties(self) -> Iterator[tuple[str, Role, Party]]:
        """Every agent, with its place in the file and its role."""
        groups: dict[str, Role] = {"users": "user", "nodes": "node", "links": "node"}
        for key, role in groups.items():
            for index, party in enumerate(getattr(self, key, ())):
                yield f"{key}[{index}]", role, party


def check_names(named: Iterable[tuple[str, str]]) -> None:
    """Refuse an empty, unsendable or repeated name among (place, name) pairs."""
    seen: dict[str, str] = {}
    for place, name in named:
        if not name:
            raise InputError("a name cannot be empty", place)
        if len(name) > LONGEST_NAME:
            raise InputError(f"a name can have at most {LONGEST_NAME} characters", place)
        if "\0" in name or name.encode(errors="ignore").decode() != name:
            raise InputError(f"{name!a} holds a NUL or a broken character", place)
        if name in seen:
            raise InputError(f"the name {quoted(name)} is already used by {seen[name]}", place)
        seen[name] = place


def check_known(name: str, known: Collection[str], what: str, place: str) -> None:
    """Refuse a reference to a name that does not exist."""
    if name not in known:
        raise InputError(f"no {what} is named {quoted(name)}{suggestion(name, known)}", place)
