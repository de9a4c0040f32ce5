"""The largest sum of the logarithms of utilities, where every user can be given a positive one."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...solver import Budget
from ..arrays import Floats, Indices, Mask, utilities_of
from .division import nash_bound
from .moves import best_move
from .programs import SCALE, Assignments, every_outcome, worth_trying

RESPONSE_STEPS = 4000
STEPS_A_BOUND = 50
# A sum of logarithms within this of its bound is the optimum.
PROOF = 1e-8
# The solver's proof is not trusted where a user values one good more than so many times another.
WIDEST_SPREAD = 1e5


def maximise(values: Floats, budget: Budget) -> Iterator[tuple[float, bool]]:
    """Ever lower bounds, each with whether it is the proved optimum."""
    if len(values) <= 1:
        yield float(np.log(values.sum(axis=1)).sum()), True
        return
    bound, weights = math.inf, np.ones(len(values))
    for step, (latest, tried) in enumerate(_eisenberg_gale(values)):
        if latest < bound:
            bound, weights = latest, tried
        if step % 10 == 0:
            yield bound, False
        if not budget.spend(STEPS_A_BOUND * (2e-5 + 4e-9 * values.size)):
            break
    yield bound, False
    if budget.left and (outcomes := every_outcome(values)) is not None:
        yield float(np.log(outcomes[outcomes.all(axis=1)]).sum(axis=1).max()), True
    elif (values.max(axis=1) <= WIDEST_SPREAD * _least(values)).all() and worth_trying(values, budget):
        optimum = _prove(values, weights, bound, budget)
        if optimum is not None:
            yield optimum, True


def _least(values: Floats) -> Floats:
    least: Floats = np.where(values > 0, values, np.inf).min(axis=1)
    return least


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
            bound, weights = nash_bound(scaled, utilities)
            yield bound + float(np.log(tops).sum()), weights / tops


def _prove(values: Floats, weights: Floats, bound: float, budget: Budget) -> float | None:
    """A MILP in which lines bound each logarithm from above, with more lines until it is exact.

    An allocation falls short of the bound by the sum of price − weight · value over its goods, plus
    x − 1 − ln x for each user's x = weight · utility. No term is negative, so in an allocation that
    beats a known one, none is larger than that one's shortfall: this rules out most choices.
    """
    weighted = values * weights[:, None]
    best = _log_sum(values, _good_allocation(values, weighted, budget))
    slack = bound - best
    if slack <= PROOF:
        return best
    allowed: Mask = (weighted.max(axis=0) - weighted <= slack + PROOF) & (values > 0)
    program = Assignments(weighted, allowed, extra=len(values))
    lowest = np.maximum(_least(values), math.exp(-1 - slack) / weights)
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
    while (found := program.solve(budget, 1e-3)) and found.finished:
        reached = _log_sum(values, found.owners)
        best = max(best, reached)
        if found.bound - np.log(weights).sum() <= best + PROOF:
            return best
        touch(utilities_of(values, found.owners))
    return None


def _good_allocation(values: Floats, weighted: Floats, budget: Budget) -> Indices:
    """Each good to its best buyer, something to everyone, and then gifts and swaps."""
    owners: Indices = weighted.argmax(axis=0)
    users = np.arange(len(values))
    if not utilities_of(values, owners).all():
        owners[maximum_bipartite_matching(sparse.csr_array(values > 0), perm_type="column")] = users
    moved = True
    while moved and budget.spend(1e-4 * len(values) + 3e-8 * len(owners) ** 2):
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
