"""What one part of a live run is started with."""

from typing import Literal

import msgspec

from ...protocol.limits import Timing

ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"


class Job(msgspec.Struct, frozen=True, kw_only=True):
    kind: Literal["agent", "broker", "collector"]
    # An agent's slice or the broker's plan.
    setting: str = ""
    # The part's journal, or the collector's store.
    state: str
    bind: str = ANY_LOOPBACK_PORT
    # A socket that already listens on `bind`.
    descriptor: int | None = None
    # Where an agent tells others to call, if not where it listens.
    advertise: str = ""
    broker: str = ""
    collector: str = ""
    # The run's shared secret, or else the public keys of those whom the part admits from the start.
    secret: bytes = b""
    keys: dict[str, str] = {}
    reopen: bool = False
    # Whether SIGTERM and SIGINT make it wind up in good order rather than die.
    graceful: bool = False
    timing: Timing = Timing()
