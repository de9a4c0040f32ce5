"""A node's most profitable choice among priced amounts of traffic: a knapsack, solved by load or by price."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ..curves import Rising
from .scenario import fits

# Beyond so many distinct loads, neighbouring ones are merged and the choice is approximate.
MOST_LOADS = 512
_TIE = 1e-10

Items = Sequence[tuple[float, float]]


class Selection(NamedTuple):
    chosen: list[int]
    exact: bool


def best_selection(cost: Rising, capacity: float | None, fixed_load: float, items: Items) -> Selection:
    """`items` are (traffic, revenue). Among equal profits the most items win, then the earliest."""
    tie = _TIE * sum([abs(revenue) for _, revenue in items])
    if capacity is None and cost.concave:
        return Selection(_best_payers(cost, fixed_load, items, tie), True)
    return _by_load(cost, capacity, fixed_load, items, tie)


def _best_payers(cost: Rising, load: float, items: Items, tie: float) -> list[int]:
    """Under a concave cost, the best choice is all items that pay at least some price a unit."""
    order = sorted([(-paid / traffic if traffic else -inf, i) for i, (traffic, paid) in enumerate(items)])
    income, count, best = 0.0, 0, -cost.at(load)
    for taken, (_, index) in enumerate(order, 1):
        traffic, revenue = items[index]
        load, income = load + traffic, income + revenue
        if (profit := income - cost.at(load)) >= best - tie:
            count, best = taken, max(best, profit)
    return sorted([index for _, index in order[:count]])


def _by_load(cost: Rising, capacity: float | None, fixed_load: float, items: Items, tie: float) -> Selection:
    # (load, −revenue, items as bits), by load. Costs never fall, so more load must bring more revenue.
    frontier = [(fixed_load, 0.0, 0)]
    exact = True
    for index, (traffic, revenue) in enumerate(items):
        bit = 1 << index
        added = [(load + traffic, loss - revenue, bits | bit) for load, loss, bits in frontier]
        if capacity is not None:
            added = [state for state in added if fits(state[0], capacity)]
        merged = iter(sorted(frontier + added))
        frontier = [last := next(merged)]
        for state in merged:
            if state[1] > last[1] + tie:
                continue
            if state[0] > last[0]:
                frontier.append(last := state)
            elif state[2].bit_count() > last[2].bit_count():
                frontier[-1] = last = state
        if len(frontier) > MOST_LOADS:
            exact = False
            pairs = zip(frontier[1:-1:2], frontier[2:-1:2], strict=False)
            better = [min(pair, key=lambda state: state[1] + cost.at(state[0])) for pair in pairs]
            frontier = [frontier[0], *better, frontier[-1]]
    losses = [(loss + cost.at(load), bits) for load, loss, bits in frontier]
    worst = min(losses)[0] + tie
    bits = min([(-bits.bit_count(), bits) for loss, bits in losses if loss <= worst])[1]
    return Selection([index for index in range(len(items)) if bits >> index & 1], exact)
