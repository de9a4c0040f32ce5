"""Small `barter` problems, and their answers by enumeration."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from random import Random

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


def reviewers(people, papers, seed, scores):
    """Three reviews a paper, loads that differ by two at most, and a conflict in one pair of twelve."""
    random = Random(f"{people} {papers} {seed} {scores}")
    goods = [f"p{paper}" for paper in range(papers)]
    users = [
        {
            "name": f"r{person}",
            "values": random.choices(scores, k=papers),
            "min_goods": 3 * papers // people,
            "max_goods": -(-3 * papers // people) + seed % 2,
            "conflicts": [good for good in goods if random.random() < 1 / 12],
        }
        for person in range(people)
    ]
    return {"mechanism": "barter", "seed": seed, "goods": goods, "copies": 3, "users": users}


@st.composite
def assignments(draw, users=3, goods=4):
    """Small problems with limits of every kind, of which many cannot be kept."""
    source = problem(draw(tables(users, goods).filter(lambda table: len(table) > 1)))
    some = st.lists(st.sampled_from(source["goods"]), max_size=3, unique=True)
    source["copies"] = {good: draw(st.sampled_from([1, 1, 2])) for good in source["goods"]}
    source["exclusive"] = draw(st.lists(some, max_size=1))
    source["rules"] = {"leftovers": draw(st.booleans()), "objective": draw(st.sampled_from(OBJECTIVES))}
    for user in source["users"]:
        user["min_goods"] = draw(st.sampled_from([0, 0, 1, 1, 2]))
        user["max_goods"] = user["min_goods"] + draw(st.sampled_from([0, 1, 2, 4]))
        user["conflicts"] = draw(some)[:1]
        user["exclusive"] = draw(st.lists(some, max_size=1))
        user["weight"] = draw(st.sampled_from([1, 1, 2]))
    return source


def may_hold(source, user, goods):
    """All of a user's limits but its fewest goods."""
    sets = [*source.get("exclusive", ()), *user.get("exclusive", ())]
    return (
        len(set(goods)) == len(goods) <= user.get("max_goods", math.inf)
        and not set(goods) & set(user.get("conflicts", ()))
        and all(len(set(goods) & set(rivals)) <= 1 for rivals in sets)
    )


def copies_of(source, good):
    copies = source.get("copies", 1)
    return copies if isinstance(copies, int) else copies.get(good, 1)


def keeps_limits(source, allocation):
    placed = Counter(itertools.chain(*allocation.values()))
    leftovers = source.get("rules", {}).get("leftovers")
    return all(
        may_hold(source, user, allocation[user["name"]])
        and len(allocation[user["name"]]) >= user.get("min_goods", 0)
        for user in source["users"]
    ) and all(
        placed[good] == copies_of(source, good) or (leftovers and placed[good] < copies_of(source, good))
        for good in source["goods"]
    )


def every_assignment(source):
    goods, users = source["goods"], source["users"]
    sets = [list(some) for size in range(len(goods) + 1) for some in itertools.combinations(goods, size)]
    choices = [[some for some in sets if may_hold(source, user, some)] for user in users]
    for bundles in itertools.product(*choices):
        allocation = {user["name"]: bundle for user, bundle in zip(users, bundles, strict=True)}
        if keeps_limits(source, allocation):
            yield allocation


def merit(source, allocation):
    """The weight that is served, under nash; and the welfare."""
    worth = [dict(zip(source["goods"], user["values"], strict=True)) for user in source["users"]]
    levels = [
        sum(map(own.get, allocation[user["name"]])) for user, own in zip(source["users"], worth, strict=True)
    ]
    objective = source.get("rules", {}).get("objective", "nash")
    if objective != "nash":
        return 0, rank(objective, levels)
    served = [
        (user.get("weight", 1), level) for user, level in zip(source["users"], levels, strict=True) if level
    ]
    total = sum(weight for weight, _ in served)
    return total, math.prod(level**weight for weight, level in served) ** (1 / total) if total else 0


def states(simulator):
    """The allocation at the start and after each deal."""
    store = simulator.store
    return [
        {name: snapshot.allocation for name, snapshot in store.state(number).items()}
        for number in range(store.roster().opening, store.cut().stamp.number + 1)
    ]
