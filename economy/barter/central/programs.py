"""The exact searches over who gets which good: mixed-integer programs, or trying all allocations."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ...solver import Budget
from ..arrays import Floats, Indices, Mask

# The objective is in these units, so that the solver's absolute tolerances do not count.
SCALE = 1e3
# Roughly the pairs of a user and a wanted good for which a proof has a chance, for each second.
PAIRS_A_SECOND = 400
# Up to so many utilities, all allocations are tried: that is quicker, and exact for values of any size.
MOST_UTILITIES = 2_000_000


def worth_trying(values: Floats, budget: Budget) -> bool:
    affordable = bool(np.count_nonzero(values) <= PAIRS_A_SECOND * budget.left)
    budget.ran_out |= not affordable
    return affordable


def every_outcome(values: Floats) -> Floats | None:
    """The users' utilities in each allocation, a row for each; None if there are too many."""
    users, goods = values.shape
    if (goods + 1) * math.log(users) > math.log(MOST_UTILITIES):
        return None
    outcomes = np.zeros((1, users))
    for column in values.T:
        outcomes = (outcomes[:, None, :] + np.diag(column)).reshape(-1, users)
    return outcomes


class Solution(NamedTuple):
    owners: Indices
    finished: bool
    bound: float


class Assignments:
    """One binary for each allowed pair of a user and a good, then `extra` variables to be maximised."""

    def __init__(self, values: Floats, allowed: Mask, extra: int) -> None:
        self._shape = users, goods = values.shape
        self._users, self._goods = np.nonzero(allowed)
        pairs = np.arange(len(self._users))
        width = len(pairs) + extra
        self.utilities = sparse.csr_array((values[allowed], (self._users, pairs)), shape=(users, width))
        self.extras = sparse.eye_array(extra, width, k=len(pairs), format="csr")
        self._binary = np.arange(width) < len(pairs)
        once = sparse.csr_array((np.ones(len(pairs)), (self._goods, pairs)), shape=(goods, width))
        self._constraints = [LinearConstraint(once, 1, 1)]

    def require(self, rows: Any, lower: Floats | float, upper: Floats | float) -> None:
        self._constraints.append(LinearConstraint(rows, lower, upper))

    def solve(self, budget: Budget, seconds_a_pair: float) -> Solution | None:
        binary = self._binary
        found = budget.milp(
            np.where(binary, 0.0, -1.0),
            {"mip_rel_gap": 0},
            root=0.1 + seconds_a_pair * len(binary),
            node=5e-4 + 2.5e-6 * len(binary),
            constraints=self._constraints,
            integrality=binary,
            bounds=Bounds(np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)),
        )
        if found is None:
            return None
        chosen = found.x[binary] > 0.5
        owners = np.zeros(self._shape[1], dtype=np.intp)
        owners[self._goods[chosen]] = self._users[chosen]
        return Solution(owners, found.status == 0, -found.mip_dual_bound / SCALE)
