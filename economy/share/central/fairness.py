"""The weighted max-min fair division of a market of wants, and how a state compares with it."""

import math
from collections.abc import Container, Iterator
from typing import Any

from ...errors import counted
from ...outcome import Cell, Ending, Summary, Table
from ..scenario import SEARCH_TOLERANCE, Share
from ..wants import balancing_total
from .summary import bids_of, complaints_of, efficiency_of, node_of, strays_of


def fair_amounts(market: Share, round_: int, among: Container[str] | None = None) -> dict[str, float]:
    capacity = market.nodes[0].capacity_in(round_)
    users = [u for u in market.users if u.present_in(round_) and (among is None or u.name in among)]
    total = balancing_total(((user.wants or 0.0) / capacity, user.budget) for user in users)
    level = capacity / total if total else math.inf
    return {user.name: min(user.wants or 0.0, user.budget * level) for user in users}


def fair_satisfaction(market: Share, round_: int, among: Container[str] | None = None) -> float:
    """The welfare of the fair division, which no other division exceeds."""
    amounts = fair_amounts(market, round_, among)
    served = [(u.budget, amounts[u.name] / u.wants) for u in market.users if u.wants and u.name in amounts]
    if not all(part for _, part in served):
        return 0.0
    weights = math.fsum(weight for weight, _ in served)
    return math.exp(math.fsum(weight / weights * math.log(part) for weight, part in served))


def unfair(market: Share, ending: Ending) -> Iterator[str]:
    if node := node_of(market, ending):
        round_ = node.extra.get("round", 1)
        slack = max(1e-9, market.rules.tolerance or SEARCH_TOLERANCE) * market.nodes[0].capacity_in(round_)
        for name, fair in fair_amounts(market, round_, ending.users).items():
            if abs(ending.users[name].load - fair) > slack:
                yield f"{name} holds {ending.users[name].load:g}, but its fair share is {fair:g}"


def summarise_wants(market: Share | None, ending: Ending) -> Summary:
    node, bids, users = node_of(market, ending), bids_of(ending), ending.users
    capacity = node.extra.get("capacity", 0.0) if node else 0.0
    rows: list[list[Cell]] = [
        [name, user.extra.get("wants"), user.extra.get("weight"), user.load, user.worth]
        for name, user in users.items()
    ]
    wants = {name: user.extra.get("wants", 0.0) for name, user in users.items() if user.weight}
    short = [name for name, wanted in wants.items() if users[name].load < wanted * (1 - 1e-9)]
    wanted, given = math.fsum(wants.values()), math.fsum(user.load for user in users.values())
    spare = capacity - given if given < capacity * (1 - 1e-9) else 0.0
    details: dict[str, Any] = {"capacity": capacity, "wanted": wanted, "spare": spare, "short": short}
    details |= {"total_bid": math.fsum(bids.values()), "bids": bids}
    remarks = complaints_of(ending, details)
    if node is None:
        remarks.append("The node has gone, so nobody is served.")
    else:
        remarks.append(f"The users want {wanted:g} in all, and the capacity is {capacity:g}.")
        remarks.append(_shortage(ending, short, spare))
    round_ = node.extra.get("round", 1) if node else 1
    details |= efficiency_of(ending, fair_satisfaction(market, round_, users) if market and node else None)
    if market and node:
        fair = fair_amounts(market, round_, users)
        error = max((abs(users[name].load - amount) for name, amount in fair.items()), default=0.0)
        details["fair"] = {"amounts": fair, "error": error}
        remarks.append(
            "The shares are weighted max-min fair."
            if error <= 1e-9 * capacity
            else f"A share is up to {error:.3g} away from the weighted max-min fair one."
        )
    remarks += strays_of(market, ending)
    table = Table(["user", "wants", "weight", "amount", "satisfaction"], rows)
    return Summary(table=table, details=details, remarks=remarks)


def _shortage(ending: Ending, short: list[str], spare: float) -> str:
    rest = f", and {spare:g} is left unused." if spare else "."
    if not short:
        return f"Everyone gets what it wants{rest}"
    levels = [ending.users[name].load / ending.users[name].weight for name in short]
    who = f"{counted(len(short), 'user')} of {len(ending.users):,}"
    less = "gets less than it wants" if len(short) == 1 else "get less than they want"
    even = math.isclose(min(levels), max(levels), rel_tol=1e-6)
    return f"{who} {less}" + (f": {levels[0]:g} for each unit of weight" if even else "") + rest
