"""What the activation rules share: how a turn is given, and when no move is left.

No move is left when every agent has had an idle turn that began after the last change anywhere.
A question to a party of an unsettled deal waits for the outcome, so such a turn saw the final state.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.machine import Effects
from ..protocol.messages import AMEND, LEAVE, MEND, Status, Turn
from .deals import Deal
from .membership import Membership
from .register import Register
from .turns import OpenTurn, Turns


@dataclass
class Activation(ABC):
    _plan: Plan
    _register: Register
    _membership: Membership
    _turns: Turns
    _effects: Effects
    # In a standing market: who has changed since it last settled. Agents beyond their reach get no turn.
    _stirred: set[str] | None = None

    def __post_init__(self) -> None:
        self._graph, self._tally = self._membership.graph, self._register.tally
        # The (agent, stage) pairs that were idle since the last change.
        self._idle: set[tuple[str, str]] = set()
        self._menders: dict[str, None] = {}
        self._mends: Counter[str] = Counter()
        self._dormant: set[str] = set()
        if self._stirred is not None:
            self._dormant = self._graph.beyond(self._stirred, self._plan.reach)
        self._turns.activation = self

    @abstractmethod
    def advance(self, now: float) -> Status | None:
        """Give the turns that are due. Returns the run's status once it is over."""

    @abstractmethod
    def claimed(self, turn: OpenTurn, deal: Deal) -> None: ...

    @abstractmethod
    def ended(self, turn: OpenTurn, moved: bool) -> None: ...

    @abstractmethod
    def _repeat(self, turn: OpenTurn) -> None:
        """Give a turn again that a crash cut short."""

    def changed(self, names: Iterable[str]) -> None:
        self._idle.clear()
        if self._stirred is not None and (fresh := set(names) - self._stirred):
            self._stirred |= fresh
            if self._dormant:
                self._dormant &= self._graph.beyond(fresh, self._plan.reach)

    def arrived(self, name: str) -> None:
        """An agent has joined, or started again with nothing in its caches."""
        self._turns.seen.pop(name, None)
        turn = self._turns.cancel(name)
        self._turns.deals.abort_with(name)
        if turn is not None and turn.deal is not None and turn.deal.committed:
            self.ended(turn, True)
        elif turn is not None:
            self._repeat(turn)
        self._turns.note_change([name])

    def departing(self, name: str) -> None:
        """To be called while the agent is still in the graph."""
        self._turns.cancel(name)
        self._turns.deals.abort_with(name)
        self._turns.note_change([name])
        self.mend(self._graph.of(name))
        self._menders.pop(name, None)
        self._mends.clear()

    def mend(self, names: Iterable[str]) -> None:
        self._menders.update(dict.fromkeys(names))

    def _begin(
        self, agent: str, stage: str, round_: int, chosen: tuple[str, ...] | None = None, spare: int = 0
    ) -> None:
        plan, changed = self._plan, None
        if plan.track_changes and stage not in (MEND, AMEND, LEAVE):
            clocks = self._turns.seen.setdefault(agent, {})
            seen, clocks[stage] = clocks.get(stage), self._turns.clock
            if seen is not None:
                changed = self._turns.changed_since(seen, self._graph.of(agent))
        ticket, edition = self._register.serial(), self._membership.editions[agent]
        last = round_ >= plan.max_rounds
        # A run that ignores idle turns would never go deeper, so it starts at the last depth.
        depth = plan.depths - 1 if plan.endless else self._tally.depth
        paced, epoch = plan.pace > 0, plan.epoch or 0
        turn = Turn(ticket, stage, round_, edition, depth, last, chosen, changed, paced, spare, epoch)
        self._turns.begin(agent, turn)

    def _note_if_idle(self, turn: OpenTurn, moved: bool) -> None:
        if turn.message.stage == MEND:
            # Its deal may have been called off by a crash elsewhere.
            if moved or (
                turn.deal is not None and not turn.deal.committed and turn.clock != self._turns.clock
            ):
                self._mends[turn.agent] += 1
                if self._mends[turn.agent] < limits.MEND_TURNS:
                    self.mend([turn.agent])
        elif not moved and turn.clock == self._turns.clock and not self._plan.endless:
            self._idle.add((turn.agent, turn.message.stage))

    def _deepen(self) -> bool:
        """With no move left at this depth, go to the next. False at the last one."""
        if self._tally.depth + 1 >= self._plan.depths:
            return False
        self._tally.depth += 1
        self._idle.clear()
        return True
