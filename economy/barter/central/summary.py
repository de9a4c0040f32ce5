"""Describes how a `barter` run ended: who has what, who envies whom, and what was unusual."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...outcome import Cell, Ending, Summary, Table
from ..arrays import utilities_of
from ..scenario import Barter
from . import heuristics
from .contacts import pieces
from .division import Division, value_matrix, welfare_of
from .moves import deviations

COUNTS = ("deals", "goods_exchanged", "turns", "attempts")
NAMED = 5


class Envy(NamedTuple):
    user: str
    envied: str
    own_value: float
    their_value: float
    ends_without_one_good: bool


def summarise(scenario: Barter | None, ending: Ending) -> Summary:
    users = ending.users
    everyone = [*users.values(), *ending.departed.values()]
    positive = [standing.utility for standing in users.values() if standing.utility]
    log_product = math.fsum(map(math.log, positive))
    details: dict[str, Any] = {
        "positive": len(positive),
        "product": math.prod(positive) if abs(log_product) < 700 else None,
        "log_product": log_product,
        "counts": {key: sum(standing.extra.get(key, 0) for standing in everyone) for key in COUNTS},
    }
    remarks = list(_comings_and_goings(ending))
    if ending.departed:
        details["left_with"] = {name: gone.allocation or [] for name, gone in ending.departed.items()}
    table = Table(
        ["user", "goods", "utility"],
        [[name, "; ".join(user.allocation or ()), user.utility] for name, user in users.items()],
    )
    if scenario is None:
        remarks.append("Envy cannot be judged, since the users kept their values to themselves.")
        return Summary(table=table, details=details, remarks=remarks)

    rules, division = scenario.rules, Division(scenario, users)
    envies = list(_envies(division))
    envied: dict[str, list[str]] = {name: [] for name in users}
    for envy in envies:
        envied[envy.user].append(envy.envied)
    totals = dict(zip(division.users, division.values.sum(axis=1).tolist(), strict=True))
    table.columns.extend(["percent of own total", "envies"])
    for row, (name, user) in zip(table.rows, users.items(), strict=True):
        row += [round(100 * (user.utility or 0) / totals[name], 1) if totals[name] else None]
        row += [_listed(envied[name])]
    gains = list(deviations(division, rules.objective, rules.acceptance))
    gain = max(gains)
    deviator = division.users[gains.index(gain)] if gain else None
    details |= {
        "objective": rules.objective,
        "acceptance": rules.acceptance,
        "envy": envied,
        "envy_free": not envies,
        "envy_free_up_to_one": all(envy.ends_without_one_good for envy in envies),
        "deviation": {"agent": deviator, "gain": gain},
        "heuristics": _heuristics(scenario),
    }
    possible = ending.reference.extra.get("positive", 0) if ending.reference else 0
    remarks += [_verdict(envies), *_oddities(scenario, division, len(positive), possible)]
    remarks.append(
        f"{deviator} could gain {gain:g} in one more deal by misstating its values; nobody could gain more."
        if deviator
        else "Nobody could gain in one more deal by misstating its values."
    )
    goods: list[list[Cell]] = [
        [good, division.users[owner], float(division.values[owner, column])]
        for column, (good, owner) in enumerate(zip(division.goods, division.owners, strict=True))
    ]
    columns = ["user", "envies", "value of own goods", "value of theirs", "ends without one good"]
    return Summary(
        table=table,
        details=details,
        remarks=remarks,
        comparable=len(positive) >= possible,
        files={
            "goods": Table(["good", "holder", "value"], goods),
            "envy": Table(columns, [list(envy) for envy in envies]),
        },
    )


def _heuristics(scenario: Barter) -> dict[str, dict[str, float]]:
    values, found = value_matrix(scenario), {}
    for heuristic in (heuristics.highest_value, heuristics.round_robin):
        utilities = utilities_of(values, heuristic(values))
        found[heuristic.__name__] = {
            "welfare": welfare_of(scenario.rules.objective, utilities),
            "positive": int(np.count_nonzero(utilities)),
        }
    return found


def _envies(division: Division) -> Iterator[Envy]:
    values, names = division.values, division.users
    if not division.goods:
        return
    # The goods are in the order of their holders.
    holders, starts = np.unique(division.owners, return_index=True)
    bundles, bests = np.add.reduceat(values, starts, axis=1), np.maximum.reduceat(values, starts, axis=1)
    own = utilities_of(values, division.owners)
    enough = own[:, None] + 1e-12 * bundles
    mild = bundles - bests <= enough
    for user, place in np.argwhere(bundles > enough).tolist():
        theirs = float(bundles[user, place])
        yield Envy(names[user], names[holders[place]], float(own[user]), theirs, bool(mild[user, place]))


def _verdict(envies: list[Envy]) -> str:
    if not envies:
        return "The division is envy-free: nobody would rather have another's goods."
    lasting = [f"{envy.user} envies {envy.envied}" for envy in envies if not envy.ends_without_one_good]
    if lasting:
        return f"The division is not envy-free up to one good: {_listed(lasting)}, by more than any one good."
    return "The division is envy-free up to one good: any envy would end if the other had one good fewer."


def _comings_and_goings(ending: Ending) -> Iterator[str]:
    for name, standing in ending.departed.items():
        yield f"{name} took away {_listed(standing.allocation or (), 20) or 'nothing'}."
    criteria = Counter(standing.extra.get("criterion") for standing in ending.users.values())
    if len(criteria.keys() - {None}) > 1:
        usual = criteria.most_common(1)[0][0]
        odd = [name for name, user in ending.users.items() if user.extra.get("criterion", usual) != usual]
        yield f"{_listed(odd)} could not trade with the rest, whose acceptance and objective are {usual}."


def _oddities(scenario: Barter, division: Division, positive: int, possible: int) -> Iterator[str]:
    users, goods, values = division.users, division.goods, division.values
    if len(users) == 1:
        yield "There is only one user, who has nobody to trade with."
    if scenario.strategy == "gift" and scenario.rules.acceptance == "rational":
        yield "A rational user never makes a gift, so nothing could move."
    if len(users) > len(goods):
        yield f"There are more users ({len(users)}) than goods ({len(goods)}), so some get nothing."
    if goods and (content := [users[row] for row in np.flatnonzero(~values.any(axis=1))]):
        yield f"{_listed(content)} {'wants' if len(content) == 1 else 'want'} nothing here."
    if unwanted := [goods[column] for column in np.flatnonzero(~values.any(axis=0))]:
        yield f"Nobody wants {_listed(unwanted)}."
    if 0 < positive < len(users) and scenario.rules.objective == "nash":
        yield f"The welfare is the geometric mean of the positive utilities: {positive} of {len(users)}."
    if positive < possible:
        yield f"As many as {possible} users could have had something that they value, so the gap counts as 1."
    if (groups := pieces(scenario)) > 1:
        yield (
            f"The contact graph is in {groups} pieces, and no good passes between them. "
            "The reference ignores that."
        )
    stated = [user.values for user in scenario.users if isinstance(user.values, dict)]
    if unknown := [good for good in dict.fromkeys(goods) if any(good not in known for known in stated)]:
        yield f"Not everyone gave a value for {_listed(unknown)}; a missing value counts as zero."
    if copies := [good for good, count in Counter(goods).items() if count > 1]:
        yield f"A newcomer brought another {_listed(copies)}; goods of one name count as equal copies."


def _listed(names: Sequence[str], most: int = NAMED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
