"""The turns that carry a standing market from one epoch into the next, while nobody negotiates.

1. Those who join are waited for.
2. Each agent with a new slice, and each that has just come, takes its slice.
3. Those who leave hand on what should stay, one at a time, and go.
4. All whom this concerns mend, until none has anything left to give up.
5. If some who are to join have only just gone, the others have now let go of them, and it all begins again.

Every step can be repeated, so a broker that has crashed just begins again.
"""

from collections import Counter
from collections.abc import Callable, Iterable

from ..protocol import limits
from ..protocol.messages import AMEND, LEAVE, MEND
from .deals import Deal
from .lockstep import LockStep, Step
from .turns import OpenTurn


class Transition(LockStep):
    """Its `advance` says "converged" once the new epoch's limits hold."""

    # Puts an agent out of the run.
    dismiss: Callable[[str], None]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.amending: dict[str, None] = {}
        self.returning: list[str] = []
        # Who neighbours whom may have changed.
        self.redraw = False
        # Those whose figures, holdings or neighbours have changed.
        self.touched: set[str] = set()
        self._round = self._tally.round
        self._given: Counter[tuple[str, str]] = Counter()
        self._parted: set[str] = set()

    def claimed(self, turn: OpenTurn, deal: Deal) -> None:
        deal.amends = turn.message.stage == AMEND
        super().claimed(turn, deal)

    def ended(self, turn: OpenTurn, moved: bool) -> None:
        name, stage, deal = turn.agent, turn.message.stage, turn.deal
        if moved or (deal is not None and (deal.votes or deal.spoilt) and not deal.committed):
            self._movers.append(name)
        elif stage == AMEND:
            self.amending.pop(name, None)
            self._turns.seen.pop(name, None)
            self.mend(self._graph.of(name))
        elif stage == LEAVE:
            self._parted.add(name)

    def changed(self, names: Iterable[str]) -> None:
        self.touched.update(names)
        self.mend(names)

    def departing(self, name: str) -> None:
        self.touched.update(self._graph.of(name))
        super().departing(name)

    def _spare_rounds(self, stage: str) -> int:
        return 0

    def _next_step(self, now: float) -> Step:
        membership, register = self._membership, self._register
        if membership.awaited or membership.uninformed:
            return None
        staying = set(self._plan.roster)
        present = [name for name in register.members if name not in register.departed]
        leaving = tuple(name for name in present if name not in staying)
        amending = [n for n in present if n in staying and (n in self.amending or self._just_came(n))]
        if self._give(AMEND, amending):
            self.amending |= dict.fromkeys(amending)
        elif self.redraw:
            self.redraw = False
            if names := membership.redraw(now, self._plan.roster):
                self._turns.note_change(names)
        elif leaving:
            if leaving[0] in self._parted or not self._give(LEAVE, leaving[:1], leaving):
                self.dismiss(leaving[0])
        else:
            menders, self._menders = self._menders, {}
            if not self._give(MEND, [name for name in self._plan.roster if name in menders]):
                if not self.returning:
                    return "converged"
                membership.expect(now, self.returning)
                self.returning = []
        return "again"

    def _just_came(self, name: str) -> bool:
        member = self._register.members[name]
        return member.joined.number > (
            member.last_stamp.number if member.last_stamp else self._tally.opening or 0
        )

    def _give(self, stage: str, names: Iterable[str], chosen: tuple[str, ...] | None = None) -> bool:
        """Make turns due, but for agents that have had too many. False if there are none."""
        for name in filter(self._register.present, names):
            self._given[name, stage] += 1
            if self._given[name, stage] <= limits.MEND_TURNS:
                self._due.append((name, stage, chosen))
        return bool(self._due)
