"""The best welfare of any allocation, whatever the contacts, or a bound on it."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...outcome import Reference
from ...solver import SMALL_BUDGET, Budget
from ..arrays import Floats, Mask, utilities_of
from ..scenario import Barter
from . import limited, nash
from .assignment import Assignment
from .division import value_matrix
from .programs import SCALE, Assignments, every_outcome, worth_trying

# A problem with up to so many positive values is small.
SMALL_PAIRS = 100
# The share of an egalitarian bound by which the solver's tolerances may lower it.
_BLUR = 1e-6


def references(scenario: Barter, seconds: float) -> Iterator[Reference]:
    values = value_matrix(scenario)
    values = values[:, values.any(axis=0)]
    objective = scenario.rules.objective
    if not values.size or (objective == "utilitarian" and not scenario.limited):
        yield Reference("optimum", math.fsum(values.max(axis=0)))
        return
    budget = Budget(seconds, SMALL_BUDGET * bool(np.count_nonzero(values) <= SMALL_PAIRS))
    if scenario.limited:
        found = limited.references(Assignment.of(scenario), objective, budget)
    else:
        found = (_egalitarian if objective == "egalitarian" else _nash)(values, budget)
    for reference in found:
        yield reference
    if reference.unfinished and not budget.ran_out:
        yield replace(reference, unfinished=False)


def _crowd(values: Floats) -> Mask:
    """The users who go without in some allocation that serves as many as can be.

    They want fewer goods than they number. So each of those goods must go to a different one of
    them, and all other users can be served from the rest (Dulmage and Mendelsohn, 1958).
    """
    wants = values > 0
    matched = maximum_bipartite_matching(sparse.csr_array(wants), perm_type="column")
    crowd: Mask = matched < 0
    while (rivals := ~crowd & np.take(wants[crowd].any(axis=0), matched)).any():
        crowd |= rivals
    return crowd


def _nash(values: Floats, budget: Budget) -> Iterator[Reference]:
    crowd = _crowd(values)
    scarce = values[crowd].any(axis=0)
    with np.errstate(divide="ignore"):
        logs = np.log(values[np.ix_(crowd, scarce)])
    settled = math.fsum(logs[linear_sum_assignment(-logs)])
    positive = int(scarce.sum() + (~crowd).sum())
    for total, proved in nash.maximise(values[np.ix_(~crowd, ~scarce)], budget):
        mean = math.exp((settled + total) / positive)
        yield Reference("optimum" if proved else "bound", mean, {"positive": positive}, not proved)


def _egalitarian(values: Floats, budget: Budget) -> Iterator[Reference]:
    if _crowd(values).any():
        yield Reference("optimum", 0.0)
        return
    # The least utility is at most any weighted mean; weight moves to those whom the best split starves.
    weights, bound = 1 / values.sum(axis=1), float(values.sum(axis=1).min())
    for step in range(300):
        weights /= weights.sum()
        owners = (values * weights[:, None]).argmax(axis=0)
        utilities = utilities_of(values, owners)
        mean = float(weights @ utilities)
        bound = min(bound, mean)
        weights *= np.exp(-np.minimum(utilities / mean - 1, 1.0) / (3 + step))
        if not budget.spend(3e-5 + 6e-9 * values.size):
            break
    yield Reference("bound", bound, unfinished=True)
    if budget.left and (outcomes := every_outcome(values)) is not None:
        yield Reference("optimum", float(outcomes.min(axis=1).max()))
        return
    while worth_trying(values, budget):
        program = Assignments(np.minimum(values, bound) / bound, values > 0, extra=1)
        least = sparse.vstack([program.extras] * len(values))
        program.require(SCALE * program.utilities - least, 0.0, np.inf)
        if (found := program.solve(budget, 2e-3)) is None:
            return
        reached, share = float(utilities_of(values, found.owners).min()), min(found.bound + _BLUR, 1.0)
        bound *= share
        visible = values[values > 0].min() >= 10 * _BLUR * bound
        if found.finished and visible and bound <= reached * (1 + 3 * _BLUR):
            yield Reference("optimum", reached)
            return
        yield Reference("bound", bound, unfinished=True)
        # Far below the bound the solver sees too little, so it looks again at the scale of the new one.
        if share > 0.9:
            return
