"""Makes problems: at random, or from the proof of Theorem 3."""

from itertools import islice, pairwise, product
from random import Random
from typing import Annotated, Literal

import networkx as nx
from msgspec import Meta
from msgspec.structs import replace

from ...curves import Linear, Log, Power, Rising
from ...options import Options
from ...records import Fraction, Record
from ..prices import Affine, Bpr, Price
from ..scenario import FREE, Link, Path, Rates, User

# 0 lets users find their own.
PathCount = Annotated[int, Meta(ge=0, le=100)]
USUAL_USERS = 8


class GeneratorOptions(Record, frozen=True, kw_only=True):
    problem: Literal["network", "capacities", "link", "tight"] = "network"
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
    if chosen.problem != "link":
        chords = [random.sample(junctions, 2) for _ in range(size // 2)]
        for one, other in [*pairwise([*junctions, junctions[0]]), *chords]:
            graph.add_edges_from([(one, other), (other, one)])
    links = {
        (source, target): Link(
            name=f"l{index + 1}", price=_price(chosen, random), source=source, target=target
        )
        for index, (source, target) in enumerate(graph.edges)
    }
    nx.set_edge_attributes(graph, {ends: [link.name] for ends, link in links.items()}, "names")
    users = []
    for index in range(count):
        source, target = junctions if chosen.problem == "link" else _trip(graph, junctions, random)
        paths = shortest_paths(graph, source, target, chosen.paths)
        user = User(name=f"u{index + 1}", source=source, target=target, paths=paths)
        if chosen.problem == "capacities":
            users.append(
                replace(user, wants=10 ** random.uniform(0, 1.5), weight=float(random.randint(1, 4)))
            )
        elif random.random() < chosen.fixed:
            users.append(replace(user, traffic=random.uniform(0.5, 2)))
        else:
            users.append(replace(user, utility=_utility(chosen, random)))
    if chosen.problem == "capacities":
        # About what a link's share of the users want, so some links fill up and some users get all they want.
        usual = 10 * count / len(links)
        links = {
            ends: replace(link, price=FREE, capacity=usual * random.uniform(0.3, 2.5))
            for ends, link in links.items()
        }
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


def shortest_paths(
    graph: nx.DiGraph, source: str, target: str, count: int, weight: str | None = None
) -> tuple[Path, ...] | None:
    """Each edge of the graph has the `names` of its parallel links."""
    found = nx.shortest_simple_paths(graph, source, target, weight)
    paths = (path for way in found for path in product(*(graph[a][b]["names"] for a, b in pairwise(way))))
    return tuple(islice(paths, count)) or None
