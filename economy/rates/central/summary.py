"""Describes how a `rates` run ended."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from ...outcome import Cell, Ending, Summary, Table
from ..prices import is_affine, is_flat
from ..scenario import ANTICIPATING, TAKING, TOLERANCE, Rates
from .assignment import Assignment, routes_of
from .owners import MOST_APART, binding, is_split, moving
from .scarcity import is_bottleneck, report_scarcity, utilisation
from .survey import UNSENT, Survey, survey

# Theorem 7.
GUARANTEED_LOSS = 1 / 3
# Whoever interrupts a run of more users is not kept waiting for their best responses.
_QUICK_USERS = 100
_HONEST = {None, TAKING, ANTICIPATING}


def summarise(scenario: Rates | None, ending: Ending, anticipating: Collection[str]) -> Summary:
    """`anticipating` names the users who play the Cournot game."""
    details: dict[str, Any] = {
        "loads": {name: link.load for name, link in ending.nodes.items()},
        "prices": {name: link.extra.get("price") for name, link in ending.nodes.items()},
    }
    remarks = list(_how_they_moved(scenario)) if scenario else []
    short = sum(user.extra.get("unsent", 0.0) > UNSENT * user.load for user in ending.users.values())
    if short:
        remarks.append(f"{short} of {len(ending.users)} users have traffic that is not routed.")
    remarks += report_scarcity(ending, details)
    if scenario is None:
        uses = (
            n for user in ending.users.values() for route in user.allocation or () for n in route["links"]
        )
        whole = not short and ending.nodes.keys() >= set(uses)
    elif whole := (state := survey(scenario, ending.users)).whole:
        remarks += _measures(state, ending, anticipating, details)
    if ending.status != "converged":
        remarks.append("Payments may be at the prices of each user's last deal, not at the final ones.")
    users, paths = _users(ending)
    files = {"links": _links(ending), "paths": paths}
    return Summary(table=users, details=details, remarks=remarks, comparable=whole, files=files)


def _how_they_moved(scenario: Rates) -> Iterator[str]:
    if is_split(scenario) and scenario.rules.owners is None:
        yield (
            f"With more than {MOST_APART:,} users and links, a few agents each spoke for many of them "
            "(`rules.owners=0` gives each its own)."
        )
    if binding(scenario) and ANTICIPATING in {scenario.strategy, *(user.strategy for user in scenario.users)}:
        yield "No user anticipated: where there are capacities, wants or owners, all take prices as given."


def _measures(
    state: Survey, ending: Ending, anticipating: Collection[str], details: dict[str, Any]
) -> Iterator[str]:
    scenario = state.problem.scenario
    tolerance = scenario.rules.tolerance or TOLERANCE
    together = not anticipating and (binding(scenario) or moving(scenario) == "together")
    if ending.status == "converged" and together and _all_honest(scenario):
        for left in state.unfinished(ending.nodes, tolerance + 1e-10):
            yield f"The steps stopped gaining before they met `rules.tolerance`: {left}."
    if state.problem.wanting:
        return
    if state.problem.wishes.fixed.all():
        yield from _travel(state, ending, details)
    yield from _efficiency(scenario, ending, anticipating, details)
    if binding(scenario) or is_split(scenario):
        details |= {"first_order_error": None, "deviation": None}
        return
    yield from _stability(Assignment(scenario, routes_of(ending.users)), ending, anticipating, details)
    if moving(scenario) != "together":
        yield from _rounding(scenario, ending, details["first_order_error"])


def _users(ending: Ending) -> tuple[Table, Table]:
    """A row for each user, and a row for each path."""
    rows: list[list[Cell]] = []
    paths: list[list[Cell]] = []
    wanting = any("wants" in user.extra for user in ending.users.values())
    for name, user in ending.users.items():
        own: list[Any] = [
            [name, " → ".join(route["links"]), route["rate"]] for route in user.allocation or ()
        ]
        paths += own
        text = own[0][1] if len(own) == 1 else "; ".join([f"{rate:.4g} on {path}" for _, path, rate in own])
        if wanting:
            wants = user.extra.get("wants", 0.0)
            rows.append(
                [name, wants, user.load, round(max(wants - user.load, 0.0), 9), user.paid, text or "none"]
            )
        else:
            rows.append([name, user.load, user.paid, user.utility, text or "none"])
    columns = (
        ["user", "wants", "rate", "cut back", "paid"] if wanting else ["user", "rate", "paid", "utility"]
    )
    return Table([*columns, "paths"], rows), Table(["user", "path", "rate"], paths)


def _links(ending: Ending) -> Table:
    columns = ["link", "source", "target", "flow", "price", "toll", "received", "utility"]
    rows: list[list[Cell]] = []
    for name, link in ending.nodes.items():
        source, target, price, toll = map(link.extra.get, ("source", "target", "price", "toll"))
        rows.append([name, source, target, link.load, price, toll or 0.0, 0.0 - link.paid, link.utility])
        rows[-1] += link.extra.get("capacity"), utilisation(link), is_bottleneck(link)
    return Table([*columns, "capacity", "utilisation", "bottleneck"], rows)


def _travel(state: Survey, ending: Ending, details: dict[str, Any]) -> Iterator[str]:
    """The transport planner's measures, for fixed traffic."""
    scenario, loads = state.problem.scenario, state.loads.tolist()
    total = math.fsum(load * link.price.at(load) for link, load in zip(scenario.links, loads, strict=True))
    gap = state.relative_gap(ending.nodes)
    details |= {"total_travel_time": total, "relative_gap": gap}
    tolls = (
        "Tolls price the congestion, and are not counted as time."
        if scenario.rules.tolls
        else "`rules.tolls=true` prices congestion, which gives the least total time."
    )
    yield f"Total travel time {total:,.7g}, relative gap {gap:.2g}; link flows are in links.csv. {tolls}"


def _efficiency(
    scenario: Rates, ending: Ending, anticipating: Collection[str], details: dict[str, Any]
) -> Iterator[str]:
    applies = (
        len(anticipating) == len(scenario.users)
        and all(user.utility and user.strategy in (None, ANTICIPATING) for user in scenario.users)
        and all(is_affine(link.price) and not is_flat(link.price) for link in scenario.links)
        and all(link.strategy in _HONEST for link in scenario.links)
    )
    details |= {"efficiency": None, "efficiency_loss": None}
    details["guaranteed_loss"] = GUARANTEED_LOSS if applies else None
    reference = ending.reference
    if reference is None or ending.welfare is None:
        return
    loss = max(reference.value - ending.welfare, 0.0) / abs(reference.value) if reference.value else 0.0
    details |= {"efficiency": 1 - loss if reference.value >= 0 else None, "efficiency_loss": loss}
    line = f"The efficiency loss is {'at most ' * (reference.kind == 'bound')}{100 * round(loss, 8):.4g}%"
    if applies:
        yield f"{line}; with affine prices, no equilibrium loses more than 1/3."
    elif anticipating:
        yield f"{line}. The 1/3 guarantee needs rising affine prices, no price takers and no fixed traffic."
    elif reference.value >= 0:
        yield f"{line}."


def _all_honest(scenario: Rates) -> bool:
    return {scenario.strategy, *(party.strategy for _, _, party in scenario.parties())} <= _HONEST


def _rounding(scenario: Rates, ending: Ending, error: float) -> Iterator[str]:
    """A step on one path can be lost in the rounding of a far larger rate on another."""
    honest = _all_honest(scenario)
    if ending.status == "converged" and honest and error > 2 * max(scenario.rules.tolerance or 0, TOLERANCE):
        yield (
            f"A user's marginal prices still differ by {100 * error:.2g}%, more than the tolerance: "
            "the rates are too unlike in size for floating-point numbers to take the last steps."
        )


def _stability(
    assignment: Assignment, ending: Ending, anticipating: Collection[str], details: dict[str, Any]
) -> Iterator[str]:
    users = assignment.users
    details["first_order_error"] = max(assignment.imbalance(u, u.name in anticipating) for u in users)
    if ending.status == "interrupted" and len(users) > _QUICK_USERS:
        details["deviation"] = None
        return
    name, gain = assignment.greatest_deviation()
    details["deviation"] = {"agent": name, "gain": gain}
    stakes = sum(rate * assignment.price(path) for path, rate in assignment.routes[name].items())
    if gain <= 1e-9 * stakes:
        yield "No user could gain by changing its rates alone."
    else:
        how = "changing its rates" if name in anticipating else "anticipating how its rates move prices"
        yield f"The most that one user could gain alone is {gain:,.4g}: {name}, by {how}."
