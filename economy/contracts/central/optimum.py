"""The best welfare, or a bound on it: from prices, by trying every allocation, or from a MILP."""

import itertools
import math
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from ...outcome import Ending, Reference
from ...solver import SMALL_BUDGET, Budget, tightened
from ..scenario import Contracts, fits
from .welfare import highest_loads, loads_of, routes_of, welfare_of

# The largest problem of the paper's Table I.
SMALL_USERS, SMALL_PATHS = 15, 120
# A few allocations are all tried sooner than SciPy is imported; more only where the MILP proves nothing.
FEW_ALLOCATIONS, MOST_ALLOCATIONS = 2000, 100_000
# With more paths than this a proof is out of reach, and the search stops at this relative gap.
PROVABLE_PATHS = 150
LARGE_GAP = 5e-4
_RELAXED_SOLVES = 4


def references(scenario: Contracts, seconds: float) -> Iterator[Reference]:
    paths = sum(len(user.choices) for user in scenario.users)
    budget = Budget(seconds, SMALL_BUDGET * (len(scenario.users) <= SMALL_USERS and paths <= SMALL_PATHS))
    scenario, certain = _simplified(scenario)
    value, proved = _bound_at(scenario, loads_of(scenario, {})), False
    yield Reference("bound", certain + value, unfinished=True)
    allocations = math.prod(len(user.choices) + 1.0 for user in scenario.users)
    if allocations > FEW_ALLOCATIONS:
        for found, proved in _search(scenario, budget, large=paths > PROVABLE_PATHS):
            value = found if proved else min(value, found)
            yield Reference("bound", certain + value, unfinished=True)
    if (
        not proved
        and allocations <= MOST_ALLOCATIONS
        and budget.spend(allocations * 5e-6 * (len(scenario.nodes) + 10))
    ):
        names = [user.name for user in scenario.users]
        choices = itertools.product(*((None, *user.choices) for user in scenario.users))
        value = max(welfare_of(scenario, dict(zip(names, paths, strict=True))) for paths in choices)
        proved = True
    yield Reference(
        "optimum" if proved else "bound", certain + value, unfinished=budget.ran_out and not proved
    )


def tighten(scenario: Contracts, ending: Ending) -> Reference | None:
    routes = routes_of(ending.users)
    simple, certain = _simplified(scenario)
    valid = all(routes[user.name] in ((), *user.choices) for user in scenario.users)
    bound = certain + _bound_at(simple, loads_of(scenario, routes))
    return tightened(ending.reference, bound, welfare_of(scenario, routes) if valid else None)


def _simplified(scenario: Contracts) -> tuple[Contracts, float]:
    """The problem without the figures that would dwarf the rest, and what to add to its optimum.

    A path that cannot pay is left out. A user that every optimum serves keeps just enough value for that.
    """
    nodes, tops = {node.name: node for node in scenario.nodes}, highest_loads(scenario)
    total = sum(user.value for user in scenario.users)
    users, certain = [], []
    for user in scenario.users:
        paths, enough = [], math.inf
        for path in user.choices:
            if not all(fits(user.traffic, nodes[name].capacity) for name in path):
                continue
            # What traffic adds to a cost lies between its cost alone and its price at the highest load.
            alone = [nodes[name].cost.at(user.traffic) for name in path]
            last = [user.traffic * nodes[name].cost.derivative(tops[name]) for name in path]
            if sum(map(min, alone, last)) < user.value and sum(alone) < total:
                paths.append(path)
                crowded = any(tops[name] == nodes[name].capacity for name in path)
                displaced = max(total - user.value, 1e-12 * total) if crowded else 0.0
                enough = min(enough, sum(map(max, alone, last)) + displaced)
        value = 2 * enough if user.value > 100 * enough else user.value
        certain.append(user.value - value)
        if paths and value:
            users.append(replace(user, value=value, paths=tuple(paths)))
    return replace(scenario, users=tuple(users)), math.fsum(certain)


def _bound_at(scenario: Contracts, loads: Mapping[str, float]) -> float:
    """What everyone would gain at fixed prices, which no allocation exceeds (Lagrange's dual).

    A convex node charges its marginal cost at the given load, and a concave one its least average cost.
    """
    prices, gains, tops = {}, [], highest_loads(scenario)
    for node in scenario.nodes:
        name, cost = node.name, node.cost
        if cost.convex:
            prices[name] = cost.derivative(loads[name])
            gains += [prices[name] * loads[name], -cost.at(loads[name])]
        else:
            prices[name] = cost.at(tops[name]) / tops[name] if tops[name] else 0.0
    for user in scenario.users:
        bill = user.traffic * min(sum(map(prices.__getitem__, path)) for path in user.choices)
        gains += [user.value, -min(bill, user.value)]
    return math.fsum(gains)


def _search(scenario: Contracts, budget: Budget, large: bool) -> Iterator[tuple[float, bool]]:
    """The MILP's bounds, each with whether it is the proved optimum."""
    from .program import Program

    program = Program(scenario)
    best, bound, relaxed = 0.0, math.inf, _RELAXED_SOLVES if large else 1
    while program.sound and (found := program.solve(not relaxed, budget, LARGE_GAP / 2 if large else 0)):
        bound = min(bound, found.bound)
        yield bound, False
        if relaxed:
            program.touch({node.name: found.loads[node.name] for node in scenario.nodes if node.cost.convex})
            relaxed -= 1
            continue
        reached = welfare_of(scenario, found.routes)
        best = max(best, reached)
        # A solution may fit the capacities within the solver's tolerance, but not within ours.
        if reached == -math.inf or (large and bound - best <= LARGE_GAP * bound):
            return
        if not program.touch(loads_of(scenario, found.routes)):
            if found.finished and not large and program.resolves(best):
                yield best, True
            return
