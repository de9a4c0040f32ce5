"""Makes a scenario of a real network."""

import math
from collections import Counter
from itertools import islice, pairwise

import networkx as nx

from ...curves import Exponent, Linear, Power
from ...data import CapacityOptions, Demand, Edge, Network, RoadNetwork
from ...errors import InputError, counted
from ...formats.text.entries import listed
from ...formats.text.names import Names
from ...options import Options
from ...records import Positive, Record, copied
from ..scenario import Contracts, Node, Path, PathCount, User, fits
from .paths import shortest_paths

_CHEAPEST_PATHS, _MOST_PATHS = 4, 16
# The search for more paths ends after so many in a row that bring no new link.
_IDLE_SEARCHES = 2
# Where the file has capacities or costs, a unit of traffic is worth this many times the dearest path.
_AMPLE = 100
# Finding the paths for more trips than this takes minutes, and they would be agents.
_MOST_TRIPS = 2000


class MadeUpOptions(Record, frozen=True, kw_only=True):
    paths: PathCount = _CHEAPEST_PATHS
    exponent: Exponent = 2.0
    # A unit's worth for each hop of its shortest path, in marginal costs at the typical load.
    value: Positive = 1.5
    # Each node's capacity, in typical loads.
    capacity: Positive | None = None


class RealOptions(Record, frozen=True, kw_only=True):
    paths: PathCount = _MOST_PATHS


def adopt(network: Network | RoadNetwork, options: Options) -> Contracts:
    if isinstance(network, RoadNetwork):
        return _with_real_links(_as_backbone(network, options), set(network.terminals), options)
    if network.has_capacities() or network.has_costs():
        for key in sorted({"exponent", "value", "capacity"}.intersection(options.untaken())):
            options.take(MadeUpOptions)
            options.remark(
                f"Not used: `options.{key}`, which shapes the costs that are made up under "
                "`options.capacities=ignore`."
            )
        return _with_real_links(network, set(), options)
    return _with_made_up_costs(network, options)


def _with_made_up_costs(network: Network, options: Options) -> Contracts:
    chosen, directed = options.take(MadeUpOptions), any(edge.one_way for edge in network.edges)
    graph = nx.empty_graph(network.nodes, nx.DiGraph if directed else nx.Graph)
    graph.add_edges_from((e.source, e.target) for e in (network.directions() if directed else network.edges))
    users = []
    loads: Counter[str] = Counter()
    for demand in network.demands:
        paths = shortest_paths(graph, demand.source, demand.target, chosen.paths)
        loads.update(dict.fromkeys(paths[0], demand.traffic))
        value = chosen.value * demand.traffic * len(paths[0])
        users.append(copied(User, demand, strategy=None, value=value, paths=paths))
    if options.take(CapacityOptions).capacities == "ignore":
        typical = loads.total() / len(network.nodes)
    else:
        typical = max(loads.total() / len(loads), *(demand.traffic for demand in network.demands))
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
    return Contracts(
        mechanism="contracts", nodes=nodes, users=tuple(users), edges=tuple(graph.edges), directed=directed
    )


def _as_backbone(network: RoadNetwork, options: Options) -> Network:
    if len(network.trips) > _MOST_TRIPS:
        raise InputError(f"contracts takes at most {_MOST_TRIPS:,} pairs of zones; choose `mechanism=rates`")
    options.remark(
        "Under contracts a road's capacity is a limit, and its cost the time when empty "
        "(`mechanism=rates` lets times rise with the traffic)."
    )
    edges = [Edge("", r.source, r.target, r.capacity, r.free_time + r.charge, True) for r in network.roads]
    nodes = list(dict.fromkeys(end for edge in edges for end in (edge.source, edge.target)))
    return Network(nodes=nodes, edges=edges, demands=network.trips, positions=network.positions)


def _with_real_links(network: Network, terminals: set[str], options: Options) -> Contracts:
    """Each direction of a link is a node, between two junctions that cost nothing."""
    count, costly, places = options.take(RealOptions).paths, network.has_costs(), network.positions
    names = Names([*network.nodes, *(demand.name for demand in network.demands)])
    nodes = {
        name: Node(name=name, cost=Linear(slope=0.0), position=places.get(name)) for name in network.nodes
    }
    graph, links = nx.empty_graph(network.nodes, nx.DiGraph), {}
    for edge in network.directions():
        name, position = names.claim(f"{edge.source}–{edge.target}"), None
        if edge.source in places and edge.target in places:
            (x, y), (onward_x, onward_y) = places[edge.source], places[edge.target]
            position = (x + (onward_x - x) / 3, y + (onward_y - y) / 3)
        cost = Linear(slope=edge.cost if costly else 1.0)
        nodes[name] = Node(name=name, cost=cost, capacity=edge.capacity, position=position)
        links[name] = Edge(name, edge.source, edge.target, edge.capacity, cost.slope)
        graph.add_edges_from(pairwise((edge.source, name, edge.target)))
    choices = [_choices(graph, links, terminals, demand, count) for demand in network.demands]
    dearest = max(sum(links[name].cost for name in path[::2]) for paths in choices for path in paths)
    worth = float(f"{_AMPLE * dearest:.2g}") or 1.0
    users = tuple(
        copied(User, demand, strategy=None, value=worth * demand.traffic, paths=paths)
        for demand, paths in zip(network.demands, choices, strict=True)
    )
    options.remark(
        "Each direction of a link is a node, with the file's capacity and "
        f"{'cost' if costly else 'a cost of 1 a unit'}"
        f"{' (else: `options.capacities=ignore`)' if options.knows('capacities') else ''}."
    )
    options.remark(
        f"Each user values a unit of traffic at {worth:,g}, far above any path's cost, "
        f"and has up to {count} paths (`options.paths={count}`)."
    )
    if large := [
        user.name
        for user in users
        if not any(all(fits(user.traffic, nodes[name].capacity) for name in path) for path in user.choices)
    ]:
        options.remark(
            f"{counted(len(large), 'demand')} too large for any single path: {listed(large)}. "
            "`mechanism=rates` splits a demand, and serves it in part."
        )
    return Contracts(
        mechanism="contracts",
        nodes=tuple(nodes.values()),
        users=users,
        edges=tuple(graph.edges),
        directed=True,
    )


def _choices(
    graph: nx.DiGraph, links: dict[str, Edge], terminals: set[str], demand: Demand, count: int
) -> tuple[Path, ...]:
    """The cheapest paths that are wide enough, and then ways around them. No other demand is looked at."""
    uses: Counter[str] = Counter()

    def cost(_: str, name: str, __: object, needed: float = demand.traffic) -> float | None:
        """None closes the step."""
        if (link := links.get(name)) is None:
            return 0.0 if name == demand.target or name not in terminals else None
        return link.cost if fits(needed, link.capacity) else None

    def crowding(before: str, name: str, _: object) -> float | None:
        """What the paths so far would fill of a link; costs only break ties."""
        price = cost(before, name, _)
        if price is None or name not in links:
            return price
        return uses[name] * demand.traffic / (links[name].capacity or math.inf) + price * tie

    ends, tie = (demand.source, demand.target), 1e-9 / (max(link.cost for link in links.values()) or 1.0)
    try:
        found = list(islice(nx.shortest_simple_paths(graph, *ends, cost), min(count, _CHEAPEST_PATHS)))
    except nx.NetworkXNoPath:
        # It may fit after a change.
        return (tuple(nx.dijkstra_path(graph, *ends, lambda *step: cost(*step, needed=math.ulp(0)))[1:]),)  # type: ignore[misc]
    uses.update(name for path in found for name in path)
    idle = 0
    while len(found) < count and idle < _IDLE_SEARCHES:
        path = nx.dijkstra_path(graph, *ends, crowding)
        idle = 0 if path not in found and not uses.keys() >= set(path) else idle + 1
        if not idle:
            found.append(path)
        uses.update(path)
    return tuple(tuple(path[1:]) for path in found)
