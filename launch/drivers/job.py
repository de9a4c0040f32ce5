"""What one part of a live run is started with."""

from typing import Literal

import msgspec

from ...protocol.limits import Timing
from ...protocol.relay import Pass
from ...protocol.validation import Admission


class Job(msgspec.Struct, frozen=True, kw_only=True):
    kind: Literal["agent", "broker", "collector", "relay"]
    # The file of an agent's slice or of the broker's plan.
    given: str = ""
    # The part's journal, or the collector's store.
    state: str = ""
    bind: str = "tcp://127.0.0.1:*"
    # A socket that already listens on `bind`.
    descriptor: int | None = None
    # Where an agent tells others to call, if not where it listens.
    advertise: str = ""
    broker: str = ""
    collector: str = ""
    # The shared secret of one owner's run; or else the part's secret key, the public keys that it admits
    # from the start, and what the broker's owner has agreed to for each party.
    secret: bytes = b""
    key: str = ""
    keys: dict[str, str] = {}
    parties: dict[str, Admission] = {}
    # In a market that can have guests: how to talk through its relay, and the file of the guests' keys.
    relay: Pass | None = None
    guest_list: str = ""
    # The broker goes on with a run that had ended.
    reopen: bool = False
    timing: Timing = Timing()
