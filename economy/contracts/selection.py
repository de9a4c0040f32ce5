"""A node's most profitable choice among priced amounts of traffic: a knapsack, solved by load."""

from collections.abc import Sequence
from typing import NamedTuple

from ..curves import Rising
from .scenario import fits

# Beyond so many distinct loads, neighbouring ones are merged and the choice is approximate.
MOST_LOADS = 512
_TIE = 1e-10


class Selection(NamedTuple):
    chosen: list[int]
    exact: bool


def best_selection(
    cost: Rising, capacity: float | None, fixed_load: float, items: Sequence[tuple[float, float]]
) -> Selection:
    """`items` are (traffic, revenue). Among equal profits the most items win, then the earliest."""
    tie = _TIE * sum(abs(revenue) for _, revenue in items)
    # (load, −revenue, items as bits), by load. Costs never fall, so more load must bring more revenue.
    frontier = [(fixed_load, 0.0, 0)]
    exact = True
    for index, (traffic, revenue) in enumerate(items):
        bit = 1 << index
        added = [(load + traffic, loss - revenue, bits | bit) for load, loss, bits in frontier]
        merged = sorted(frontier + [state for state in added if fits(state[0], capacity)])
        frontier = merged[:1]
        for state in merged[1:]:
            last = frontier[-1]
            if state[1] > last[1] + tie:
                continue
            if state[0] > last[0]:
                frontier.append(state)
            elif state[2].bit_count() > last[2].bit_count():
                frontier[-1] = state
        if len(frontier) > MOST_LOADS:
            exact = False
            pairs = zip(frontier[1:-1:2], frontier[2:-1:2], strict=False)
            better = [min(pair, key=lambda state: state[1] + cost.at(state[0])) for pair in pairs]
            frontier = [frontier[0], *better, frontier[-1]]
    losses = [(loss + cost.at(load), bits) for load, loss, bits in frontier]
    least = min(losses)[0]
    bits = min((-bits.bit_count(), bits) for loss, bits in losses if loss <= least + tie)[1]
    return Selection([index for index in range(len(items)) if bits >> index & 1], exact)
