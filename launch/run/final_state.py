"""Makes a result of the last consistent state in a run's store."""

import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from ...agents.deal import Ledger
from ...agents.negotiator import Negotiator
from ...collector.cuts import welfare
from ...collector.store import Store, standing_of
from ...economy.outcome import Cell, Ending, Reference, Standing, Summary, Table
from ...economy.scenario import Scenario
from ...economy.slices import Plan, Slice
from ...protocol.messages import Departure, Progress, Stamp
from ..catalogue import mechanisms
from ..result import Result

LedgerReader = Callable[[Negotiator[Any, Any, Any]], Ledger[Any] | None]


@dataclass
class Member:
    role: str
    strategy: str
    standing: Standing
    pid: int | None = None
    # Why it is no longer in the run.
    departure: str | None = None


@dataclass
class Closing:
    """What is known at the end of a run, before it is measured against a reference."""

    plan: Plan
    status: str
    progress: Progress
    members: dict[str, Member]
    remarks: list[str] = field(default_factory=list)
    # Every agent ran Haggler's own code, so an error in summing up is Haggler's.
    vouched: bool = False

    def ending(self, reference: Reference | None = None) -> Ending:
        here = {name: member for name, member in self.members.items() if member.departure is None}
        return Ending(
            status=self.status,
            welfare=welfare(self.plan.welfare, [member.standing.worth for member in here.values()]),
            reference=reference,
            users={name: member.standing for name, member in here.items() if member.role == "user"},
            nodes={name: member.standing for name, member in here.items() if member.role == "node"},
            departed={name: member.standing for name, member in self.members.items() if name not in here},
        )


def read_final_state(
    store: Store, plan: Plan, slices: Mapping[str, Slice], ledger_of: LedgerReader, stopped: bool = False
) -> Closing:
    """`slices` and `ledger_of` fill in for agents that never reported, or died before their last report.

    `stopped` says that the user asked for the end, which the store may not have heard.
    """
    roster, cut = store.roster(), store.cut()
    progress = store.progress() or Progress(0, 0, "gathering", Stamp())
    unfinished = "interrupted" if stopped or progress.state == "interrupted" else "failed"
    status = progress.state if cut.final else unfinished
    snapshots = store.state(cut.stamp.number)
    hellos = roster.members if roster else {}
    departed = {
        n: d for n, d in (roster.departed if roster else {}).items() if d.stamp.number <= cut.stamp.number
    }
    members = {}
    for name in dict.fromkeys([*plan.roster, *(n for n in hellos if n in snapshots or n in departed)]):
        snapshot, hello, slice, departure = (
            snapshots.get(name),
            hellos.get(name),
            slices.get(name),
            departed.get(name),
        )
        standing = standing_of(snapshot) if snapshot else Standing()
        if slice is not None and (snapshot is None or (departure and snapshot.version < departure.version)):
            standing = _estate(slice, departure, ledger_of) or standing
        described = hello or slice
        members[name] = Member(
            role=described.role if described else "user",
            strategy=described.strategy if described else plan.strategy,
            standing=standing,
            pid=hello.pid if hello else None,
            departure=departure.reason if departure else None,
        )
    closing = Closing(plan, status, progress, members)
    if not cut.final and (roster is not None or status == "failed"):
        closing.remarks.append(
            "Not every final state reached the collector: this is the last whole one before."
        )
    return closing


def _estate(slice: Slice, departure: Departure | None, ledger_of: LedgerReader) -> Standing | None:
    """An agent's standing as its journal has it, or as it began."""
    # Holdings do not depend on the strategy, which may be what brought the agent down.
    negotiator = mechanisms.negotiator_for(msgspec.structs.replace(slice, strategy=slice.follows))
    if departure is not None and departure.version > 1:
        ledger = ledger_of(negotiator)
        if ledger is None:
            return None
        if ledger.promise is not None and ledger.promise.deal == departure.last_deal:
            ledger = ledger.settled(departure.stamp)
        negotiator.holdings = ledger.holdings
    return negotiator.standing()


def conclude(
    closing: Closing,
    scenario: Scenario | None,
    reference: Reference | None,
    store: Store,
    mode: str,
    seconds: dict[str, float],
) -> Result:
    plan, members = closing.plan, closing.members
    ending = closing.ending(reference)
    summary = _summarise(closing, scenario, ending)
    departed = {name: member.departure for name, member in members.items() if member.departure is not None}
    remarks = [*closing.remarks, *summary.remarks]
    remarks += [
        f"{name} left." if why == "left" else f"{name} was dropped: {why}" for name, why in departed.items()
    ]
    details = {**summary.details, "strategies": _by_strategy(members), "remarks": remarks}
    details |= {
        key: value
        for key, value in (("departed", departed), ("rejected", closing.progress.rejected))
        if value
    }
    return Result(
        mechanism=plan.mechanism,
        strategy=plan.strategy,
        mode=mode,
        seed=plan.seed,
        status=closing.status,
        welfare=ending.welfare,
        reference={"kind": reference.kind, "value": reference.value} if reference else None,
        gap=_gap(ending.welfare, reference) if summary.comparable else 1.0,
        rounds=closing.progress.rounds,
        deals=closing.progress.deals,
        messages=closing.progress.messages,
        seconds=seconds,
        allocation=_plain({name: standing.allocation for name, standing in ending.users.items()}),
        agents={name: _entry(member) for name, member in members.items()},
        details=_plain(details),
        _tables={"allocation": summary.table, **summary.files},
        _history=store.history(),
    )


def _summarise(closing: Closing, scenario: Scenario | None, ending: Ending) -> Summary:
    """The mechanism's account; or a bare one, if what a stranger reported is not what the mechanism makes."""
    try:
        return mechanisms.economy_of(closing.plan.mechanism).summarise(scenario, ending)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        if closing.vouched:
            raise
        rows: list[list[Cell]] = [
            [name, str(s.allocation), s.paid, s.utility] for name, s in ending.users.items()
        ]
        table = Table(["user", "allocation", "paid", "utility"], rows)
        remark = f"An agent reported a state that makes no sense ({error!r}), so this table is as reported."
        return Summary(table=table, remarks=[remark])


def _gap(reached: float | None, reference: Reference | None) -> float | None:
    if reached is None or reference is None:
        return None
    if reference.value == 0:
        return 0.0 if abs(reached) < 1e-12 else None
    return (reference.value - reached) / abs(reference.value)


def _entry(member: Member) -> dict[str, Any]:
    entry = {"role": member.role, "utility": member.standing.utility, "paid": member.standing.paid}
    extra = {"pid": member.pid, "strategy": member.strategy, "departed": member.departure}
    return entry | {key: value for key, value in extra.items() if value is not None}


def _by_strategy(members: dict[str, Member]) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str], list[float | None]] = {}
    for member in members.values():
        if member.departure is None:
            groups.setdefault((member.role, member.strategy), []).append(member.standing.utility)
    return [
        {
            "role": role,
            "strategy": strategy,
            "agents": len(utilities),
            "mean_utility": None if None in utilities else statistics.fmean(u or 0.0 for u in utilities),
        }
        for (role, strategy), utilities in groups.items()
    ]


def _plain(value: object) -> Any:
    """The same data whether it crossed the wire or not: lists, and no number that JSON lacks."""
    return msgspec.json.decode(msgspec.json.encode(value))
