"""The one ending of every run: its final state is measured, checked, summed up and saved."""

import math
import statistics
import threading
import time
from typing import Any

from ...economy.base import Economy
from ...economy.errors import counted
from ...economy.outcome import Cell, Ending, Reference, Summary, Table
from ...economy.scenario import Scenario
from ..catalogue import mechanisms
from ..output.export import write_csv, write_workbook
from ..result import Result
from ..storage.files import plain_data, write_json
from ..storage.folder import Mode, RunFolder
from .final_state import FinalAgent, FinalState
from .reference import ReferenceSolver

# The share of the sums at stake by which rounding and a solver's tolerances may put welfare above a bound.
_ROUNDING = 1e-6
_NAMED_FAULTS = 5


def end_run(
    final: FinalState,
    scenario: Scenario | None,
    solver: ReferenceSolver,
    stop: threading.Event,
    mode: Mode,
    *,
    vouched: bool,
) -> Result:
    """`vouched`: the launcher started every agent, so an error in summing up is no stranger's doing."""
    final.unfold(scenario)
    scenario = _of_those_present(mechanisms.economy_of(final.plan.mechanism), scenario, final)
    solver.start(scenario)
    reference = solver.result(stop)
    final.remarks[:0] = filter(None, [solver.trouble])
    return result_of(final, scenario, reference, mode, vouched=vouched)


def result_of(
    final: FinalState, scenario: Scenario | None, reference: Reference | None, mode: Mode, *, vouched: bool
) -> Result:
    """`scenario` is that of those present."""
    plan, agents = final.plan, final.parties
    economy = mechanisms.economy_of(plan.mechanism)
    reference, faults = _examine(economy, scenario, final, reference)
    ending = final.ending(reference)
    summary = _summarise(economy, scenario, ending, vouched)
    if summary.comparable and reference is not None and _exceeds(ending, reference):
        faults.append(f"its welfare is above the {reference.kind}, so one of the two is wrong")
    if faults:
        final.status = "interrupted" if final.status == "interrupted" else "failed"
        summary.remarks.append(f"This is no valid result: {'; '.join(faults[:_NAMED_FAULTS])}.")
    _account_for_latency(final, mode, summary)
    allocation = {name: standing.allocation for name, standing in ending.users.items()}
    # What was unpacked from an owner's standing is plain already, and may be very much.
    allocation |= plain_data({name: own for name, own in allocation.items() if agents[name].owner is None})
    seconds = {"startup": final.startup, "negotiation": final.computing or final.progress.seconds}
    return Result(
        mechanism=plan.mechanism,
        strategy=plan.strategy,
        mode=mode,
        seed=plan.seed,
        status=final.status,
        welfare=ending.welfare,
        reference={"kind": reference.kind, "value": reference.value} if reference else None,
        gap=_gap(ending.welfare, reference, summary.comparable),
        rounds=final.progress.rounds,
        deals=final.progress.deals,
        messages=final.progress.messages,
        seconds=seconds | {"total": time.monotonic() - final.started},
        allocation=allocation,
        agents={name: _entry(agent) for name, agent in agents.items()},
        details=plain_data(_details(final, summary)),
        _tables={"allocation": summary.table, **summary.files},
        _history=final.history,
    )


def save_result(folder: RunFolder, result: Result, *, durable: bool) -> None:
    """result.json comes last: with it, the run has ended."""
    for name, table in result._tables.items():
        write_csv(folder.path / f"{name}.csv", table, durable=durable)
    if sheets := {n.replace("_", " "): table for n, table in result._tables.items() if n.startswith("by_")}:
        write_workbook(folder.path / "assignment.xlsx", sheets, durable=durable)
    write_json(folder.result, result.to_dict(), durable=durable)


def _of_those_present(economy: Economy[Any], scenario: Scenario | None, final: FinalState) -> Scenario | None:
    """The scenario of the agents that are there at the end; None if a party kept its figures to itself."""
    ending, founders = final.ending(), set(final.plan.roster)
    present = (name for name, agent in final.agents.items() if agent.departure is None)
    if scenario is None or not final.slices.keys() >= set(present):
        return None
    if not ending.departed and final.agents.keys() == founders:
        return scenario
    joined = [final.slices[name] for name in final.agents if name in final.slices and name not in founders]
    regrouped: Scenario | None = economy.regroup(scenario, ending, joined)
    return regrouped


def _examine(
    economy: Economy[Any], scenario: Scenario | None, final: FinalState, reference: Reference | None
) -> tuple[Reference | None, list[str]]:
    """The reference as the final state tightens it, and the limits that this state breaks."""
    faults: list[str] = []
    try:
        if scenario is not None:
            faults += economy.infeasible(scenario, final.ending(reference))
            if scenario.rules.reference_seconds:
                reference = economy.tighten(scenario, final.ending(reference))
    except Exception as error:
        final.remarks.append(f"The final state could not be checked: {error!r}")
    if reference is not None and reference.unfinished:
        final.remarks.append("The bound ran out of time; a larger `rules.reference_seconds` may tighten it.")
    return reference, faults


def _summarise(economy: Economy[Any], scenario: Scenario | None, ending: Ending, vouched: bool) -> Summary:
    """The mechanism's account; or a bare one, if what a stranger reported is not what the mechanism makes."""
    try:
        return economy.summarise(scenario, ending)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        if vouched:
            raise
        rows: list[list[Cell]] = [[n, str(s.allocation), s.paid, s.utility] for n, s in ending.users.items()]
        remark = f"An agent reported a state that makes no sense ({error!r}), so this table is as reported."
        return Summary(table=Table(["user", "allocation", "paid", "utility"], rows), remarks=[remark])


def _account_for_latency(final: FinalState, mode: Mode, summary: Summary) -> None:
    latency = final.plan.latency
    if mode == "simulated" and final.delayed:
        from ..drivers.simulator import virtual_seconds

        length = summary.details["virtual_seconds"] = virtual_seconds(final.plan, final.progress.seconds)
        if latency:
            trips = counted(round(length / latency), "sequential round trip")
            summary.remarks.append(f"The negotiation took {trips}: {length:,.6g} s at {latency:g} s each.")
    elif latency:
        summary.remarks.append("`rules.latency` is not used: a live run has the delays of its real network.")


def _exceeds(ending: Ending, reference: Reference) -> bool:
    if ending.welfare is None or reference.kind == "equilibrium":
        return False
    at_stake = math.fsum(abs(s.worth or 0.0) for s in (*ending.users.values(), *ending.nodes.values()))
    return ending.welfare - reference.value > _ROUNDING * max(abs(reference.value), at_stake)


def _gap(reached: float | None, reference: Reference | None, comparable: bool) -> float | None:
    if reached is None or reference is None:
        return None
    if not comparable:
        return 1.0
    if reference.value == 0:
        return 0.0 if abs(reached) < 1e-12 else None
    return (reference.value - reached) / abs(reference.value)


def _entry(agent: FinalAgent) -> dict[str, Any]:
    entry = {"role": agent.role, "utility": agent.standing.utility, "paid": agent.standing.paid}
    extra = (
        ("pid", agent.pid),
        ("strategy", agent.strategy),
        ("departed", agent.departure),
        ("owner", agent.owner),
    )
    for key, value in extra:
        if value is not None:
            entry[key] = value
    return entry


def _details(final: FinalState, summary: Summary) -> dict[str, Any]:
    departed = {name: agent.departure for name, agent in final.agents.items() if agent.departure is not None}
    remarks = [*final.remarks, *summary.remarks]
    remarks += [f"{n} left." if why == "left" else f"{n} was dropped: {why}" for n, why in departed.items()]
    if all(agent.strategy != final.plan.strategy for agent in final.agents.values()):
        remarks.append(f"No agent played the run's strategy, {final.plan.strategy}: each had its own.")
    groups: dict[tuple[str, str], list[float | None]] = {}
    for agent in final.parties.values():
        if agent.departure is None:
            groups.setdefault((agent.role, agent.strategy), []).append(agent.standing.utility)
    strategies = [
        {
            "role": role,
            "strategy": strategy,
            "agents": len(utilities),
            "mean_utility": None if None in utilities else statistics.fmean(u or 0.0 for u in utilities),
        }
        for (role, strategy), utilities in groups.items()
    ]
    rare = {"departed": departed, "rejected": final.progress.rejected}
    return {**summary.details, "strategies": strategies, "remarks": remarks} | {
        k: v for k, v in rare.items() if v
    }
