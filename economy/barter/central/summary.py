"""Describes how a `barter` run ended: who has what, who envies whom, and what was unusual."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...outcome import Cell, Ending, Summary, Table
from ..arrays import utilities_of
from ..scenario import Barter
from . import choices, heuristics
from .checks import present, shortfalls, spares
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
    details["seen"], exposure = _seen(ending)
    remarks += exposure
    if ending.departed:
        details["left_with"] = {name: gone.allocation or [] for name, gone in ending.departed.items()}
    table = Table(
        ["user", "goods", "utility"],
        [[name, "; ".join(user.allocation or ()), user.utility] for name, user in users.items()],
    )
    if scenario is None:
        remarks.append("Envy cannot be judged, since the users did not give their values for the result.")
        return Summary(table=table, details=details, remarks=remarks)

    rules, division = scenario.rules, Division(scenario, users)
    envies = list(_envies(scenario, division))
    envied: dict[str, list[str]] = {name: [] for name in users}
    for envy in envies:
        envied[envy.user].append(envy.envied)
    totals = dict(zip(division.users, _totals(scenario, division), strict=True))
    table.columns.extend(["percent of own total", "envies"])
    for row, (name, user) in zip(table.rows, users.items(), strict=True):
        row += [round(100 * (user.utility or 0) / totals[name], 1) if totals[name] else None]
        row += [_listed(envied[name])]
    counted, told, listings = choices.account(scenario, users)
    details |= {
        "objective": rules.objective,
        "acceptance": rules.acceptance,
        "envy": envied,
        "envy_free": not envies,
        "envy_free_up_to_one": all(envy.ends_without_one_good for envy in envies),
        **counted,
    }
    reference, unplaced = ending.reference, spares(users)
    comparable = reference is None or division.serves_all_it_could(reference)
    possible = 0 if reference is None or comparable else reference.extra["positive"]
    remarks += [
        *told,
        _verdict(envies),
        *_oddities(scenario, division, len(positive), possible, bool(unplaced)),
    ]
    if short := list(shortfalls(scenario, users)):
        remarks.append(f"Not every limit is met: {_listed(short)}.")
    if rules.leftovers and unplaced:
        remarks.append(
            f"Left over: {_listed([f'{good} ({count})' for good, count in unplaced.most_common()])}."
        )
    if not scenario.limited:
        more, remark = _without_limits(scenario, division)
        details |= more
        remarks.append(remark)
    goods: list[list[Cell]] = [
        [good, division.users[owner], float(division.values[owner, column])]
        for column, (good, owner) in enumerate(zip(division.goods, division.owners, strict=True))
    ]
    columns = ["user", "envies", "value of own goods", "value of theirs", "ends without one good"]
    return Summary(
        table=table,
        details=details,
        remarks=remarks,
        comparable=comparable,
        files={
            "goods": Table(["good", "holder", "value"], goods),
            "envy": Table(columns, [list(envy) for envy in envies]),
            **listings,
        },
    )


def _seen(ending: Ending) -> tuple[dict[str, Any], list[str]]:
    """The share of all the others' values that each user saw; None for one that does not count them."""
    everyone = ending.users | ending.departed
    values = (len(everyone) - 1) * len(present(everyone))
    shares = {
        name: min(max(user.extra["seen"], ending.seen.get(name, 0)) / (values or 1), 1.0)
        if "seen" in user.extra
        else None
        for name, user in everyone.items()
    }
    known = {name: share for name, share in shares.items() if share is not None}
    if not known:
        return {"mean": None, "max": None, "users": shares}, []
    mean, most = math.fsum(known.values()) / len(known), max(known, key=known.__getitem__)
    remark = f"A user saw {_percent(mean)} of the others' values on average"
    remark += "." if mean == known[most] else f", and {most} saw the most: {_percent(known[most])}."
    return {"mean": mean, "max": known[most], "users": shares}, [remark] if values else []


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else f"{math.floor(100 * share + 1e-9)}%"


def _totals(scenario: Barter, division: Division) -> list[float]:
    """What all goods together are worth to each user; with limits, one copy of each."""
    values = value_matrix(scenario, list(scenario.stock())) if scenario.limited else division.values
    totals: list[float] = values.sum(axis=1).tolist()
    return totals


def _without_limits(scenario: Barter, division: Division) -> tuple[dict[str, Any], str]:
    """The details and the remark that would be wrong under limits."""
    gains = list(deviations(division, scenario.rules.objective, scenario.rules.acceptance))
    gain = max(gains)
    deviator = division.users[gains.index(gain)] if gain else None
    return {"deviation": {"agent": deviator, "gain": gain}, "heuristics": _heuristics(scenario)}, (
        f"{deviator} could gain {gain:g} in one more deal by misstating its values; nobody could gain more."
        if deviator
        else "Nobody could gain in one more deal by misstating its values."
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


def _envies(scenario: Barter, division: Division) -> Iterator[Envy]:
    values, names = division.values, division.users
    if not division.goods:
        return
    # The goods are in the order of their holders.
    holders, starts = np.unique(division.owners, return_index=True)
    bundles, bests = np.add.reduceat(values, starts, axis=1), np.maximum.reduceat(values, starts, axis=1)
    own = utilities_of(values, division.owners)
    enough = own[:, None] + 1e-12 * bundles
    mild = bundles - bests <= enough
    limits = [scenario.limits_of(user) for user in scenario.users] if scenario.limited else None
    goods = [division.goods[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    for user, place in np.argwhere(bundles > enough).tolist():
        if limits and (limits[user].lacks(goods[place]) or any(limits[user].breaches(goods[place]))):
            continue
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


def _oddities(
    scenario: Barter, division: Division, positive: int, possible: int, spares: bool
) -> Iterator[str]:
    users, goods, values = division.users, division.goods, division.values
    if len(users) == 1:
        yield "There is only one user, who has nobody to trade with."
    if scenario.strategy == "gift" and scenario.rules.acceptance == "rational" and not scenario.limited:
        yield "A rational user never makes a gift, so nothing could move."
    if scenario.rules.discreet and "cluster-swap" in (
        scenario.strategy,
        *(u.strategy for u in scenario.users),
    ):
        yield "Discreet users exchange one good at a time, also under cluster-swap."
    if len(users) > len(goods) and not spares:
        yield f"There are more users ({len(users)}) than goods ({len(goods)}), so some get nothing."
    if goods and (
        content := [user for user, total in zip(users, _totals(scenario, division), strict=True) if not total]
    ):
        yield f"{_listed(content)} {'wants' if len(content) == 1 else 'want'} nothing here."
    if unwanted := [goods[column] for column in np.flatnonzero(~values.any(axis=0))]:
        yield f"Nobody wants {_listed(list(dict.fromkeys(unwanted)))}."
    if 0 < positive < len(users) and scenario.rules.objective == "nash":
        yield f"The welfare is the geometric mean of the positive utilities: {positive} of {len(users)}."
    if possible:
        who = f"As many as {possible} users" if possible > positive else "Users of more weight"
        yield f"{who} could have had something that they value, so the gap counts as 1."
    if len(set(division.weights)) > 1 and scenario.rules.objective != "nash":
        yield "The weights are not used, since only the objective nash has them."
    if (groups := len(pieces(scenario))) > 1:
        yield (
            f"The contact graph is in {groups} pieces, and no good passes between them. "
            "The reference ignores that."
        )
    stated = [user.values for user in scenario.users if isinstance(user.values, dict)]
    if unknown := [good for good in dict.fromkeys(goods) if any(good not in known for known in stated)]:
        yield f"Not everyone gave a value for {_listed(unknown)}; a missing value counts as zero."
    if not scenario.limited and (copies := [good for good, count in Counter(goods).items() if count > 1]):
        yield f"A newcomer brought another {_listed(copies)}; goods of one name count as equal copies."


def _listed(names: Sequence[str], most: int = NAMED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
