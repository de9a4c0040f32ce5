"""The best possible welfare, by gradient projection on paths, proved by the duality gap."""

import math
import time
from collections.abc import Iterator

from ...outcome import Reference
from ..crossing import crossing
from ..scenario import Rates, Routes
from .assignment import Assignment

# The share of the welfare by which an `optimum` may be too high.
PROVED = 1e-9
# Sweeps over the paths in use cost far less than a search for new ones.
_SWEEPS_A_SEARCH = 10


def references(scenario: Rates, seconds: float) -> Iterator[Reference]:
    deadline = time.monotonic() + seconds
    assignment = Assignment(scenario, {})
    for user, path in assignment.cheapest_paths():
        if user.traffic:
            assignment.routes[user.name][path] = user.traffic
    bound = math.inf
    while True:
        assignment.recount()
        reached = assignment.welfare()
        found = reached + max(assignment.forgone(), 0.0)
        if min(found, bound) - reached <= PROVED * abs(reached):
            yield Reference("optimum", min(found, bound))
            return
        if found < bound:
            bound = found
            yield Reference("bound", bound)
        if time.monotonic() > deadline or not _improve(assignment, deadline):
            return


def _improve(assignment: Assignment, deadline: float) -> bool:
    moved = [assignment.shift(user, path) for user, path in assignment.cheapest_paths()]
    free = [user for user in assignment.users if len(assignment.routes[user.name]) + bool(user.utility) > 1]
    before: dict[str, Routes] = {}
    for sweep in range(_SWEEPS_A_SEARCH):
        if time.monotonic() > deadline:
            break
        if sweep == _SWEEPS_A_SEARCH - 2:
            before = {user.name: dict(assignment.routes[user.name]) for user in free}
        for user in free:
            assignment.shift(user, ())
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
