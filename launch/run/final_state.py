"""Reads the last consistent state from a run's store."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...agents.deal import Ledger
from ...collector.cuts import welfare
from ...collector.store import Point, Store, standing_of
from ...economy.outcome import Ending, Reference, Standing
from ...economy.parts import parts_of
from ...economy.scenario import GROUPS, Scenario
from ...economy.slices import Plan, Slice
from ...protocol.messages import Departure, Progress, Stamp
from ..catalogue import mechanisms

JournalReader = Callable[[Slice], list[Ledger[Any]]]


@dataclass
class FinalAgent:
    role: str
    strategy: str
    standing: Standing
    pid: int | None = None
    # Why it is no longer in the run.
    departure: str | None = None
    # For a party that has no agent of its own, the one that speaks for it.
    owner: str | None = None


@dataclass
class FinalState:
    """What is known at the end of a run, before it is measured against a reference."""

    plan: Plan
    slices: Mapping[str, Slice]
    status: str
    progress: Progress
    history: list[Point]
    agents: dict[str, FinalAgent] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    # When the command began, on the monotonic clock, and the seconds from then to the first turn.
    started: float = field(default_factory=time.monotonic)
    startup: float = 0.0
    # False where simulated messages took no time, so that the virtual clock says nothing.
    delayed: bool = True
    # In a standing market: parties that have left, or whose owner has not reported.
    missing: Collection[str] = ()
    _parties: dict[str, FinalAgent] | None = None
    # The real seconds of a simulated negotiation, whose `progress` counts virtual ones.
    computing: float | None = None

    def unfold(self, scenario: Scenario | None) -> None:
        """List each owner's parties in its place. With a scenario, all come in its order."""
        if not any(agent.standing.parts for agent in self.agents.values()):
            return
        found: dict[str, FinalAgent] = {}
        for name, agent in self.agents.items():
            try:
                parts = parts_of(agent.standing.parts)
            except (ValueError, LookupError):
                # It has none, or they make no sense.
                found[name] = agent
                continue
            role, strategy, pid, departure = agent.role, agent.strategy, agent.pid, agent.departure
            for party in (party for party in parts if party not in found or found[party].departure):
                found[party] = FinalAgent(role, strategy, parts[party], pid, departure, name)
        listed = (party.name for key in GROUPS for party in getattr(scenario, key, ()))
        self._parties = {name: found[name] for name in listed if name in found} | found

    @property
    def parties(self) -> dict[str, FinalAgent]:
        return self._parties or self.agents

    def ending(self, reference: Reference | None = None) -> Ending:
        """The state as a mechanism is shown it."""
        groups: dict[str | None, dict[str, Standing]] = {"user": {}, "node": {}, None: {}}
        for name, party in self.parties.items():
            groups[party.role if party.departure is None else None][name] = party.standing
        present = [agent.standing for agent in self.agents.values() if agent.departure is None]
        return Ending(
            status=self.status,
            welfare=welfare(self.plan.welfare, present),
            reference=reference,
            users=groups["user"],
            nodes=groups["node"],
            departed=groups[None] | {name: Standing() for name in self.missing if name not in self.parties},
            seen=self.progress.seen,
        )


def read_final_state(
    store: Store, plan: Plan, slices: Mapping[str, Slice], journal_of: JournalReader, stopped: bool = False
) -> FinalState:
    """`slices` and `journal_of` fill in for agents that never reported, or died before their last report.

    `stopped` says that the user asked for the end, which the store may not have heard.
    """
    roster, cut = store.roster(), store.cut()
    progress = store.progress() or Progress(0, 0, "gathering", Stamp())
    unfinished = "interrupted" if stopped or progress.state == "interrupted" else "failed"
    final = FinalState(plan, slices, progress.state if cut.final else unfinished, progress, store.history())
    snapshots = store.state(cut.stamp.number)
    hellos, departed = (roster.members, roster.departed) if roster else ({}, {})
    departed = {name: gone for name, gone in departed.items() if gone.stamp.number <= cut.stamp.number}
    for name in dict.fromkeys([*plan.roster, *(n for n in hellos if n in snapshots or n in departed)]):
        snapshot, hello = snapshots.get(name), hellos.get(name)
        slice, gone = slices.get(name), departed.get(name)
        standing = standing_of(snapshot) if snapshot else Standing()
        if slice is not None and (snapshot is None or (gone and snapshot.version < gone.version)):
            standing = _journalled_standing(slice, gone, journal_of) or standing
        described = hello or slice
        final.agents[name] = FinalAgent(
            role=described.role if described else "user",
            strategy=described.strategy if described else plan.strategy,
            standing=standing,
            pid=hello.pid if hello else None,
            departure=gone.reason if gone else None,
        )
    if progress.lost or (plan.needs_a_node and not final.ending().nodes):
        _annul(final, journal_of)
    elif not cut.final and (roster is not None or final.status == "failed"):
        final.remarks.append(
            "Not every final state reached the collector: this is the last whole one before."
        )
    return final


def _annul(final: FinalState, journal_of: JournalReader) -> None:
    """A market without its node delivers nothing, so everyone stands as it began."""
    final.status = "failed"
    final.remarks.append("The market cannot go on without its node, so its deals are void and nobody pays.")
    for name, agent in final.agents.items():
        start = _journalled_standing(final.slices[name], None, journal_of) if name in final.slices else None
        agent.standing = start or Standing()
        agent.departure = final.progress.lost.get(name, agent.departure)


def _journalled_standing(slice: Slice, gone: Departure | None, journal_of: JournalReader) -> Standing | None:
    """An agent's standing when it went, as its journal has it; or else as it began."""
    negotiator = mechanisms.honest_negotiator(slice)
    if gone is not None and gone.version > 1:
        if not (journal := journal_of(slice)):
            return None
        ledger = journal[-1]
        if ledger.promise is not None and ledger.promise.deal == gone.last_deal:
            ledger = ledger.settled(gone.stamp)
        negotiator.holdings = ledger.holdings
    return negotiator.standing()
