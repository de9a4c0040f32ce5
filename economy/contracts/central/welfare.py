"""What a choice of paths is worth, and what one user's move would add to that."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..scenario import Contracts, Path, User, fits

Routes = Mapping[str, Sequence[str] | None]


def loads_of(scenario: Contracts, routes: Routes) -> dict[str, float]:
    carried: dict[str, list[float]] = {node.name: [] for node in scenario.nodes}
    for user in scenario.users:
        for name in routes.get(user.name) or ():
            carried[name].append(user.traffic)
    return {name: math.fsum(traffic) for name, traffic in carried.items()}


def welfare_of(scenario: Contracts, routes: Routes) -> float:
    loads = loads_of(scenario, routes)
    values = [user.value for user in scenario.users if routes.get(user.name)]
    return math.fsum([*values, *(-node.cost.at(loads[node.name]) for node in scenario.nodes)])


def single_moves(scenario: Contracts, routes: Routes) -> Iterator[tuple[User, Path, float]]:
    """Each move of one user that the capacities allow (the empty path gives up), and its gain in welfare."""
    nodes = {node.name: node for node in scenario.nodes}
    loads = loads_of(scenario, routes)
    for user in scenario.users:
        now = tuple(routes.get(user.name) or ())
        for path in (*user.choices, ()):
            after = {name: loads[name] + user.traffic for name in path if name not in now}
            if path != now and all(fits(load, nodes[name].capacity) for name, load in after.items()):
                after |= {name: max(loads[name] - user.traffic, 0.0) for name in now if name not in path}
                costs = sum(
                    nodes[name].cost.at(load) - nodes[name].cost.at(loads[name])
                    for name, load in after.items()
                )
                yield user, path, user.value * (bool(path) - bool(now)) - costs
