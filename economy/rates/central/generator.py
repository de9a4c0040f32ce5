"""Makes problems: at random, from the proof of Theorem 3, or from a real network."""

from collections import Counter
from itertools import islice, pairwise
from random import Random
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta
from msgspec.structs import replace

from ...curves import Linear, Log, Power, Rising
from ...data import Network, RoadNetwork
from ...formats.text.names import Names
from ...options import Options
from ...records import Fraction, Record, copied
from ..prices import Affine, Bpr, Price
from ..scenario import Link, Path, RateRules, Rates, User

# 0 lets users find their own.
PathCount = Annotated[int, Meta(ge=0, le=100)]
# It bounds the relative gap, and transport planners take a gap of 1e-4 as converged.
ROAD_TOLERANCE = 1e-4
USUAL_USERS = 8


class GeneratorOptions(Record, frozen=True, kw_only=True):
    problem: Literal["network", "link", "tight"] = "network"
    junctions: Annotated[int, Meta(ge=2)] | None = None
    paths: PathCount = 3
    prices: Literal["affine", "bpr"] = "affine"
    utility: Literal["mixed", "linear", "log", "power"] = "mixed"
    # The chance that a user has fixed traffic in place of a utility.
    fixed: Fraction = 0.0


def generate(count: int | None, options: Options) -> Rates:
    chosen, random = options.take(GeneratorOptions), Random(f"rates {options.seed}")
    count = count or USUAL_USERS
    if chosen.problem == "tight":
        return _tight(count, options.seed)
    # The network grows with the users, so that a link's share of them stays about the same.
    size = 2 if chosen.problem == "link" else chosen.junctions or max(4, count // 2)
    junctions = [f"j{index + 1}" for index in range(size)]
    graph = nx.DiGraph([junctions[:2]])
    if chosen.problem == "network":
        chords = [random.sample(junctions, 2) for _ in range(size // 2)]
        for one, other in [*pairwise([*junctions, junctions[0]]), *chords]:
            graph.add_edges_from([(one, other), (other, one)])
    links = {
        (source, target): Link(
            name=f"l{index + 1}", price=_price(chosen, random), source=source, target=target
        )
        for index, (source, target) in enumerate(graph.edges)
    }
    users = []
    for index in range(count):
        source, target = junctions if chosen.problem == "link" else _trip(graph, junctions, random)
        paths = _shortest(graph, links, source, target, chosen.paths)
        user = User(name=f"u{index + 1}", source=source, target=target, paths=paths)
        if random.random() < chosen.fixed:
            users.append(replace(user, traffic=random.uniform(0.5, 2)))
        else:
            users.append(replace(user, utility=_utility(chosen, random)))
    return Rates(mechanism="rates", seed=options.seed, links=tuple(links.values()), users=tuple(users))


def _tight(count: int, seed: int) -> Rates:
    slopes = [1.5] + [1 + 1 / (2 * (count - 1)) for _ in range(count - 1)]
    users = tuple(
        User(name=f"u{index + 1}", utility=Linear(slope=slope), paths=(("link",),))
        for index, slope in enumerate(slopes)
    )
    return Rates(
        mechanism="rates", seed=seed, links=(Link(name="link", price=Affine(slope=1.0)),), users=users
    )


def _trip(graph: nx.DiGraph, junctions: list[str], random: Random) -> list[str]:
    """Two junctions at most three links apart, so that paths are as long in a large network as in a small."""
    source = random.choice(junctions)
    return [source, random.choice(list(nx.single_source_shortest_path_length(graph, source, 3))[1:])]


def _price(chosen: GeneratorOptions, random: Random) -> Price:
    if chosen.prices == "bpr":
        return Bpr(free_time=random.uniform(0.2, 2), capacity=random.uniform(0.5, 2))
    return Affine(slope=random.uniform(0.2, 2), base=random.uniform(0, 1))


def _utility(chosen: GeneratorOptions, random: Random) -> Rising:
    kind = random.choice(["linear", "log", "power"]) if chosen.utility == "mixed" else chosen.utility
    if kind == "linear":
        return Linear(slope=random.uniform(2, 6))
    if kind == "log":
        return Log(scale=random.uniform(4, 12), rate=random.uniform(0.5, 2))
    return Power(scale=random.uniform(3, 9), exponent=random.uniform(0.3, 0.8))


def _shortest(
    graph: nx.DiGraph, links: dict[tuple[str, str], Link], source: str, target: str, count: int
) -> tuple[Path, ...] | None:
    found = islice(nx.shortest_simple_paths(graph, source, target), count)
    return tuple(tuple(links[step].name for step in pairwise(path)) for path in found) or None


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
