"""An assignment as its organiser wants to see it: by person, by good, and who got which choice."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ...errors import counted
from ...outcome import Cell, Standing, Table
from ..scenario import Barter
from .checks import spares

RANKS = ("first", "second", "third", "lower", "unwanted")


def account(
    scenario: Barter, standings: Mapping[str, Standing]
) -> tuple[dict[str, Any], list[str], dict[str, Table]]:
    """Details, remarks and tables. Goods that a user values alike, as its bids of yes, are one choice."""
    stock, unplaced = scenario.stock(), spares(standings)
    order = {good: place for place, good in enumerate(stock)}
    holders: dict[str, list[str]] = {good: [] for good in stock}
    people, goods = dict.fromkeys([*RANKS, "nothing"], 0), dict.fromkeys(RANKS, 0)
    rows: list[list[Cell]] = []
    for user in scenario.users:
        values, barred = user.values_by_name(scenario.goods), set(user.conflicts)
        levels = {value for good, value in values.items() if value and good in stock and good not in barred}
        choice_of = {value: choice for choice, value in enumerate(sorted(levels, reverse=True), 1)}
        ranks = []
        for good in sorted(standings[user.name].allocation or (), key=lambda good: order.get(good, -1)):
            choice = choice_of.get(value := values.get(good, 0.0))
            ranks.append(min(choice, 4) - 1 if choice else 4)
            goods[RANKS[ranks[-1]]] += 1
            holders.setdefault(good, []).append(user.name)
            rows.append([user.name, good, choice, value])
        people[RANKS[min(ranks)] if ranks else "nothing"] += 1
        rows += [] if ranks else [[user.name, None, None, None]]
    loads = Counter(len(standings[user.name].allocation or ()) for user in scenario.users)
    details = {
        "choices": {"users": people, "goods": goods},
        "loads": {
            "min": min(loads),
            "max": max(loads),
            "mean": sum(goods.values()) / len(scenario.users),
            "users": {str(load): loads[load] for load in sorted(loads)},
        },
        "unplaced": dict(unplaced),
    }
    remarks = [f"Users by the best choice that they got: {_tally(people)}."]
    if max(loads) > 1:
        remarks.append(f"Goods by their holder's choice: {_tally(goods)}.")
    spread = (f"{counted(loads[load], 'user')} with {load}" for load in sorted(loads))
    remarks.append(
        f"Loads: {', '.join(spread) if len(loads) <= 6 else f'from {min(loads)} to {max(loads)}'}."
    )
    width = max(map(len, holders.values()), default=0)
    by_good: list[list[Cell]] = [
        [good, len(names), unplaced[good], *names, *[None] * (width - len(names))]
        for good, names in holders.items()
    ]
    tables = {
        "by_person": Table(["user", "good", "choice", "value"], rows),
        "by_good": Table(
            ["good", "placed", "unplaced", *(f"holder {at + 1}" for at in range(width))], by_good
        ),
    }
    return details, remarks, tables


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {rank}" for rank, count in counts.items() if count or rank in RANKS[:3])
