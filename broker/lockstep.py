"""The `uniform` and `round-robin` rules: rounds of stages, with the same result whatever the timing.

In a stage, everyone looks at one unchanging state; only then are the claims served, in an order
drawn from the seed.
"""

from collections import deque
from random import Random
from typing import Literal

from ..protocol import limits
from ..protocol.messages import MEND, Status
from .activation import Activation
from .deals import Deal
from .turns import OpenTurn

# The run is over; or there is more to do at once; or None, to wait.
Step = Status | Literal["again"] | None


class LockStep(Activation):
    def __post_init__(self) -> None:
        super().__post_init__()
        # A restarted broker plays its last round again.
        self._round = max(self._tally.round - 1, 0)
        self._next_stage: int | None = None
        self._chosen: list[str] = []
        self._due: deque[tuple[str, str, tuple[str, ...] | None]] = deque()
        self._claims: list[tuple[int, Deal]] = []
        self._movers: list[str] = []
        self._last_move = self._round
        self._last_turn = 0
        self._resume_at = 0.0
        self._preempting = {stage.name for stage in self._plan.stages if stage.preempts}

    def advance(self, now: float) -> Status | None:
        turns = self._turns
        while True:
            while self._due and turns.looking < turns.window:
                agent, stage, chosen = self._due.popleft()
                self._begin(agent, stage, self._round, chosen, self._spare_rounds(stage))
                self._last_turn = self._round
            if self._claims and not turns.looking:
                claims, self._claims = self._claims, []
                for _, deal in sorted(claims, key=lambda claim: claim[0]):
                    if not deal.closed:
                        turns.deals.enqueue(deal)
            if turns.open:
                return None
            if self._movers:
                movers, self._movers = self._movers, []
                turns.note_change(movers)
            if (step := self._next_step(now)) != "again":
                return step

    def claimed(self, turn: OpenTurn, deal: Deal) -> None:
        self._catch_up(turn)
        self._claims.append((turn.message.ticket, deal))

    def ended(self, turn: OpenTurn, moved: bool) -> None:
        self._catch_up(turn)
        self._note_if_idle(turn, moved)
        if moved:
            self._last_move = self._round
            # Noted at the stage's end, so that what others are told does not depend on timing.
            self._movers.append(turn.agent)
        if turn.deal and turn.deal.committed and self._next_stage and turn.message.stage in self._preempting:
            self._next_stage = len(self._plan.stages)

    def departing(self, name: str) -> None:
        super().departing(name)
        self._due = deque(due for due in self._due if due[0] != name)
        self._chosen = [user for user in self._chosen if user != name]
        self._last_move = self._round

    def _next_step(self, now: float) -> Step:
        """With no turn open, make the next ones due."""
        if self._menders:
            self._due += [(name, MEND, None) for name in self._menders]
            self._menders = {}
        elif self._next_stage is None:
            if now < self._resume_at:
                self._effects.wake_by(self._resume_at)
                return None
            self._open_round()
        elif self._next_stage < len(self._plan.stages):
            self._open_stage(self._next_stage)
        else:
            return self._close_round(now) or "again"
        return "again"

    def _repeat(self, turn: OpenTurn) -> None:
        self._due.append((turn.agent, turn.message.stage, turn.message.chosen))

    def _spare_rounds(self, stage: str) -> int:
        """The rounds after this one, short of the last, whose only turn would be this one again."""
        plan = self._plan
        alone = stage != MEND and len(plan.stages) == 1 == len(self._graph.with_role(plan.stages[0].role))
        alike = plan.activation == "uniform" and plan.concurrency == 1 and not plan.track_changes
        if not (alone and alike) or plan.pace or plan.patience:
            return 0
        return max(min(limits.SPARE_ROUNDS, plan.max_rounds - self._round - 1), 0)

    def _catch_up(self, turn: OpenTurn) -> None:
        if turn.ahead:
            self._round = self._tally.round = turn.message.round + turn.ahead

    def _open_round(self) -> None:
        plan, users = self._plan, self._graph.with_role("user")
        self._round += 1
        self._tally.round = self._round
        self._next_stage = 0
        if plan.activation == "round-robin":
            self._chosen = [users[(self._round - 1) % len(users)]] if users else []
        elif plan.concurrency < 1:
            draw = Random(f"{plan.seed} chosen {self._round}").random
            self._chosen = [user for user in users if draw() < plan.concurrency]
        else:
            self._chosen = users

    def _open_stage(self, index: int) -> None:
        stage = self._plan.stages[index]
        self._next_stage = index + 1
        agents, told = self._graph.with_role(stage.role), None
        if stage.chosen and stage.role == "user":
            agents = self._chosen
        elif stage.chosen and len(self._chosen) < len(self._graph.with_role("user")):
            told = tuple(self._chosen)
        if self._dormant:
            agents = [agent for agent in agents if agent not in self._dormant]
        if not self._plan.patience:
            agents = [agent for agent in agents if (agent, stage.name) not in self._idle]
        if len(agents) > 1:
            agents = Random(f"{self._plan.seed} order {self._round} {index}").sample(agents, len(agents))
        self._due += [(agent, stage.name, told) for agent in agents]

    def _close_round(self, now: float) -> Status | None:
        plan = self._plan
        self._next_stage = None
        if self._last_turn == self._round:
            self._resume_at = now + plan.pace
        if plan.patience:
            over = self._round - self._last_move >= plan.patience and not plan.endless
        else:
            players = (self._graph.with_role(stage.role) for stage in plan.stages)
            over = len(self._idle) >= sum(len(p) - len(self._dormant.intersection(p)) for p in players)
        if over:
            self._last_move = self._round
            if not self._deepen():
                return "converged"
        return "limit" if self._round >= plan.max_rounds else None
