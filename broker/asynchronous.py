"""The `async` rule: no rounds; an agent acts when it or a neighbour has changed."""

from collections import OrderedDict
from collections.abc import Iterable

from ..protocol import limits
from ..protocol.messages import MEND, Status
from .activation import Activation
from .deals import Deal
from .turns import OpenTurn


class Asynchronous(Activation):
    """Each agent with a stage is ready, taking a turn, asleep, or out of turns."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._stage_of_role = by_role = {stage.role: stage.name for stage in reversed(self._plan.stages)}
        self._stages = {
            name: stage for role, stage in by_role.items() for name in self._graph.with_role(role)
        }
        # With the earliest time of each one's turn.
        self._ready = OrderedDict((name, 0.0) for name in self._stages if name not in self._dormant)
        self._asleep = dict.fromkeys(name for name in self._stages if name in self._dormant)
        self._taken = dict.fromkeys(self._stages, max(self._tally.round - 1, 0))

    def advance(self, now: float) -> Status | None:
        turns, tally = self._turns, self._tally
        while True:
            if self._menders:
                for name in [name for name in self._menders if name not in turns.open]:
                    del self._menders[name]
                    self._ready.pop(name, None)
                    self._asleep.pop(name, None)
                    self._begin(name, MEND, tally.round)
            while self._ready and len(turns.open) < limits.OPEN_TURNS:
                name, earliest = next(iter(self._ready.items()))
                if now < earliest:
                    self._effects.wake_by(earliest)
                    return None
                del self._ready[name]
                if self._taken[name] < self._plan.max_rounds:
                    self._taken[name] += 1
                    tally.round = max(tally.round, self._taken[name])
                    self._begin(name, self._stages[name], self._taken[name])
            if turns.open:
                return None
            concerned = self._stages.keys() - self._dormant
            if not concerned or (len(self._idle) >= len(concerned) and not self._deepen()):
                return "converged"
            # A move may hang on a change beyond an agent's neighbours, so the end needs a last look.
            asleep = [name for name in self._asleep if name in concerned]
            self._wake([name for name in asleep if (name, self._stages[name]) not in self._idle])
            if not self._ready:
                return "limit"

    def claimed(self, turn: OpenTurn, deal: Deal) -> None:
        self._turns.deals.enqueue(deal)

    def ended(self, turn: OpenTurn, moved: bool) -> None:
        name, turns = turn.agent, self._turns
        self._note_if_idle(turn, moved)
        if moved and not (turn.deal and turn.deal.committed):
            turns.note_change([name])
        if name in self._stages:
            self._asleep[name] = None
            stale = turns.changed_at.get(name, 0) > turn.clock
            if (
                moved
                or stale
                or turn.message.stage == MEND
                or turns.changed_since(turn.clock, self._graph.of(name))
            ):
                self._wake([name])

    def changed(self, names: Iterable[str]) -> None:
        super().changed(names)
        asleep = self._asleep
        for name in names:
            if asleep:
                neighbours = self._graph.of(name)
                fewer, more = (asleep, neighbours) if len(asleep) < len(neighbours) else (neighbours, asleep)
                self._wake([name, *(other for other in fewer if other in more)])

    def arrived(self, name: str) -> None:
        for role, stage in self._stage_of_role.items():
            if name not in self._stages and name in self._graph.with_role(role):
                self._stages[name], self._taken[name], self._asleep[name] = stage, 0, None
        super().arrived(name)

    def departing(self, name: str) -> None:
        super().departing(name)
        self._stages.pop(name, None)
        self._ready.pop(name, None)
        self._asleep.pop(name, None)

    def _repeat(self, turn: OpenTurn) -> None:
        if turn.message.stage == MEND:
            self.mend([turn.agent])
        else:
            self._taken[turn.agent] -= 1
            self._ready[turn.agent] = 0.0

    def _wake(self, names: list[str]) -> None:
        for name in names:
            if name in self._asleep:
                del self._asleep[name]
                self._ready[name] = self._turns.now + self._plan.pace
