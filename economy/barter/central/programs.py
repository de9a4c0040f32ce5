"""The mixed-integer programs over who gets which good."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..arrays import Floats, Indices, Mask

# The objective is in these units, so that the solver's absolute tolerances do not count.
SCALE = 1e3
# Roughly the pairs of a user and a wanted good for which a proof has a chance, for each second.
PAIRS_A_SECOND = 400


def worth_trying(values: Floats, seconds: float) -> bool:
    return bool(np.count_nonzero(values) <= PAIRS_A_SECOND * max(seconds, 1.0))


class Solution(NamedTuple):
    owners: Indices | None
    proved: bool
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

    def solve(self, deadline: float) -> Solution:
        seconds = deadline - time.monotonic()
        if seconds <= 0:
            return Solution(None, False, np.inf)
        binary = self._binary
        found = milp(
            np.where(binary, 0.0, -1.0),
            constraints=self._constraints,
            integrality=binary,
            bounds=Bounds(np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)),
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )
        if found.x is None:
            return Solution(None, False, np.inf)
        chosen = found.x[binary] > 0.5
        owners = np.zeros(self._shape[1], dtype=np.intp)
        owners[self._goods[chosen]] = self._users[chosen]
        return Solution(owners, found.status == 0, -found.mip_dual_bound / SCALE)
