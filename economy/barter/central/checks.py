"""What is wrong with an allocation, and the moves that it leaves open."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from ...errors import counted, quoted
from ...outcome import Standing
from ..scenario import TOLERANCE, Barter
from .division import Division
from .moves import best_move

# A search for chains tells gains apart down to about this.
CHAIN_MARGIN = 1e-6


def spares(standings: Mapping[str, Standing]) -> Counter[str]:
    """The copies that are not placed."""
    found: Counter[str] = Counter()
    for standing in standings.values():
        found.update(standing.extra.get("spare", {}))
    return found


def present(standings: Mapping[str, Standing]) -> Counter[str]:
    """The copies that are there, placed or not."""
    held = Counter(good for standing in standings.values() for good in standing.allocation or ())
    return held + spares(standings)


def audit(scenario: Barter, standings: Mapping[str, Standing]) -> Iterator[str]:
    """What no state may show. Goods are conserved even when users go, since they take theirs along."""
    held, goods = present(standings), Counter(scenario.stock())
    if not scenario.forgotten:
        yield from (f"nobody holds {good}" for good in goods - held)
    if standings.keys() <= {user.name for user in scenario.users}:
        yield from (f"there is one {good} too many" for good in held - goods)
    everyone = scenario.limits_everyone
    for user in scenario.users:
        if user.name in standings and (everyone or user.limited):
            breaches = scenario.limits_of(user).breaches(standings[user.name].allocation or ())
            yield from (f"{quoted(user.name)} holds {breach}" for breach in breaches)


def shortfalls(scenario: Barter, standings: Mapping[str, Standing]) -> Iterator[str]:
    """What the users have yet to mend at the start, and after a change."""
    for good, count in () if scenario.rules.leftovers else spares(standings).items():
        yield f"{quoted(good)} lacks {counted(count, 'holder')}"
    for user in scenario.users:
        if user.name in standings and (load := len(standings[user.name].allocation or ())) < user.min_goods:
            yield f"{quoted(user.name)} holds {counted(load, 'good')}, and its min_goods is {user.min_goods}"


def moves_left(scenario: Barter, standings: Mapping[str, Standing], hosts: list[bool]) -> Iterator[str]:
    """The gifts and swaps left to the users who are `hosts`."""
    division, rules = Division(scenario, standings), scenario.rules
    margin = max(10 * max(rules.tolerance or 0.0, TOLERANCE), CHAIN_MARGIN * scenario.limited)
    limits = [scenario.limits_of(user) for user in scenario.users]

    def allows(user: int, gives: int | None, takes: int | None) -> bool:
        before = np.flatnonzero(division.owners == user).tolist()
        after = [division.goods[good] for good in (*before, takes) if good is not None and good != gives]
        return limits[user].allows([division.goods[good] for good in before], after)

    for row in np.flatnonzero(hosts).tolist():
        move = best_move(
            division.values,
            division.owners,
            row,
            division.known_to(row),
            rules.objective,
            rules.acceptance,
            margin,
            division.weights,
            allows if scenario.limited else None,
        )
        if move is not None:
            partner, gives = division.users[move.partner], division.goods[move.gives]
            takes = "nothing" if move.takes is None else division.goods[move.takes]
            yield f"{division.users[row]} could give {partner} {gives} for {takes}"
