"""The best possible welfare, by gradient projection on paths, proved by the duality gap."""

import math
from collections.abc import Iterator

from ...outcome import Ending, Reference
from ...solver import Budget, improvable, tightened
from ..crossing import crossing
from ..scenario import Path, Rates, Routes, User
from .assignment import Assignment, routes_of
from .checks import all_sent, broken_limits

# The share of the welfare by which an `optimum` may be too high.
PROVED = 1e-9
# A problem with up to so many users and links is small, and has at least the default budget.
SMALL_AGENTS, SMALL_BUDGET = 100, 5.0
# Sweeps over the paths in use cost far less than a search for new ones.
_SWEEPS_A_SEARCH = 10


def references(scenario: Rates, seconds: float) -> Iterator[Reference]:
    users, links = scenario.users, scenario.links
    budget = Budget(seconds, SMALL_BUDGET * (len(users) + len(links) <= SMALL_AGENTS))
    assignment = Assignment(scenario, {})
    for user, path in assignment.cheapest_paths():
        if user.traffic:
            assignment.routes[user.name][path] = user.traffic
    sources = {user.source for user in users if user.paths is None}
    given = sum(len(path) + 4 for user in users for path in user.paths or ())
    search = 5e-5 + 1e-6 * len(links) * (len(sources) + 2) + 4e-7 * given + 1e-5 * len(users)
    best = None
    while True:
        assignment.recount()
        best = tightened(best, assignment.bound(), assignment.welfare(), PROVED)
        if best is not None:
            yield best
            if best.kind == "optimum":
                return
        if not (budget.spend(2 * search) and _improve(assignment, budget)):
            break
    if best is not None and not budget.ran_out:
        yield Reference("bound", best.value)


def tighten(scenario: Rates, ending: Ending) -> Reference | None:
    if not improvable(scenario, ending) or not all_sent(scenario, ending):
        return ending.reference
    routes = routes_of(ending.users)
    if any(broken_limits(scenario, routes, True)):
        return ending.reference
    assignment = Assignment(scenario, routes)
    return tightened(ending.reference, assignment.bound(), assignment.welfare(), PROVED)


def _improve(assignment: Assignment, budget: Budget) -> bool:
    def shift(user: User, path: Path) -> bool:
        moved = assignment.shift(user, path)
        steps = sum(map(len, assignment.routes[user.name]))
        budget.left -= 2.5e-5 + 1e-6 * steps if moved else 5e-6 + 1e-7 * steps
        return moved

    moved = [shift(user, path) for user, path in assignment.cheapest_paths()]
    free = [user for user in assignment.users if len(assignment.routes[user.name]) + bool(user.utility) > 1]
    before: dict[str, Routes] = {}
    for sweep in range(_SWEEPS_A_SEARCH):
        if not budget.spend(0.0):
            break
        if sweep == _SWEEPS_A_SEARCH - 2:
            before = {user.name: dict(assignment.routes[user.name]) for user in free}
        for user in free:
            shift(user, ())
    _extrapolate(assignment, before)
    return any(moved)


def _extrapolate(assignment: Assignment, before: dict[str, Routes]) -> None:
    """Go on the way of the last sweeps while that pays: users who displace each other do so in tiny steps."""
    drifts: dict[str, Routes] = {}
    changes: dict[str, float] = {}
    most = math.inf
    for name, old in before.items():
        new = assignment.routes[name]
        if old != new and old.keys() == new.keys():
            drifts[name] = {path: rate - old[path] for path, rate in new.items()}
    growths = []
    for user in assignment.users:
        drift = drifts.get(user.name)
        if drift and user.utility:
            growths.append((user.utility, assignment.rate(user), sum(drift.values())))
        elif drift:
            # Rounding must not be extrapolated into more or less than the fixed traffic.
            drift[next(iter(drift))] -= sum(drift.values())
        for path, change in (drift or {}).items():
            most = min(most, assignment.routes[user.name][path] / -change) if change < 0 else most
            for link in path:
                changes[link] = changes.get(link, 0.0) + change

    def loss(times: float) -> float:
        costs = sum(c * assignment.curves[n].at(assignment.loads[n] + times * c) for n, c in changes.items())
        return costs - sum(g * utility.derivative(rate + times * g) for utility, rate, g in growths if g)

    if (first := loss(0.0)) < 0 and math.isfinite(first):
        times = crossing(loss, first, 1.0, min(most, 1e12), -1e-3 * first)
        for name, drift in drifts.items():
            routes = assignment.routes[name]
            for path, change in drift.items():
                routes[path] += times * change
                if routes[path] <= 0:
                    del routes[path]
