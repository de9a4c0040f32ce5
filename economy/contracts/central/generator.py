"""Makes problems: at random as in the paper's Table I, or from a real network's demands."""

from collections import Counter
from random import Random
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta

from ...curves import Exponent, Power
from ...data import Network
from ...options import Options
from ...records import Positive, Record, copied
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


class NetworkOptions(Record, frozen=True, kw_only=True):
    paths: PathCount = 4
    exponent: Exponent = 2.0
    # A unit's worth for each hop of its shortest path, in marginal costs at the typical load.
    value: Positive = 1.5
    # Each node's capacity, in typical loads.
    capacity: Positive | None = None


def adopt(network: Network, options: Options) -> Contracts:
    chosen = options.take(NetworkOptions)
    graph = nx.empty_graph(network.nodes)
    graph.add_edges_from((edge.source, edge.target) for edge in network.edges)
    users = []
    loads: Counter[str] = Counter()
    for demand in network.demands:
        paths = shortest_paths(graph, demand.source, demand.target, chosen.paths)
        loads.update(dict.fromkeys(paths[0], demand.traffic))
        value = chosen.value * demand.traffic * len(paths[0])
        users.append(copied(User, demand, strategy=None, value=value, paths=paths))
    typical = loads.total() / len(network.nodes) or 1.0
    cost = Power(scale=typical ** (1 - chosen.exponent) / chosen.exponent, exponent=chosen.exponent)
    capacity = chosen.capacity and chosen.capacity * typical
    options.remark(
        f"Each node costs {cost.scale:.4g} × load^{chosen.exponent:g}, which is 1 a unit at the margin "
        f"at the typical load of {typical:,.6g} (`options.exponent={chosen.exponent:g}`)."
    )
    options.remark(
        f"Each user values a unit of traffic at {chosen.value:g} a hop of its shortest path "
        f"(`options.value={chosen.value:g}`) and has up to {chosen.paths} paths "
        f"(`options.paths={chosen.paths}`)."
    )
    options.remark(
        f"Each node can carry {capacity:,.6g} (`options.capacity={chosen.capacity:g}`)."
        if capacity
        else "Nodes have no capacity limit (`options.capacity=1.5` sets one, in typical loads)."
    )
    nodes = tuple(
        Node(name=name, cost=cost, capacity=capacity, position=network.positions.get(name))
        for name in network.nodes
    )
    return Contracts(mechanism="contracts", nodes=nodes, users=tuple(users), edges=tuple(graph.edges))
