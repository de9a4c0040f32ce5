"""The largest sum of the logarithms of utilities, where every user can be given a positive one."""

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ..arrays import Floats, Indices, Mask, utilities_of
from .moves import best_move
from .programs import SCALE, Assignments, worth_trying

RESPONSE_STEPS = 4000
STEPS_A_BOUND = 50
# A sum of logarithms within this of its bound is the optimum.
PROOF = 1e-8


def maximise(values: Floats, deadline: float) -> Iterator[tuple[float, bool]]:
    """Ever lower bounds, each with whether it is the proved optimum."""
    if len(values) <= 1:
        yield float(np.log(values.sum(axis=1)).sum()), True
        return
    started = time.monotonic()
    bound, weights = math.inf, np.ones(len(values))
    for step, (latest, tried) in enumerate(_eisenberg_gale(values)):
        if latest < bound:
            bound, weights = latest, tried
        if step % 10 == 0:
            yield bound, False
        if time.monotonic() > (started + deadline) / 2:
            break
    yield bound, False
    if worth_trying(values, deadline - started):
        optimum = _prove(values, weights, bound, deadline)
        if optimum is not None:
            yield optimum, True


def _eisenberg_gale(values: Floats) -> Iterator[tuple[float, Floats]]:
    """The dual of the divisible problem, which is a bound at any weights, along proportional response."""
    tops = values.max(axis=1)
    scaled = values / tops[:, None]
    bids = scaled / scaled.sum(axis=1, keepdims=True)
    for step in range(RESPONSE_STEPS + 1):
        bids /= bids.sum(axis=0) + 1e-300
        bids *= scaled
        utilities = bids.sum(axis=1)
        bids /= utilities[:, None]
        if step % STEPS_A_BOUND == 0:
            # Numbers near underflow are slow to multiply.
            np.maximum(bids, 1e-30, out=bids)
            prices = (scaled / utilities[:, None]).max(axis=0)
            # The weights are scaled so that the prices add up to the number of users, which is best.
            utilities *= prices.sum() / len(values)
            yield float(np.log(utilities).sum() + np.log(tops).sum()), 1 / (utilities * tops)


def _prove(values: Floats, weights: Floats, bound: float, deadline: float) -> float | None:
    """A MILP in which lines bound each logarithm from above, with more lines until it is exact.

    An allocation falls short of the bound by the sum of price − weight · value over its goods, plus
    x − 1 − ln x for each user's x = weight · utility. No term is negative, so in an allocation that
    beats a known one, none is larger than that one's shortfall: this rules out most choices.
    """
    weighted = values * weights[:, None]
    best = _log_sum(values, _good_allocation(values, weighted, deadline))
    slack = bound - best
    if slack <= PROOF:
        return best
    allowed: Mask = (weighted.max(axis=0) - weighted <= slack + PROOF) & (values > 0)
    program = Assignments(weighted, allowed, extra=len(values))
    least = np.where(values > 0, values, np.inf).min(axis=1)
    lowest = np.maximum(least, math.exp(-1 - slack) / weights)
    program.require(program.utilities, lowest * weights * (1 - 1e-9), np.inf)
    whole = bool((values == np.round(values)).all() and values.sum(axis=1).max() < 1e9)

    def touch(points: Floats) -> None:
        # A chord between two whole numbers is above the logarithm at every other whole number.
        points = np.maximum(np.floor(points), 1.0) if whole else np.maximum(points, lowest)
        slopes = np.log1p(1 / points) if whole else 1 / points
        rows = program.extras - sparse.diags(SCALE * slopes / weights) @ program.utilities
        program.require(rows, -np.inf, SCALE * (np.log(points * weights) - slopes * points))

    reach = min(2 * math.sqrt(2 * slack), 4.0)
    for factor in np.exp(np.linspace(-reach, reach, 33)):
        touch(factor / weights)
    while (found := program.solve(deadline)).owners is not None and found.proved:
        reached = _log_sum(values, found.owners)
        best = max(best, reached)
        if found.bound - np.log(weights).sum() <= best + PROOF:
            return best
        touch(utilities_of(values, found.owners))
    return None


def _good_allocation(values: Floats, weighted: Floats, deadline: float) -> Indices:
    """Each good to its best buyer, something to everyone, and then gifts and swaps."""
    owners: Indices = weighted.argmax(axis=0)
    users = np.arange(len(values))
    if not utilities_of(values, owners).all():
        owners[maximum_bipartite_matching(sparse.csr_array(values > 0), perm_type="column")] = users
    moved = True
    while moved and time.monotonic() < deadline:
        moved = False
        for user in range(len(values)):
            if move := best_move(values, owners, user, users != user):
                owners[move.gives], moved = move.partner, True
                if move.takes is not None:
                    owners[move.takes] = user
    return owners


def _log_sum(values: Floats, owners: Indices) -> float:
    utilities = utilities_of(values, owners)
    return math.fsum(np.log(utilities)) if utilities.all() else -math.inf
