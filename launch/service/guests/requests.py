"""The two requests that a guest has beyond the API's, in JSON. Each can be repeated."""

from typing import Any

import msgspec

from ....economy.scenario import Role
from ....protocol.messages import Name, Serial

ENROL, ENTER = "/enrol", "/enter"
# The status that means: ask again in a moment.
NOT_YET = 503
HAS_LEFT = "this party has left the market; it comes back with a new invitation"


class Enrolment(msgspec.Struct, frozen=True):
    name: Name
    secret: bytes
    signer: bytes


class Welcome(msgspec.Struct, frozen=True):
    role: Role
    certificate: bytes
    outline: dict[str, Any]


class Entering(msgspec.Struct, frozen=True):
    # With stand-ins for its private figures.
    entry: dict[str, Any]
    # A random number, which is new whenever any figure is.
    revision: Serial
    # The guest has no journal.
    blank: bool


class Entered(msgspec.Struct, frozen=True):
    epoch: int
    # In msgpack: its slice, and for one that is blank perhaps its journal's first record.
    slice: bytes
    ledger: bytes | None
    remarks: list[str]
