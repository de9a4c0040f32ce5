"""Describes how a `rates` run ended."""

import math
from collections.abc import Collection, Iterator
from typing import Any

from ...outcome import Cell, Ending, Summary, Table
from ..prices import is_affine, is_flat
from ..scenario import ANTICIPATING, TAKING, TOLERANCE, Rates, Routes
from .assignment import Assignment, routes_of
from .checks import all_sent

# Theorem 7.
GUARANTEED_LOSS = 1 / 3
# Whoever interrupts a run of more users is not kept waiting for their best responses.
_QUICK_USERS = 100
_HONEST = {None, TAKING, ANTICIPATING}


def summarise(scenario: Rates | None, ending: Ending, anticipating: Collection[str]) -> Summary:
    """`anticipating` names the users who play the Cournot game."""
    routes = routes_of(ending.users)
    rows: list[list[Cell]] = [
        [name, user.load, user.paid, user.utility, _describe(routes[name])]
        for name, user in ending.users.items()
    ]
    details: dict[str, Any] = {
        "loads": {name: link.load for name, link in ending.nodes.items()},
        "prices": {name: link.extra.get("price") for name, link in ending.nodes.items()},
    }
    remarks = []
    short = sum(bool(user.extra.get("unsent")) for user in ending.users.values())
    whole = all_sent(scenario, ending)
    if short:
        remarks.append(f"{short} of {len(rows)} users have traffic that is not routed.")
    if scenario is not None and whole:
        assignment = Assignment(scenario, routes)
        if all(user.traffic for user in scenario.users):
            remarks += _travel(scenario, assignment, details)
        remarks += _efficiency(scenario, ending, anticipating, details)
        remarks += _stability(assignment, ending, anticipating, details)
        remarks += _rounding(scenario, ending, details["first_order_error"])
    if ending.status != "converged":
        remarks.append("Payments may be at the prices of each user's last deal, not at the final ones.")
    paths: list[list[Cell]] = [
        [name, " → ".join(path), rate] for name, own in routes.items() for path, rate in own.items()
    ]
    return Summary(
        table=Table(["user", "rate", "paid", "utility", "paths"], rows),
        details=details,
        remarks=remarks,
        comparable=whole,
        files={"links": _links(ending), "paths": Table(["user", "path", "rate"], paths)},
    )


def _describe(routes: Routes) -> str:
    if len(routes) < 2:
        return " → ".join(next(iter(routes), ["none"]))
    return "; ".join(f"{rate:.4g} on {' → '.join(path)}" for path, rate in routes.items())


def _links(ending: Ending) -> Table:
    rows: list[list[Cell]] = []
    for name, link in ending.nodes.items():
        source, target, price, toll = map(link.extra.get, ("source", "target", "price", "toll"))
        rows.append([name, source, target, link.load, price, toll or 0.0, 0.0 - link.paid, link.utility])
    return Table(["link", "source", "target", "flow", "price", "toll", "received", "utility"], rows)


def _travel(scenario: Rates, assignment: Assignment, details: dict[str, Any]) -> Iterator[str]:
    """The transport planner's measures, for fixed traffic."""
    loads = assignment.loads
    total = math.fsum(loads[link.name] * link.price.at(loads[link.name]) for link in scenario.links)
    paid = math.fsum(load * assignment.prices[name] for name, load in loads.items())
    gap = max(assignment.forgone(), 0.0) / paid if paid else 0.0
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


def _rounding(scenario: Rates, ending: Ending, error: float) -> Iterator[str]:
    """A step on one path can be lost in the rounding of a far larger rate on another."""
    honest = {scenario.strategy, *(party.strategy for _, _, party in scenario.parties())} <= _HONEST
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
