"""Small `barter` problems, and their answers by enumeration."""

import itertools
import math
from fractions import Fraction

from hypothesis import strategies as st

import haggler

STRATEGIES = ["rotation", "gift", "swap", "cluster-swap", "swap-gift"]
OBJECTIVES = ["nash", "utilitarian", "egalitarian"]
# By enumeration; the last by an independent MILP.
SPLIDDIT = {
    "4_7_103052": 73203235200,
    "4_10_103693": 33311239416,
    "5_8_94090": 19199216250000,
    "5_18_79362": 7800203444832,
}


def problem(values, holds=None, **keys):
    """Users a0, a1, ... and goods g0, g1, ...; `holds` lists the numbers of each user's goods."""
    users = [{"name": f"a{row}", "values": list(own)} for row, own in enumerate(values)]
    for user, bundle in zip(users, holds or (), strict=False):
        user["holds"] = [f"g{good}" for good in bundle]
    return {
        "mechanism": "barter",
        "goods": [f"g{good}" for good in range(len(values[0]))],
        "users": users,
    } | keys


def simulate(source=None, *, reference=False, rules=None, **settings):
    rules = {"reference_seconds": 60 if reference else 0} | (rules or {})
    return haggler.run(source, mechanism="barter", simulate=True, rules=rules, **settings)


def remarks(result):
    return "\n".join(result.details["remarks"])


def tables(users=4, goods=6):
    """Tables of whole values with many zeros and ties."""
    value = st.sampled_from([0, 0, 1, 2, 3]) | st.integers(0, 100)
    return st.integers(1, goods).flatmap(
        lambda size: st.lists(st.lists(value, min_size=size, max_size=size), min_size=1, max_size=users)
    )


def utilities(values, owners):
    return [
        sum(Fraction(value) for value, owner in zip(own, owners, strict=True) if owner == user)
        for user, own in enumerate(values)
    ]


def rank(objective, levels):
    """What the objective raises, in exact arithmetic."""
    if objective == "nash":
        return sum(level > 0 for level in levels), math.prod(level for level in levels if level)
    return sum(levels) if objective == "utilitarian" else min(levels)


def best_rank(objective, values):
    everything = itertools.product(range(len(values)), repeat=len(values[0]))
    return max(rank(objective, utilities(values, owners)) for owners in everything)


def owners_of(allocation):
    held = {int(good[1:]): int(name[1:]) for name, goods in allocation.items() for good in goods}
    return [held[good] for good in range(len(held))]
