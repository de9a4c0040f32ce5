"""A scenario with limits as arrays, and as the constraints of a mixed-integer program."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver import Budget
from ..arrays import Floats, Indices, Mask
from ..scenario import Barter
from .division import value_matrix


@dataclass(frozen=True)
class Assignment:
    """Users in rows, and a column for each good, however many copies it has."""

    values: Floats
    allowed: Mask
    weights: Floats
    # The fewest and the most goods of each user, and the same for the holders of each good.
    least: Indices
    most: Indices
    needed: Indices
    copies: Indices
    # A user, and goods of which it may hold one.
    exclusive: list[tuple[int, list[int]]]

    @classmethod
    def of(cls, scenario: Barter) -> "Assignment":
        stock, users = scenario.stock(), scenario.users
        columns = {good: column for column, good in enumerate(stock)}
        allowed, exclusive = np.ones((len(users), len(stock)), dtype=bool), []
        for row, user in enumerate(users):
            allowed[row, [columns[good] for good in user.conflicts if good in columns]] = False
            for rivals in dict.fromkeys(scenario.limits_of(user).exclusive):
                group = sorted(columns[g] for g in rivals if g in columns and allowed[row, columns[g]])
                if len(group) > 1:
                    exclusive.append((row, group))
        copies = np.array(list(stock.values()), dtype=np.intp)
        most = [len(stock) if user.max_goods is None else min(user.max_goods, len(stock)) for user in users]
        return cls(
            value_matrix(scenario, list(stock)) * allowed,
            allowed,
            np.array([user.weight for user in users]),
            np.array([user.min_goods for user in users]),
            np.array(most),
            copies * (not scenario.rules.leftovers),
            copies,
            exclusive,
        )


class Program:
    """A binary for each `listed` pair of a user and a good, under the limits.

    The allowed pairs that are not listed are only counted, by user and by good, which relaxes the problem.
    """

    def __init__(self, problem: Assignment, listed: Mask) -> None:
        self._entries: list[tuple[Any, ...]] = []
        self._ranges: list[tuple[Any, ...]] = []
        self._bounds: list[tuple[Any, ...]] = []
        self._height = self.width = 0
        self.users, self.goods = np.nonzero(listed)
        others = problem.allowed & ~listed
        self.pairs = self.variables(len(self.users), 0, 1, whole=True)
        # How many unlisted goods each user holds.
        self.unlisted = self.variables(len(listed), 0, others.sum(axis=1), whole=True)
        given = self.variables(listed.shape[1], 0, others.sum(axis=0))
        self.everyone = everyone = np.arange(len(listed))
        self.require(problem.least, problem.most, (self.users, self.pairs, 1), (everyone, self.unlisted, 1))
        self.require(
            problem.needed, problem.copies, (self.goods, self.pairs, 1), (np.arange(len(given)), given, 1)
        )
        self.require(np.zeros(1), 0, (0, self.unlisted, 1), (0, given, -1))
        if problem.exclusive:
            place = np.full(listed.shape, -1)
            place[listed] = self.pairs
            groups = [place[user, goods][listed[user, goods]] for user, goods in problem.exclusive]
            rows = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
            self.require(np.zeros(len(groups)), 1, (rows, np.concatenate(groups), 1))

    def variables(self, count: int, lower: Any, upper: Any, *, whole: bool = False) -> Indices:
        self._bounds.append(np.broadcast_arrays(np.zeros(count) + lower, upper, whole))
        self.width += count
        return np.arange(self.width - count, self.width)

    def require(self, lower: Any, upper: Any, *terms: tuple[Any, Indices, Any]) -> None:
        """Add a constraint for each of `lower`. A term lists constraints, variables and factors."""
        for rows, columns, factors in terms:
            self._entries.append(np.broadcast_arrays(rows + self._height, columns, factors))
        self._ranges.append(np.broadcast_arrays(lower, upper))
        self._height += len(lower)

    def maximise(self, variables: Indices, factors: Any, budget: Budget, cost: float, *, whole: bool) -> Any:
        """SciPy's result, or None. `cost` is the seconds that the first node takes for each variable."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint

        rows, columns, entries = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper, integral = map(np.concatenate, zip(*self._bounds, strict=True))
        matrix = sparse.csr_array((entries.astype(float), (rows, columns)), shape=(self._height, self.width))
        costs = np.zeros(self.width)
        costs[variables] -= factors
        return budget.milp(
            costs,
            {"mip_rel_gap": 0},
            root=0.005 + cost * self.width,
            node=1e-3 + 5e-6 * self.width,
            constraints=LinearConstraint(matrix, *map(np.concatenate, zip(*self._ranges, strict=True))),
            integrality=integral & whole,
            bounds=Bounds(lower, upper),
        )
