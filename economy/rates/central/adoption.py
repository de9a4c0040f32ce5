"""Makes a scenario of a real network."""

from collections import Counter
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta
from msgspec.structs import replace

from ...curves import Log
from ...data import Network, RoadNetwork
from ...formats.text.names import Names
from ...options import Options
from ...records import Record, copied
from ..prices import Affine, Bpr
from ..scenario import Link, RateRules, Rates, User
from .generator import PathCount, _shortest

# It bounds the relative gap, and transport planners take a gap of 1e-4 as converged.
ROAD_TOLERANCE = 1e-4


class NetworkOptions(Record, frozen=True, kw_only=True):
    paths: PathCount = 0
    rates: Literal["elastic", "fixed"] = "elastic"
    # The worth of a user's first unit, for each hop of its shortest path.
    value: Annotated[float, Meta(gt=1, le=1e6)] = 2.0


def adopt_backbone(network: Network, options: Options) -> Rates:
    chosen = options.take(NetworkOptions)
    graph = nx.DiGraph()
    for edge in network.edges:
        graph.add_edges_from([(edge.source, edge.target), (edge.target, edge.source)])
    hops = {d.name: nx.shortest_path_length(graph, d.source, d.target) for d in network.demands}
    typical = sum(d.traffic * hops[d.name] for d in network.demands) / graph.number_of_edges() or 1.0
    names = Names(demand.name for demand in network.demands)
    # Parallel edges act as one link whose price rises more slowly.
    widths = Counter(frozenset((edge.source, edge.target)) for edge in network.edges)
    links = {
        (source, target): Link(
            name=names.claim(f"{source}–{target}"),
            price=Affine(slope=0.5 / typical / widths[frozenset((source, target))], base=0.5),
            source=source,
            target=target,
        )
        for source, target in graph.edges
    }
    users = []
    for demand in network.demands:
        paths = _shortest(graph, links, demand.source, demand.target, chosen.paths)
        user = copied(User, demand, strategy=None, utility=None, paths=paths)
        if chosen.rates == "elastic":
            rate = (chosen.value - 1) / demand.traffic
            utility = Log(scale=chosen.value * hops[demand.name] / rate, rate=rate)
            user = replace(user, traffic=None, utility=utility)
        users.append(user)
    options.remark(
        f"Each edge is a link each way, priced 0.5 when empty and 1 at the typical load of {typical:,.6g}."
    )
    options.remark(
        f"Each user values its first unit at {chosen.value:g} a hop (`options.value={chosen.value:g}`), and "
        "wants just its demand at a price of 1 a hop (`options.rates=fixed` makes it send that much)."
        if chosen.rates == "elastic"
        else "Each user sends just its demand (`options.rates=elastic` lets it choose)."
    )
    options.remark(
        f"Each user has up to {chosen.paths} paths (`options.paths=0` lets it find its own)."
        if chosen.paths
        else "Users find their own paths (`options.paths=4` gives each a list)."
    )
    return Rates(
        mechanism="rates", links=tuple(links.values()), users=tuple(users), positions=network.positions
    )


def adopt_roads(network: RoadNetwork, options: Options) -> Rates:
    names = Names()
    users = tuple(
        User(name=names.claim(trip.name), traffic=trip.traffic, source=trip.source, target=trip.target)
        for trip in network.trips
    )
    links = tuple(
        Link(
            name=names.claim(f"{road.source}-{road.target}"),
            price=Bpr(free_time=road.free_time, capacity=road.capacity, b=road.b, power=road.power),
            source=road.source,
            target=road.target,
        )
        for road in network.roads
    )
    options.remark(
        f"The trips between two zones are one user, which keeps to routes within {100 * ROAD_TOLERANCE:g}% "
        f"of its quickest (`rules.tolerance={ROAD_TOLERANCE:g}`)."
    )
    return Rates(
        mechanism="rates",
        rules=RateRules(tolerance=ROAD_TOLERANCE),
        links=links,
        users=users,
        terminals=tuple(network.terminals),
        positions=network.positions,
    )
