"""The best welfare of any allocation, whatever the contacts, or a bound on it."""

import math
import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import maximum_bipartite_matching

from ...outcome import Reference
from ..arrays import Floats, Mask, utilities_of
from ..scenario import Barter
from . import nash
from .division import present_goods, value_matrix
from .programs import SCALE, Assignments, worth_trying


def references(scenario: Barter, seconds: float) -> Iterator[Reference]:
    deadline = time.monotonic() + 0.9 * seconds
    values = value_matrix(scenario, present_goods(scenario))
    values = values[:, values.any(axis=0)]
    if scenario.rules.objective == "utilitarian" or not values.size:
        yield Reference("optimum", math.fsum(values.max(axis=0)))
    elif scenario.rules.objective == "egalitarian":
        yield from _egalitarian(values, deadline)
    else:
        yield from _nash(values, deadline)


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


def _nash(values: Floats, deadline: float) -> Iterator[Reference]:
    crowd = _crowd(values)
    scarce = values[crowd].any(axis=0)
    with np.errstate(divide="ignore"):
        logs = np.log(values[np.ix_(crowd, scarce)])
    settled = math.fsum(logs[linear_sum_assignment(-logs)])
    positive = int(scarce.sum() + (~crowd).sum())
    for total, proved in nash.maximise(values[np.ix_(~crowd, ~scarce)], deadline):
        mean = math.exp((settled + total) / positive)
        yield Reference("optimum" if proved else "bound", mean, {"positive": positive})


def _egalitarian(values: Floats, deadline: float) -> Iterator[Reference]:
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
        if time.monotonic() > deadline:
            break
    yield Reference("bound", bound)
    if worth_trying(values, deadline - time.monotonic()):
        program = Assignments(np.minimum(values / bound, 1.0), values > 0, extra=1)
        least = sparse.vstack([program.extras] * len(values))
        program.require(SCALE * program.utilities - least, 0.0, np.inf)
        found = program.solve(deadline)
        if found.owners is not None:
            reached = float(utilities_of(values, found.owners).min())
            bound *= min(found.bound, 1.0)
            proved = found.proved and bound <= reached * (1 + 1e-6)
            yield Reference("optimum", reached) if proved else Reference("bound", bound)
