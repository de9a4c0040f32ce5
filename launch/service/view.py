"""A state of a standing market that may be shown: whole, and within the limits of its epoch."""

import dataclasses
from functools import cached_property

from msgspec.structs import replace

from ...collector.collector import Collector
from ...collector.store import standing_of
from ...economy.outcome import Ending, Reference, Standing
from ...economy.scenario import Scenario
from ...protocol.messages import LEFT
from ..result import Result
from ..run.ending import result_of
from ..run.final_state import FinalAgent, FinalState
from ..storage.folder import Mode
from .figures import Figures


class View:
    """It never changes, so any thread may read it."""

    def __init__(self, figures: Figures, collector: Collector) -> None:
        roster, progress, cuts = collector.roster, collector.progress, collector.cuts
        assert roster is not None and progress is not None
        self.figures, self.epoch = figures, figures.epoch
        # While this stays the same, so do the figures and who is present.
        self.problem = (figures.epoch, progress.since)
        self.number = cuts.stamp.number
        # `converged` or `limit` once the agents sleep.
        self.status = progress.state if collector.cut.final else "negotiating"
        agents = {}
        for name, slice in figures.slices.items():
            snapshot, hello, gone = cuts.state.get(name), roster.members.get(name), roster.departed.get(name)
            why = None
            if snapshot is None:
                reason = gone.reason if gone else "it is away"
                why = LEFT if name in figures.absent else reason
            snapshot = snapshot or cuts.gone.get(name)
            standing = standing_of(snapshot) if snapshot else Standing()
            strategy, pid = (hello.strategy, hello.pid) if hello else (slice.strategy, None)
            agents[name] = FinalAgent(slice.role, strategy, standing, pid, why)
        self.agents = {name: agent for name, agent in agents.items() if agent.departure is None}
        # Every stamp since the change is a deal.
        counted = replace(progress, deals=progress.deals - progress.stamp.number + self.number)
        status = "interrupted" if self.status == "negotiating" else self.status
        self._final = FinalState(figures.plan, figures.slices, status, counted, [], agents)
        if figures.owners or len(figures.slices) < len(figures.roles):
            self._final.missing = figures.roles
            self._final.unfold(figures.scenario)
        # The parties, whether or not they have an agent of their own.
        self.present = {name: party for name, party in self._final.parties.items() if party.departure is None}
        self.progress = counted

    @cached_property
    def ending(self) -> Ending:
        return self._final.ending()

    @cached_property
    def scenario(self) -> Scenario | None:
        """Of those who are present. None with a guest among them, or if they make no problem."""
        return self._outline if self.figures.guests.keys().isdisjoint(self.present) else None

    @cached_property
    def _outline(self) -> Scenario | None:
        """The same with the guests' stand-ins, which will do for checking limits."""
        return self.figures.among(self.ending)

    def broken_limits(self) -> list[str]:
        return list(self.figures.economy.infeasible(self._outline, self.ending)) if self._outline else []

    def result(self, reference: Reference | None, mode: Mode, started: float) -> Result:
        """Only those present are among its `agents`."""
        scenario = self.scenario
        if scenario is not None and reference is None:
            # Or the mechanism would work out a reference of its own, while the reader waits.
            scenario = replace(scenario, rules=replace(scenario.rules, reference_seconds=0.0))
        final = dataclasses.replace(self._final, remarks=[], started=started)
        result = result_of(final, scenario, reference, mode, vouched=False)
        status = "negotiating" if result.status == "interrupted" else result.status
        result.details["remarks"] = [
            line for line in result.details["remarks"] if not line.endswith(" left.")
        ]
        return dataclasses.replace(result, status=status, agents={n: result.agents[n] for n in self.present})
