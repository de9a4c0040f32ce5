"""A quicker simulator for `myopic`, which may play hundreds of rounds without settling.

Most of such a run's work is the deal procedure, which guards against faults that a simulation does not have.
Here the same broker gives the same turns to the same negotiators, but a question or a proposal reaches its
recipient by a call. A lock-step result does not depend on timing, so it stays the same.

It plays only plain turns: they ask before they claim, get answers at once, and pass no terms on.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from math import fsum, inf
from typing import Any, cast

from msgspec.structs import replace

from ...agents.agent import Agent
from ...agents.negotiator import Asking, Consent, Negotiator
from ...broker.broker import Broker
from ...broker.lockstep import LockStep
from ...broker.register import Register
from ...collector.collector import Collector
from ...collector.store import Cut, Point, Store
from ...economy.slices import Plan, Slice
from ...protocol.messages import BROKER, COLLECTOR, Message, Snapshot, Status, Turn
from ..catalogue.mechanisms import BUILT_IN
from .simulator import Simulator

# What a round takes on the virtual clock, for each agent. It spaces the broker's reports.
_SECONDS_AN_AGENT = 1e-4


def suits(plan: Plan, slices: Iterable[Slice]) -> bool:
    """Whether all play one built-in strategy under a paper's stopping rule, in a run that nobody times."""
    plain = plan.mechanism in BUILT_IN and all(slice.strategy == plan.strategy for slice in slices)
    return plain and bool(plan.patience) and not (plan.pace or plan.latency)


class DirectSimulator(Simulator):
    """For a new run that it `suits`. Unless the store is `kept`, it gets only what a result is read from."""

    def __init__(self, plan: Plan, slices: Iterable[Slice], store: Store, *, kept: bool) -> None:
        # The welfare after each deal, and how much of that the collector has caught up with.
        self.history: list[Point] = []
        self._caught_up = 0
        self._snapshots: list[tuple[str, Snapshot]] = []
        super().__init__(plan, slices, store)
        self._kept = kept
        broker = cast(Broker, self.machines[BROKER])
        broker.lock_step = partial(_DirectRounds, simulator=self)
        self._register: Register = broker.register
        self._agents: dict[str, Negotiator[Any, Any, Any]] = {
            name: cast(Agent, self.machines[name]).negotiator for name in self.slices
        }
        self._worths: dict[str, Any] = {}
        self._turns = 0

    def run(self, steps: int = sys.maxsize, until: float = inf) -> bool:
        """A turn counts as a step too."""
        self._turns = 0
        while not (over := super().run(1, until)) and self._turns < steps:
            self._turns += 1
        return over

    def deliver(self, name: str, sender: str, message: Message) -> None:
        if name == COLLECTOR and self._caught_up < len(self.history):
            self._catch_up()
        super().deliver(name, sender, message)

    def play(self, names: list[str], turn: Turn) -> bool:
        """One stage: all look, and then the claims are served in order. Returns whether anyone moved."""
        agents, tally = self._agents, self._register.tally
        if not self._worths:
            self._note(tuple(agents))
        self._turns += len(names)
        moved, claims = False, []
        for name in names:
            moves: Any = agents[name].turn(turn)
            try:
                step = next(moves)
                while type(step) is Asking:
                    tally.messages += 2 * len(step.questions)
                    step = moves.send({n: agents[n].answer(name, q) for n, q in step.questions.items()})
                claims.append((name, moves, step.parties))
            except StopIteration as end:
                moved |= end.value
        changed: set[str] = set()
        for name, moves, parties in claims:
            try:
                proposal = moves.send(tuple(changed.intersection((name, *parties))))
                moves.send(self._deal(name, proposal, changed))
                raise TypeError("a turn that is played directly must end with its deal")
            except StopIteration as end:
                moved |= end.value
        return moved

    def _deal(self, proposer: str, proposal: Consent[Any], changed: set[str]) -> bool:
        """For all of its parties, or for none."""
        agents, register = self._agents, self._register
        register.tally.messages += len(proposal.terms)
        promises = [(agents[proposer], proposal)]
        for name, terms in proposal.terms.items():
            agent = agents[name]
            if (consent := agent.consider(proposer, terms)) is None:
                return False
            promises.append((agent, consent))
        for agent, consent in promises:
            agent.holdings = consent.holdings
        parties = (proposer, *proposal.terms)
        register.commit(register.serial(), parties)
        changed.update(parties)
        self._note(parties)
        return True

    def _note(self, names: tuple[str, ...]) -> None:
        worths, agents, stamp = self._worths, self._agents, self._register.tally.stamp
        for name in names:
            worths[name] = agents[name]._worth()
        if self._kept:
            self._snapshots += map(self._snapshot, names)
        self.history.append(Point(stamp.number, stamp.round, stamp.seconds, fsum(worths.values())))

    def _snapshot(self, name: str) -> tuple[str, Snapshot]:
        member, s = self._register.members[name], self._agents[name].standing()
        stamp = member.last_stamp or member.joined
        return name, Snapshot(
            member.version, stamp, s.utility, s.paid, s.worth, s.allocation, s.load, s.uses, s.extra, s.weight
        )

    def _catch_up(self) -> None:
        """Leave the journals, the collector and its store as the deal procedure would have."""
        collector, stamp = cast(Collector, self.machines[COLLECTOR]), self._register.tally.stamp
        latest = [self._snapshot(name) for name in self._agents]
        for name, snapshot in latest:
            collector.cuts.add(name, snapshot)
            member, journal = self._register.members[name], self.journals[name]
            held = {"version": member.version, "deal": member.last_deal, "stamp": member.last_stamp}
            journal[-1] = replace(journal[-1], holdings=self._agents[name].holdings, **held)
        collector.cuts.jump(stamp, self._agents)
        collector.cut = Cut(stamp, self.history[-1].welfare)
        news = (self._snapshots, self.history[self._caught_up :]) if self._kept else (latest, [])
        self.store.write({"cut": collector.cut}, *news)
        self._caught_up, self._snapshots = len(self.history), []


@dataclass
class _DirectRounds(LockStep):
    simulator: DirectSimulator = field(kw_only=True)

    def advance(self, now: float) -> Status | None:
        """Play a round at a time, so that the broker can report and be stopped in between."""
        while (step := self._next_step(now)) == "again":
            if self._next_stage is None:
                self._resume_at = now + _SECONDS_AN_AGENT * len(self._plan.roster)
            elif self._due:
                (_, stage, chosen), names = self._due[0], [due[0] for due in self._due]
                self._due.clear()
                last = self._round >= self._plan.max_rounds
                turn = Turn(0, stage, self._round, 0, self._tally.depth, last, chosen)
                if self.simulator.play(names, turn):
                    self._last_move = self._round
        return step
