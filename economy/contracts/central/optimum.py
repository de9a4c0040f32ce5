"""The best allocation, or a bound on it, from a MILP whose costs never exceed the true ones.

A convex cost is replaced by tangents and a concave one by chords, so every solve bounds the welfare
from above. The loads of each solution become new points of contact. A solution whose loads are all
such points is costed exactly, which proves it optimal.
"""

import math
import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, brentq, milp
from scipy.sparse import coo_array

from ...outcome import Reference
from ..scenario import Contracts, Node, fits
from .welfare import loads_of, welfare_of

# With more paths than this a proof is out of reach, and the search stops at this relative gap.
PROVABLE_PATHS = 150
LARGE_GAP = 5e-4
_RELAXED_SOLVES = 4
# HiGHS's tolerances are absolute, so the users' values are scaled to add up to this.
_TOTAL_VALUE = 100.0


class _Model:
    def __init__(self, scenario: Contracts) -> None:
        self.scenario = scenario
        self.choices = [(user, path) for user in scenario.users for path in user.choices]
        total = sum(user.value for user in scenario.users)
        self.money = _TOTAL_VALUE / total
        self._through: dict[str, dict[int, float]] = {node.name: {} for node in scenario.nodes}
        for column, (user, path) in enumerate(self.choices):
            for name in path:
                self._through[name][column] = user.traffic
        self._tops: dict[str, float] = {}
        self.points: dict[str, set[float]] = {}
        for node in scenario.nodes:
            traffic = list({self.choices[c][0].name: t for c, t in self._through[node.name].items()}.values())
            top = min(sum(traffic), math.inf if node.capacity is None else node.capacity)
            if node.cost.at(top) > 2 * total:
                # A load that costs more than all the users would pay is of no use.
                top = brentq(lambda load, cost: cost.at(load) - 2 * total, 0, top, args=(node.cost,))
            self._tops[node.name] = top
            if node.cost.convex:
                self.points[node.name] = set(np.linspace(0, top, 13).tolist())
            else:
                least = min([*traffic, top])
                self.points[node.name] = {
                    0.0,
                    top,
                    *(np.geomspace(least, top, 5)[:-1].tolist() if least else ()),
                }

    def touch(self, loads: dict[str, float]) -> bool:
        """Make the model exact at these loads. False if it already was."""
        fresh = {
            name: load
            for name, load in loads.items()
            if not any(math.isclose(load, point, rel_tol=1e-12) for point in self.points[name])
        }
        for name, load in fresh.items():
            self.points[name].add(min(load, self._tops[name]))
        return bool(fresh)

    def solve(self, whole: bool, seconds: float, gap: float) -> OptimizeResult:
        self._costs = [-user.value * self.money for user, _ in self.choices]
        self._binary = [True] * len(self.choices)
        self._rows: list[tuple[dict[int, float], float, float]] = []
        by_user: dict[str, dict[int, float]] = {}
        for column, (user, _) in enumerate(self.choices):
            by_user.setdefault(user.name, {})[column] = 1.0
        self._rows += [(row, 0, 1) for row in by_user.values()]
        for node in self.scenario.nodes:
            self._add_node(node)
        rows, columns, values = zip(
            *((i, *item) for i, row in enumerate(self._rows) for item in row[0].items()), strict=True
        )
        matrix = coo_array((values, (rows, columns)), shape=(len(self._rows), len(self._costs)))
        binary = np.array(self._binary)
        return milp(
            self._costs,
            constraints=LinearConstraint(
                matrix, [row[1] for row in self._rows], [row[2] for row in self._rows]
            ),
            integrality=binary & whole,
            bounds=Bounds(0, np.where(binary, 1, np.inf)),
            # Undoing a presolve can make HiGHS print to standard output, whatever it is told.
            options={"time_limit": max(seconds, 0.01), "mip_rel_gap": gap, "presolve": False},
        )

    def _column(self, cost: float, binary: bool = False) -> int:
        self._costs.append(cost)
        self._binary.append(binary)
        return len(self._costs) - 1

    def _add_node(self, node: Node) -> None:
        # Loads are in hundredths of the node's highest.
        top, curve, money = self._tops[node.name], node.cost, self.money
        unit = top / 100 or 1.0
        balance = {column: -traffic / unit for column, traffic in self._through[node.name].items()}
        points = sorted(self.points[node.name])
        if curve.convex:
            load, cost = self._column(0), self._column(1)
            balance[load] = 1
            self._rows.append(({load: 1}, 0, top / unit))
            for point in points:
                slope = curve.derivative(point)
                self._rows.append(
                    (
                        {cost: 1, load: -slope * unit * money},
                        (curve.at(point) - slope * point) * money,
                        np.inf,
                    )
                )
        elif top:
            pieces: dict[int, float] = {}
            for low, high in pairwise(points):
                slope = (curve.at(high) - curve.at(low)) / (high - low)
                used, load = (
                    self._column((curve.at(low) - slope * low) * money, True),
                    self._column(slope * unit * money),
                )
                self._rows += [
                    ({load: 1, used: -low / unit}, 0, np.inf),
                    ({load: 1, used: -high / unit}, -np.inf, 0),
                ]
                balance[load] = pieces[used] = 1
            self._rows.append((pieces, 0, 1))
        self._rows.append((balance, 0, 0))


def references(scenario: Contracts, seconds: float) -> Iterator[Reference]:
    deadline = time.monotonic() + 0.8 * seconds
    bound = sum(user.value for user in scenario.users)
    if bound == 0:
        yield Reference("optimum", 0.0)
        return
    model = _Model(scenario)
    large = len(model.choices) > PROVABLE_PATHS
    best, relaxed = 0.0, _RELAXED_SOLVES if large else 1
    while relaxed == _RELAXED_SOLVES or time.monotonic() < deadline:
        solution = model.solve(not relaxed, deadline - time.monotonic(), LARGE_GAP / 2 if large else 0)
        dual = (
            solution.fun if relaxed and solution.status == 0 else None if relaxed else solution.mip_dual_bound
        )
        if dual is None or solution.x is None:
            return
        bound = min(bound, max(-dual / model.money, best))
        if relaxed:
            loads = dict.fromkeys(model.points, 0.0)
            for (user, path), share in zip(model.choices, solution.x, strict=False):
                for name in path:
                    loads[name] += user.traffic * share
            model.touch({node.name: loads[node.name] for node in scenario.nodes if node.cost.convex})
            relaxed -= 1
        else:
            routes = {
                user.name: path for (user, path), x in zip(model.choices, solution.x, strict=False) if x > 0.5
            }
            loads = loads_of(scenario, routes)
            if not all(fits(loads[node.name], node.capacity) for node in scenario.nodes):
                # Within the solver's tolerance but not ours: the bound stands, and no more can be had.
                yield Reference("bound", bound)
                return
            best = max(best, welfare_of(scenario, routes))
            if not model.touch(loads) and solution.status == 0 and not large:
                yield Reference("optimum", best)
                return
        yield Reference("bound", bound)
        if large and bound - best <= LARGE_GAP * bound:
            return
