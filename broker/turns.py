"""The turns under way, and the count of changes that says whether an idle turn still holds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..protocol import limits
from ..protocol.machine import Effects, Retry
from ..protocol.messages import Claim, Done, Granted, Turn
from .deals import Deal, Deals
from .register import Register

if TYPE_CHECKING:
    from .activation import Activation

# About what a broker can hand out, and the most turns whose questions every agent has room for.
_TURNS_A_SECOND = 10_000
_WIDEST = 1024


@dataclass(slots=True)
class OpenTurn:
    agent: str
    message: Turn
    # The count of changes when it began.
    clock: int
    retry: Retry
    began: float
    deal: Deal | None = None
    granted: Granted | None = None
    # The spare rounds that the agent has begun.
    ahead: int = 0


class Turns:
    activation: "Activation"

    def __init__(self, register: Register, effects: Effects, retry_seconds: float) -> None:
        self.now = 0.0
        self.open: dict[str, OpenTurn] = {}
        # The open turns that have made no claim.
        self.looking = 0
        # How many may look at once. Among distant parties a turn is mostly waiting, so more fit.
        self.window = limits.OPEN_TURNS
        self._quickest = math.inf
        self.clock = 0
        self.changed_at: dict[str, int] = {}
        # The count of changes when each agent's last turn in each stage began.
        self.seen: dict[str, dict[str, int]] = {}
        self.deals = Deals(register, effects, self._granted, self.note_change)
        self._register = register
        self._effects = effects
        self._retry_seconds = retry_seconds

    def begin(self, agent: str, message: Turn) -> None:
        turn = self.open[agent] = OpenTurn(
            agent, message, self.clock, Retry(self._effects, self._retry_seconds), self.now
        )
        self.looking += 1
        turn.retry.start(self.now)
        self._effects.sends.append((agent, message))

    def claim(self, agent: str, claim: Claim) -> None:
        turn = self.open.get(agent)
        if turn is not None and turn.message.ticket == claim.ticket and turn.deal is None:
            turn.deal = Deal(agent, dict.fromkeys([agent, *filter(self._register.present, claim.parties)]))
            turn.ahead = min(claim.ahead, turn.message.spare)
            turn.retry.stop()
            self.looking -= 1
            self._time(turn)
            self.activation.claimed(turn, turn.deal)

    def done(self, agent: str, done: Done) -> OpenTurn | None:
        """Returns the turn that this ends, if any."""
        turn = self.open.get(agent)
        if turn is not None and turn.message.ticket == done.ticket:
            self._register.tally.messages += done.messages
            turn.ahead = max(turn.ahead, min(done.ahead, turn.message.spare))
            self._time(turn)
            self.cancel(agent)
            self.activation.ended(turn, done.moved)
            return turn
        return None

    def cancel(self, agent: str) -> OpenTurn | None:
        """Forget an agent's turn, calling off its deal if that is still open."""
        turn = self.open.pop(agent, None)
        if turn is not None:
            if turn.deal is None:
                self.looking -= 1
            else:
                self.deals.close(turn.deal)
        return turn

    def cancel_all(self) -> None:
        self.deals.abort_all()
        for agent in self.open:
            # It may never have been told what had changed.
            self.seen.pop(agent, None)
        self.open.clear()
        self.looking = 0

    def note_change(self, names: Iterable[str]) -> None:
        self.clock += 1
        for name in names:
            self.changed_at[name] = self.clock
        self.activation.changed(names)

    def changed_since(self, clock: int, among: Iterable[str]) -> tuple[str, ...]:
        if clock == self.clock:
            return ()
        changed_at = self.changed_at.get
        return tuple([name for name in among if changed_at(name, 0) > clock])

    def tick(self) -> None:
        # An agent that gets its Turn again repeats its last Claim or Done.
        for turn in self.open.values():
            if turn.retry.fires(self.now):
                self._effects.sends.append((turn.agent, turn.message))
                if turn.granted is not None:
                    self._effects.sends.append((turn.agent, turn.granted))

    def _time(self, turn: OpenTurn) -> None:
        """The quickest turn so far shows the network's delay without the machines' load."""
        if (took := self.now - turn.began) < self._quickest:
            self._quickest = took
            self.window = max(math.floor(min(took * _TURNS_A_SECOND, _WIDEST)), limits.OPEN_TURNS)

    def _granted(self, deal: Deal) -> None:
        turn = self.open[deal.proposer]
        turn.granted = Granted(turn.message.ticket, deal.id, self.changed_since(turn.clock, deal.parties))
        turn.retry.start(self.now)
        self._effects.sends.append((turn.agent, turn.granted))
