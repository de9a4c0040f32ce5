"""Makes problems: at random, as in the paper's Table I."""

from random import Random
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta

from ...curves import Exponent, Power
from ...options import Options
from ...records import Record
from ..scenario import Contracts, Node, PathCount, User
from .paths import shortest_paths


class GeneratorOptions(Record, frozen=True, kw_only=True):
    nodes: Annotated[int, Meta(ge=2)] | None = None
    paths: PathCount | None = None
    # ample: 1 to 2 times the cost of a user's dearest path; tight: 0.7 to 1.7 times its cheapest.
    values: Literal["ample", "tight"] = "ample"
    min_exponent: Exponent = 0.5
    max_exponent: Exponent = 1.5


def generate(count: int | None, options: Options) -> Contracts:
    chosen, random = options.take(GeneratorOptions), Random(f"contracts {options.seed}")
    count = count or random.randint(2, 15)
    # Past the table's 15 users the network grows with them, so that a node's share stays the same.
    size = chosen.nodes or (random.randint(4, 15) if count <= 15 else count * 2 // 3)
    names = [f"n{index + 1}" for index in range(size)]
    graph = nx.cycle_graph(names)
    graph.add_edges_from(random.sample(names, 2) for _ in range(size))
    costs = {
        name: Power(
            scale=random.uniform(0.2, 5), exponent=random.uniform(chosen.min_exponent, chosen.max_exponent)
        )
        for name in names
    }
    users = []
    for index in range(count):
        source, target = random.sample(names, 2)
        traffic = float(random.randint(5, 20))
        paths = shortest_paths(graph, source, target, chosen.paths or random.randint(1, 8))
        alone = [sum(costs[name].at(traffic) for name in path) for path in paths]
        if chosen.values == "ample":
            value = max(alone) * random.uniform(1, 2)
        else:
            value = min(alone) * random.uniform(0.7, 1.7)
        users.append(
            User(
                name=f"u{index + 1}", traffic=traffic, value=value, source=source, target=target, paths=paths
            )
        )
    nodes = tuple(Node(name=name, cost=cost) for name, cost in costs.items())
    return Contracts(
        mechanism="contracts", seed=options.seed, nodes=nodes, users=tuple(users), edges=tuple(graph.edges)
    )
