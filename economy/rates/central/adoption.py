"""Makes a scenario of a real network."""

from collections import defaultdict
from functools import lru_cache, partial
from statistics import median
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from ...curves import Log
from ...data import CapacityOptions, Demand, Edge, Network, Road, RoadNetwork
from ...formats.text.names import Names
from ...options import Options
from ...records import LARGEST, Record
from ..prices import Affine, Bpr, Price
from ..scenario import FREE, Link, Path, RateRules, Rates, User

# The relative gap at which a run on a road network, or on real capacities or costs, ends.
REAL_TOLERANCE = 1e-5
# A budget is this many times what any user pays for its demand on its cheapest path.
_AMPLE = 1000


class NetworkOptions(Record, frozen=True, kw_only=True):
    # 0 lets users find their own.
    paths: Annotated[int, Meta(ge=0, le=100)] = 0
    # By default "wants" where the file has capacities or costs, and otherwise "elastic".
    rates: Literal["wants", "elastic", "fixed"] | None = None
    # elastic: the worth of a user's first unit, in usual prices of its cheapest path.
    value: Annotated[float, Meta(gt=1, le=1e6)] = 2.0


def adopt_backbone(network: Network, options: Options) -> Rates:
    chosen, bare = options.take(NetworkOptions), options.take(CapacityOptions).capacities == "ignore"
    real, costly = network.has_capacities() or network.has_costs(), network.has_costs()
    kind = chosen.rates or ("wants" if real else "elastic")
    # Links are listed by their sources, and parallel ones side by side.
    leaving: defaultdict[str, defaultdict[str, list[Edge]]] = defaultdict(lambda: defaultdict(list))
    for edge in network.directions():
        leaving[edge.source][edge.target].append(edge)
    groups = [group for targets in leaving.values() for group in targets.values()]
    names = Names(demand.name for demand in network.demands)
    links = [
        Link(
            name=names.claim(f"{edge.source}–{edge.target}"),
            price=Affine(slope=0.0, base=edge.cost),
            capacity=edge.capacity,
            source=edge.source,
            target=edge.target,
        )
        for group in groups
        for edge in (group[:1] if bare else group)
    ]
    routes = _Routes(network, links)
    usual = {demand.name: routes.distance(demand) for demand in network.demands}
    if not costly and (kind == "elastic" or not real):
        typical = sum(demand.traffic * usual[demand.name] for demand in network.demands) / len(links)
        if not bare:
            typical = max(typical, median(demand.traffic for demand in network.demands))
        # Parallel edges that act as one link have a price that rises more slowly.
        widths = [len(group) for group in groups] if bare else [1] * len(links)
        links = [
            replace(link, price=Affine(slope=0.5 / typical / width, base=0.5))
            for link, width in zip(links, widths, strict=True)
        ]
        options.remark(
            f"Each direction of a link is priced 0.5 when empty and 1 at the typical load of {typical:,.6g}."
        )
    weight = _budget(network, usual) if kind == "wants" and any(k.price != FREE for k in links) else 1.0
    users = []
    for demand in network.demands:
        paths = routes.cheapest(demand, chosen.paths)
        user = User(name=demand.name, source=demand.source, target=demand.target, paths=paths)
        if kind == "elastic":
            rate = (chosen.value - 1) / demand.traffic
            user = replace(user, utility=Log(scale=chosen.value * usual[demand.name] / rate, rate=rate))
        elif kind == "wants":
            user = replace(user, wants=demand.traffic, weight=weight)
        else:
            user = replace(user, traffic=demand.traffic)
        users.append(user)
    if real:
        held = ["capacities, each direction's own,"] * network.has_capacities() + ["costs"] * costly
        options.remark(f"The file's {' and '.join(held)} bind (else: `options.capacities=ignore`).")
    _remark_users(kind, chosen, weight, "the cost of its cheapest path" if costly else "1 a hop", options)
    return Rates(
        mechanism="rates",
        rules=RateRules(tolerance=REAL_TOLERANCE if real else None),
        links=tuple(links),
        users=tuple(users),
        positions=network.positions,
    )


def _budget(network: Network, usual: dict[str, float]) -> float:
    """So large that prices choose a user's route, and only capacities cut it back."""
    costs = sorted((edge.cost for edge in network.edges), reverse=True)
    longest = sum(costs[: len(network.nodes) - 1])
    needed = max(demand.traffic * max(_AMPLE * usual[demand.name], 2 * longest) for demand in network.demands)
    return min(float(f"{needed:.2g}"), LARGEST) or 1.0


def _remark_users(kind: str, chosen: NetworkOptions, weight: float, price: str, options: Options) -> None:
    wishes = {
        "wants": "Each user wants its demand, and a full link is shared in proportional fairness "
        "(`options.scale=2` doubles the demands).",
        "elastic": f"Each user wants just its demand at a price of {price}, and values its first unit at "
        f"{chosen.value:g} times that (`options.value={chosen.value:g}`; `options.rates=fixed` makes it send "
        "its demand).",
        "fixed": "Each user sends just its demand (`options.rates=elastic` lets it choose).",
    }
    options.remark(wishes[kind])
    if weight != 1:
        options.remark(
            f"Every user's weight is {weight:g}, a budget so large that prices only choose its route."
        )
    options.remark(
        f"Each user has up to {chosen.paths} paths (`options.paths=0` lets it find its own)."
        if chosen.paths
        else "Users find their own paths (`options.paths=4` gives each a list)."
    )


class _Routes:
    """Paths over the open links, by their costs or else by their hops."""

    def __init__(self, network: Network, links: list[Link]) -> None:
        # Imported here, as a road network has no need of it.
        import networkx as nx

        self._graph, self._weight = nx.DiGraph(), "cost" if network.has_costs() else None
        self._graph.add_edges_from((e.source, e.target) for e in network.directions() if e.capacity != 0)
        for link in sorted(links, key=lambda link: link.price.at(0.0)):
            if link.capacity != 0:
                step = self._graph[link.source][link.target]
                step.setdefault("cost", link.price.at(0.0))
                step.setdefault("names", []).append(link.name)
        # Demands come sorted by their sources.
        self._distances = lru_cache(1)(partial(nx.shortest_path_length, self._graph, weight=self._weight))

    def distance(self, demand: Demand) -> float:
        return float(self._distances(demand.source)[demand.target])

    def cheapest(self, demand: Demand, count: int) -> tuple[Path, ...] | None:
        from .generator import shortest_paths

        return shortest_paths(self._graph, demand.source, demand.target, count, self._weight)


def adopt_roads(network: RoadNetwork, options: Options) -> Rates:
    names = Names()
    users = tuple(
        User(name=names.claim(trip.name), traffic=trip.traffic, source=trip.source, target=trip.target)
        for trip in network.trips
    )
    links = tuple(
        Link(
            name=names.claim(f"{road.source}-{road.target}"),
            price=_price(road),
            source=road.source,
            target=road.target,
        )
        for road in network.roads
    )
    options.remark(
        "The trips between two zones are one user. The run ends at a relative gap of "
        f"{REAL_TOLERANCE:g} (`rules.tolerance={REAL_TOLERANCE:g}`)."
    )
    return Rates(
        mechanism="rates",
        rules=RateRules(tolerance=REAL_TOLERANCE),
        links=links,
        users=users,
        terminals=tuple(network.terminals),
        positions=network.positions,
    )


def _price(road: Road) -> Price:
    """A charge raises the time of the empty road, and leaves the delay as it is."""
    empty = road.free_time + road.charge
    if road.capacity is None:
        return Affine(slope=0.0, base=empty + (0.0 if road.power else road.free_time * road.b))
    b = road.b * road.free_time / empty if road.charge else road.b
    return Bpr(free_time=empty, capacity=road.capacity, b=b, power=road.power)
