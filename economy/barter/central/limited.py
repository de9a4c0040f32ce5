"""The best welfare of any allocation that keeps the limits, or a bound on it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...outcome import Reference
from ...solver import Budget
from ..arrays import Floats, Mask
from ..scenario import Objective
from .assignment import Assignment, Program
from .division import PROOF, welfare_of
from .nash import WIDEST_SPREAD
from .programs import SCALE

# For each variable: the seconds that a linear program takes, and the first node of a mixed-integer one.
LINEAR, MIXED = 3e-5, 3e-4
# The share of the budget that one linear program may take.
LINEAR_SHARE = 0.25
# Lines above each logarithm at first, and again around each solution.
LINES = 12


def references(problem: Assignment, objective: Objective, budget: Budget) -> Iterator[Reference]:
    """None but the first, which asks nothing of a solver, if no allocation keeps the limits."""
    best = _best_sums(problem.values)[np.arange(len(problem.most)), problem.most]
    # Where it is not known who can be served, their mean may be that of the luckiest.
    first = float(best.max()) if objective == "nash" else welfare_of(objective, best)
    yield Reference("bound", first, unfinished=first > 0)
    if first == 0 or not budget.left:
        return
    model = _Model(problem, objective, budget)
    if objective == "nash" and not model.serve():
        return
    bound = first
    for whole in (False, False, *[True] * 50):
        if (found := model.solve(whole=whole)) is None:
            return
        bound, reached = min(bound, model.bound(found)), model.reached(found)
        finished = whole and found.status == 0 and reached >= bound * (1 - PROOF)
        if finished and model.exact:
            yield Reference("optimum", reached, model.extra)
        else:
            yield Reference("bound", bound, model.extra, unfinished=True)
        if finished or found.status:
            budget.ran_out |= model.cut
            return
        model.refine(found)


def _best_sums(values: Floats) -> Floats:
    """For each user, the sums of its 0, 1, 2, ... largest values."""
    return np.hstack([np.zeros((len(values), 1)), -np.sort(-values, axis=1).cumsum(axis=1)])


def _listed(problem: Assignment, budget: Budget) -> tuple[Mask, bool]:
    """The pairs that get a variable each, and whether some were left out for want of budget."""
    values, allowed = problem.values, problem.allowed
    if not problem.needed.any() and not problem.least.any():
        allowed = values > 0
    if allowed.sum() * MIXED <= budget.left / 2:
        return allowed, False
    # Most of a large table of bids is each user's lowest value.
    listed: Mask = values > np.where(allowed, values, np.inf).min(axis=1, keepdims=True)
    each = max(int(LINEAR_SHARE * budget.left / LINEAR / len(values)), 1)
    if listed.sum() > each * len(values):
        listed &= values > np.sort(values, axis=1)[:, -each - 1, None]
    return listed, True


class _Model:
    """It is not `exact` if values are rounded up: those too small for the solver, and those not listed."""

    def __init__(self, problem: Assignment, objective: Objective, budget: Budget) -> None:
        self._problem, self._objective, self._budget = problem, objective, budget
        self.extra: dict[str, float] = {}
        listed, self.cut = _listed(problem, budget)
        values = problem.values
        tops = values.max(axis=1) if objective == "nash" else np.full(len(values), values.max())
        self._units = np.where(tops > 0, tops, 1.0)
        floor = self._units[:, None] / WIDEST_SPREAD
        self.exact = not self.cut and not ((values > 0) & (values < floor)).any()
        self._whole = bool((values == np.round(values)).all() and values.max() <= WIDEST_SPREAD)
        values = np.where(values > 0, np.maximum(values, floor), 0.0) / self._units[:, None]
        self._listed, self._unlisted = values[listed], np.where(listed, 0.0, values).max(axis=1)
        self._values = np.where(listed, values, self._unlisted[:, None] * problem.allowed)

        self._program = program = Program(problem, listed)
        self._zeros = np.zeros(len(values))
        self._utilities = self._sums(self._listed, self._unlisted)
        self._goal: tuple[Any, Any] = self._utilities, SCALE
        if objective == "egalitarian":
            least = program.variables(1, 0, np.inf)
            program.require(
                self._zeros, np.inf, (program.everyone, self._utilities, 1), (program.everyone, least, -1)
            )
            self._goal = least, SCALE

    def serve(self) -> bool:
        """Require that as much weight is served as can be, and bound the logarithms of those served."""
        problem, program, everyone = self._problem, self._program, self._program.everyone
        counts = self._sums(self._listed > 0, self._unlisted > 0)
        self._served = served = program.variables(len(everyone), 0, self._values.any(axis=1), whole=True)
        program.require(self._zeros, np.inf, (everyone, counts, 1), (everyone, served, -1))
        weights = problem.weights / problem.weights.max()
        # Without exclusive goods this is a flow, whose linear program has a whole solution.
        found = program.maximise(served, SCALE * weights, self._budget, LINEAR, whole=bool(problem.exclusive))
        if found is None or found.status or not (chosen := found.x[served] > 0.5).any():
            return False
        self._total = float(weights[chosen].sum())
        self.extra = {"positive": int(chosen.sum()), "weight": float(problem.weights[chosen].sum())}
        program.require(np.array([self._total * (1 - 1e-9)]), np.inf, (0, served, weights))

        self._logs = program.variables(len(everyone), -np.inf, np.inf)
        self._goal = (
            np.concatenate([self._logs, served]),
            SCALE * np.concatenate([weights, weights * np.log(self._units)]),
        )
        self._lowest = np.where(self._values > 0, self._values, 1.0).min(axis=1)
        sums = np.maximum(_best_sums(self._values), self._lowest[:, None])
        self._drawn: set[tuple[int, float]] = set()
        self._touch(np.geomspace(self._lowest, sums[everyone, problem.most], LINES))
        # Nobody does better with so many goods than with its best ones. That keeps goods whole.
        for count in range(1, min(LINES, sums.shape[1] - 1)):
            users = np.flatnonzero((count < problem.most) & (sums[:, count] < sums[:, count + 1]))
            slopes = np.log(sums[users, count + 1] / sums[users, count])
            self._below(users, counts, slopes, np.log(sums[users, count]) - slopes * count)
        return True

    def solve(self, *, whole: bool) -> Any:
        return self._program.maximise(*self._goal, self._budget, MIXED if whole else LINEAR, whole=whole)

    def bound(self, found: Any) -> float:
        total = -(found.fun if found.mip_dual_bound is None else found.mip_dual_bound) / SCALE
        if self._objective == "nash":
            return math.exp(total / self._total)
        total = max(float(total * self._units[0]), 0.0)
        return float(math.floor(total * (1 + PROOF) + 1e-3)) if self._whole else total

    def reached(self, found: Any) -> float:
        program, whole = self._program, np.round(found.x)
        held = np.bincount(program.users, whole[program.pairs] * self._listed, len(self._zeros))
        utilities = (held + whole[program.unlisted] * self._unlisted) * self._units
        return welfare_of(self._objective, utilities, self._problem.weights)

    def refine(self, found: Any) -> None:
        if self._objective == "nash":
            steps = np.array([0.0, 0.01, 0.02, 0.04, 0.07, 0.12])
            self._touch(np.exp(np.concatenate([steps, -steps]))[:, None] * (found.x[self._utilities] + 1e-9))

    def _sums(self, listed: Any, unlisted: Any) -> Any:
        """A variable for each user: the sum of these factors over its goods."""
        program, everyone = self._program, self._program.everyone
        sums = program.variables(len(everyone), 0, np.inf)
        terms = (program.users, program.pairs, listed), (everyone, program.unlisted, unlisted)
        program.require(self._zeros, 0, *terms, (everyone, sums, -1))
        return sums

    def _touch(self, points: Floats) -> None:
        """Lines that touch each user's logarithm at the utilities in its column."""
        points = np.maximum(points, self._lowest)
        if self._whole:
            points = np.maximum(np.floor(points * self._units + 1e-6), 1.0) / self._units
        lines = sorted(
            {(user, point) for row in points.tolist() for user, point in enumerate(row)} - self._drawn
        )
        self._drawn.update(lines)
        users, at = np.array([user for user, _ in lines], dtype=np.intp), np.array([at for _, at in lines])
        # A chord between two whole numbers is above the logarithm at every other whole number.
        slopes = np.log1p(1 / (at * self._units[users])) * self._units[users] if self._whole else 1 / at
        self._below(users, self._utilities, slopes, np.log(at) - slopes * at)

    def _below(self, users: Any, variables: Any, slopes: Floats, heights: Floats) -> None:
        """Keep these users' logarithms below lines. That of a user who is not served is 0."""
        rows = np.arange(len(users))
        terms = (rows, variables[users], slopes), (rows, self._served[users], heights)
        self._program.require(np.zeros(len(users)), np.inf, *terms, (rows, self._logs[users], -1))
