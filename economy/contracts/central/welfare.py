"""What a choice of paths loads each node with, and what it is worth."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ...outcome import Standing
from ..scenario import Contracts, Path, fits

Routes = Mapping[str, Sequence[str] | None]


def routes_of(users: Mapping[str, Standing]) -> dict[str, Path]:
    return {name: tuple(user.allocation or ()) for name, user in users.items()}


def loads_of(scenario: Contracts, routes: Routes) -> dict[str, float]:
    carried: dict[str, list[float]] = defaultdict(list)
    for user in scenario.users:
        for name in routes.get(user.name) or ():
            carried[name].append(user.traffic)
    return {node.name: math.fsum(carried[node.name]) for node in scenario.nodes}


def highest_loads(scenario: Contracts) -> dict[str, float]:
    """The traffic of all who could use each node, up to its capacity."""
    loads = loads_of(scenario, {u.name: list(set().union(*u.choices)) for u in scenario.users})
    return loads | {n.name: min(loads[n.name], n.capacity) for n in scenario.nodes if n.capacity is not None}


def welfare_of(scenario: Contracts, routes: Routes) -> float:
    """Minus infinity if a capacity is exceeded."""
    loads = loads_of(scenario, routes)
    if not all(fits(loads[node.name], node.capacity) for node in scenario.nodes):
        return -math.inf
    values = [user.value for user in scenario.users if routes.get(user.name)]
    return math.fsum([*values, *(-node.cost.at(loads[node.name]) for node in scenario.nodes)])
