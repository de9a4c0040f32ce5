"""A MILP whose costs never exceed the true ones.

A convex cost is replaced by tangents and a concave one by chords, so every solve bounds the welfare
from above. The loads of each solution become new points of contact. A solution whose loads are all
such points is costed exactly, which proves it optimal.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import coo_array

from ...solver import Budget
from ..scenario import Contracts, Node
from .welfare import Routes, highest_loads

# HiGHS's tolerances are absolute, so the users' values are scaled to add up to this.
_TOTAL_VALUE = 100.0
# The share of that total by which those tolerances may lower a bound.
_BLUR = 1e-6
# HiGHS may cut off the optimum where a node's highest load is more than so many times a user's traffic.
_WIDEST_SPREAD = 1e7


class Solution(NamedTuple):
    bound: float
    routes: Routes
    loads: dict[str, float]
    finished: bool


class Program:
    def __init__(self, scenario: Contracts) -> None:
        self._nodes = scenario.nodes
        self._choices = [(user, path) for user in scenario.users for path in user.choices]
        self._total = sum(user.value for user in scenario.users)
        self._money = _TOTAL_VALUE / self._total
        self._through: dict[str, dict[int, float]] = {node.name: {} for node in scenario.nodes}
        for column, (user, path) in enumerate(self._choices):
            for name in path:
                self._through[name][column] = user.traffic
        self._tops = highest_loads(scenario)
        self._points: dict[str, set[float]] = {}
        # Whether the solver's bounds can be trusted at all.
        self.sound = math.isfinite(self._money)
        for node in scenario.nodes:
            top = self._tops[node.name]
            # A load that costs more than all the users would pay is of no use.
            while node.cost.at(top / 1.1) > self._total and top > 1e-300:
                top /= 1.1
            self._tops[node.name] = top
            least = min([*self._through[node.name].values(), top])
            self.sound &= top <= _WIDEST_SPREAD * least
            spaced = np.linspace(0, top, 13) if node.cost.convex or not top else np.geomspace(least, top, 5)
            self._points[node.name] = {0.0, top, *spaced[:-1].tolist()}

    def resolves(self, welfare: float) -> bool:
        """Whether the solver can tell this welfare, and each value and cost, from nothing."""
        figures = [user.value for user, _ in self._choices]
        figures += [cost for node in self._nodes if (cost := node.cost.at(self._tops[node.name]))]
        return min(welfare / 100, *figures) >= _BLUR * self._total

    def touch(self, loads: dict[str, float]) -> bool:
        """Make the costs exact at these loads. False if they already were."""
        before = sum(map(len, self._points.values()))
        for name, load in loads.items():
            if not any(math.isclose(load, point, rel_tol=1e-12) for point in self._points[name]):
                self._points[name].add(min(load, self._tops[name]))
        return sum(map(len, self._points.values())) > before

    def solve(self, whole: bool, budget: Budget, gap: float) -> Solution | None:
        self._costs = [-user.value * self._money for user, _ in self._choices]
        self._binary = [True] * len(self._choices)
        by_user: dict[str, dict[int, float]] = {}
        for column, (user, _) in enumerate(self._choices):
            by_user.setdefault(user.name, {})[column] = 1.0
        self._rows: list[tuple[dict[int, float], float, float]] = [(row, 0, 1) for row in by_user.values()]
        for node in self._nodes:
            self._add_node(node)
        entries, lower, upper = zip(*self._rows, strict=True)
        rows, columns, values = zip(
            *((i, *item) for i, row in enumerate(entries) for item in row.items()), strict=True
        )
        matrix = coo_array((values, (rows, columns)), shape=(len(self._rows), len(self._costs)))
        binary = np.array(self._binary)
        # Chords bound a concave cost loosely, so the solver makes many more cuts for the paths through it.
        loose = sum(len(self._through[node.name]) for node in self._nodes if not node.cost.convex)
        found = budget.milp(
            self._costs,
            {"mip_rel_gap": gap, "presolve": False},
            root=5e-4 * len(binary) + 6e-4 * loose if whole else 3e-5 * len(binary),
            node=1.5e-3 + 5e-6 * (len(binary) + loose),
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=binary & whole,
            bounds=Bounds(0, np.where(binary, 1, np.inf)),
        )
        if found is None:
            return None
        shares = found.x.tolist()
        return Solution(
            bound=-(found.mip_dual_bound if whole else found.fun) / self._money + _BLUR * self._total,
            routes={u.name: path for (u, path), x in zip(self._choices, shares, strict=False) if x > 0.5},
            loads={name: sum(shares[c] * t for c, t in own.items()) for name, own in self._through.items()},
            finished=found.status == 0,
        )

    def _column(self, cost: float, binary: bool = False) -> int:
        self._costs.append(cost)
        self._binary.append(binary)
        return len(self._costs) - 1

    def _add_node(self, node: Node) -> None:
        # Loads are in hundredths of the node's highest.
        top, curve, money = self._tops[node.name], node.cost, self._money
        unit = top / 100 or 1.0
        balance = {column: -traffic / unit for column, traffic in self._through[node.name].items()}
        points = sorted(self._points[node.name])
        if curve.convex:
            load, cost = self._column(0), self._column(1)
            balance[load] = 1
            self._rows.append(({load: 1}, 0, top / unit))
            for point in points:
                slope = curve.derivative(point)
                intercept = (curve.at(point) - slope * point) * money
                self._rows.append(({cost: 1, load: -slope * unit * money}, intercept, np.inf))
        elif top:
            pieces: dict[int, float] = {}
            for low, high in pairwise(points):
                slope = (curve.at(high) - curve.at(low)) / (high - low)
                used = self._column((curve.at(low) - slope * low) * money, True)
                load = self._column(slope * unit * money)
                self._rows.append(({load: 1, used: -low / unit}, 0, np.inf))
                self._rows.append(({load: 1, used: -high / unit}, -np.inf, 0))
                balance[load] = pieces[used] = 1
            self._rows.append((pieces, 0, 1))
        self._rows.append((balance, 0, 0))
