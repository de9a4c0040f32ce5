"""Describes how a market for one resource ended."""

import math
from typing import Any

from ...outcome import Cell, Ending, Standing, Summary, Table
from ..scenario import Market
from .equilibrium import Equilibrium, Game

# A gain below this share of the welfare is rounding.
_NEGLIGIBLE = 1e-9


def bids_of(ending: Ending) -> dict[str, float]:
    return {name: user.extra.get("bid", 0.0) for name, user in ending.users.items()}


def node_of(market: Market | None, ending: Ending) -> Standing | None:
    """None if the node has gone."""
    return ending.nodes.get(market.nodes[0].name) if market else next(iter(ending.nodes.values()), None)


def game_at_end(market: Market | None, ending: Ending) -> Game | None:
    """The market as it was at the last deal."""
    node = node_of(market, ending)
    return Game(market, node.extra.get("round", 1), ending.users) if market and node else None


def summarise(market: Market | None, ending: Ending) -> tuple[Summary, Equilibrium | None]:
    """What `share` and `auction` both report, and the equilibrium of the market as it ended."""
    node, bids = node_of(market, ending), bids_of(ending)
    capacity = node.extra.get("capacity", 0.0) if node else 0.0
    total = math.fsum(bids.values())
    fractions = {name: user.load / capacity if capacity else 0.0 for name, user in ending.users.items()}
    rows: list[list[Cell]] = [
        [name, user.load, fractions[name], bids[name], user.worth, user.utility]
        for name, user in ending.users.items()
    ]
    details: dict[str, Any] = {"total_bid": total, "capacity": capacity, "bids": bids}
    remarks = complaints_of(ending, details)
    if served := sum(user.load > 0 for user in ending.users.values()):
        details["price"] = total / capacity if capacity else None
        remarks.append(
            f"{served} of {len(bids)} users share a capacity of {capacity:g}, bidding {total:.6g}."
        )
    else:
        remarks.append("Nobody is served." if node else "The node has gone, so nobody is served.")
    game = game_at_end(market, ending)
    equilibrium = game.equilibrium() if game else None
    details |= efficiency_of(ending, game.optimum() if game else None)
    if market and game and equilibrium and game.preferences:
        served = sum(fraction > 0 for fraction in equilibrium.fractions.values())
        error = max(abs(fractions[name] - wanted) for name, wanted in equilibrium.fractions.items())
        details["equilibrium"] = {
            "total_bid": equilibrium.total,
            "fractions": equilibrium.fractions,
            "fraction_error": error,
            "served": served,
            "safe_relaxation": game.safe_relaxation(equilibrium) if served > 1 else None,
        }
        if not equilibrium.total:
            remarks.append(f"The bids at equilibrium fall short of the minimum_bid of {game.minimum_bid:g}.")
        elif len(game.preferences) == 1:
            remarks.append(f"A user without rivals bids only the minimum_bid of {game.minimum_bid:g}.")
        remarks.append(_deviation(game, ending, details))
    remarks += strays_of(market, ending)
    table = Table(["user", "amount", "fraction", "bid", "value", "utility"], rows)
    return Summary(table=table, details=details, remarks=remarks), equilibrium


def efficiency_of(ending: Ending, optimum: float | None) -> dict[str, float | None]:
    """Both are None where a party keeps its figures; the efficiency also where there is nothing to gain."""
    efficiency = ending.welfare / optimum if optimum and ending.welfare is not None else None
    # Rounding must not show as more than the optimum.
    return {"optimum": optimum, "efficiency": 1.0 if math.isclose(efficiency or 0, 1) else efficiency}


def strays_of(market: Market | None, ending: Ending) -> list[str]:
    if market and (strays := ending.users.keys() - {user.name for user in market.users}):
        return [f"{', '.join(sorted(strays))} named another node than {market.nodes[0].name}."]
    return []


def _deviation(game: Game, ending: Ending, details: dict[str, Any]) -> str:
    name, gain = max(game.gains(bids_of(ending)).items(), key=lambda entry: entry[1])
    details["deviation"] = {"agent": name, "gain": gain}
    if gain <= _NEGLIGIBLE * abs(ending.welfare or 0.0):
        return "No user would gain by changing its bid."
    return f"{name} would gain most by changing its bid: {gain:.3g}."


def complaints_of(ending: Ending, details: dict[str, Any]) -> list[str]:
    everyone = {**ending.users, **ending.departed}
    complaints = [{"user": n, **s.extra["complaint"]} for n, s in everyone.items() if "complaint" in s.extra]
    if not complaints:
        return []
    details["complaints"] = complaints
    first = complaints[0]
    who = f"{first['user']} reports" if len(complaints) == 1 else f"{len(complaints)} users report"
    return [
        f"{who} that the figures of {first['node']} disagree: {first['user']} got {first['amount']:.6g}, but "
        f"its bid of {first['bid']:.6g} in a total of {first['total']:.6g} buys {first['due']:.6g}."
    ]
