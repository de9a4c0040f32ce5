"""Does once, in the fork server, what every agent would otherwise do for the first time."""

import contextlib
from collections.abc import Iterable

import msgspec

from ..agents.deal import ledger_type
from ..economy.setting import Slice
from ..protocol.wire import agent_codec
from . import mechanisms


def rehearse(blanks: Iterable[Slice]) -> None:
    for blank in blanks:
        _analyse_types(blank)


def _analyse_types(blank: Slice) -> None:
    conduct = mechanisms.conduct_of(blank.mechanism)
    agent_codec(conduct.bodies)
    # A plug-in may need the private part to choose its class.
    with contextlib.suppress(Exception):
        negotiator = conduct.negotiator(blank)
        msgspec.msgpack.Decoder(negotiator.private_type)
        ledger_type(negotiator)
