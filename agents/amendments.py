"""How an agent in a standing market comes by a new slice, and what it then holds."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec

from ..economy.slices import Slice
from ..protocol import limits
from ..protocol.machine import Effects
from ..protocol.messages import COLLECTOR, Amendment, SliceRequest, Turn
from .negotiator import Amending, Asking, Consent, Negotiator

Build = Callable[[Slice], Negotiator[Any, Any, Any]]


class Amendments:
    """The broker says when, and the host says what: so no figure passes through the broker."""

    def __init__(self, build: Build) -> None:
        self._build = build
        # The turn that waits for its slice, and the ticket of the last that got one.
        self._waiting: Turn | None = None
        self._served = 0

    def ready(self, turn: Turn, effects: Effects) -> bool:
        """Whether a turn has had its slice. If not, ask for it; the broker's repeats make it ask again."""
        if turn.ticket <= self._served:
            return True
        if self._waiting is None or turn.ticket >= self._waiting.ticket:
            self._waiting = turn
            effects.sends.append((COLLECTOR, SliceRequest(turn.ticket, turn.epoch)))
        return False

    def take(self, amendment: Amendment) -> Turn | None:
        """The turn that can now be played, if this is the slice that it waited for."""
        turn = self._waiting
        if turn is None or turn.ticket != amendment.ticket:
            return None
        self._waiting, self._served = None, turn.ticket
        return turn

    def negotiator(self, slice: bytes) -> Negotiator[Any, Any, Any]:
        return self._build(msgspec.msgpack.decode(slice, type=Slice))

    def consent(self, slice: bytes, present: Negotiator[Any, Any, Any], returned: bool) -> Amending[Any]:
        """The others have let go of one that `returned`, so it first does the same with them."""
        if not returned:
            return Amending(present.holdings, slice=slice)
        alone = self._build(present.setting)
        alone.holdings = present.holdings
        alone.gone = tuple(dict.fromkeys([*present.peers, *present.gone, *present.standing().uses]))
        for _ in range(limits.MEND_TURNS):
            if not _mends_alone(alone):
                break
        return Amending(alone.holdings, slice=slice)


def _mends_alone(negotiator: Negotiator[Any, Any, Any]) -> bool:
    """Play `mend` with nobody there to answer or to refuse. Returns whether the holdings changed."""
    moves, before = negotiator.mend(), negotiator.holdings
    reply: object = None
    with suppress(StopIteration):
        while True:
            step = moves.send(reply)
            reply = {} if isinstance(step, Asking) else ()
            if isinstance(step, Consent):
                negotiator.holdings, reply = step.holdings, True
    return bool(negotiator.holdings != before)
