"""Where the page draws each agent. The shape of the network decides, never the mechanism."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product
from typing import Literal

import msgspec
import networkx as nx

from ...economy.records import Position
from ...economy.slices import NEWCOMER, Layout
from ...protocol.messages import Hello

MOST_TIES = 10_000
# The most points that are placed by their distances, and by springs before it takes many seconds.
_BY_DISTANCES, _BY_SPRINGS = 150, 480
_IN_A_COLUMN = 20
_IN_A_RING = 100
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

Shape = Literal["map", "hub", "columns", "rings", "contacts"]


class Place(msgspec.Struct, frozen=True, array_like=True):
    """An agent or a junction. x grows to the right and y upwards."""

    name: str
    x: float
    y: float


class Drawing(msgspec.Struct, frozen=True, kw_only=True):
    """Agents are known by their index in the replay, and places by theirs in `places`."""

    shape: Shape
    # Whether the coordinates are the data's own.
    surveyed: bool = False
    # Whether the places lie on circles, which should not be stretched.
    round: bool = False
    places: list[Place]
    edges: list[tuple[int, int]] = []
    # Each agent is one of these: a place, a line between two, or a dot beside the start of its trip.
    spots: dict[int, int]
    spans: dict[int, tuple[int, int]] = {}
    trips: dict[int, tuple[int, int]] = {}
    # Pairs of neighbours, unless they are too many.
    ties: list[tuple[int, int]] | None


def draw(indices: Mapping[str, int], members: Mapping[str, Hello], layout: Layout) -> Drawing:
    members = {name: members[name] for name in indices if name in members}
    found = list(islice(_ties(members), MOST_TIES + 1))
    ties = found if len(found) <= MOST_TIES else None
    users = [name for name, hello in members.items() if hello.role == "user"]
    nodes = [name for name, hello in members.items() if hello.role == "node"]
    spans = {name: layout.spans[name] for name in nodes if name in layout.spans}
    edges = list({frozenset(e): e for e in (*layout.edges, *spans.values()) if e[0] != e[1]}.values())
    trips: dict[str, tuple[str, str]] = {}
    surveyed = circle = False
    shape: Shape
    if not nodes:
        shape, edges = "contacts", []
        # Distances say nothing where most people know each other.
        dense = ties is None or len(ties) > len(users) * (len(users) - 1) / 6
        circle = dense and not layout.positions
        graph = nx.empty_graph(users)
        graph.add_edges_from(ties or ())
        at, surveyed = (_around(users, hole=0.0), False) if circle else _place(graph, layout.positions)
    elif edges or spans or (len(nodes) > 1 and layout.positions.keys() >= set(nodes)):
        shape = "map"
        graph = nx.Graph(edges)
        graph.add_nodes_from(spans[name][0] if name in spans else name for name in nodes)
        at, surveyed = _place(graph, layout.positions)
        trips = {user: trip for user in users if (trip := _trip(user, members, layout, at))}
    elif len(nodes) == 1:
        shape, at = "hub", {nodes[0]: (0.0, 0.0)} | _around(users, hole=0.42)
    elif max(len(users), len(nodes)) <= _IN_A_COLUMN:
        shape, at = "columns", _column(users, -0.6) | _column(nodes, 0.6)
    else:
        shape, at = "rings", _rings(users, nodes, members)
    index = {name: number for number, name in enumerate(at)}
    return Drawing(
        shape=shape,
        surveyed=surveyed,
        round=shape in ("hub", "rings") or circle,
        places=[Place(name, x, y) for name, (x, y) in _fitted(at).items()],
        edges=[(index[one], index[other]) for one, other in edges],
        spots={indices[n]: index[n] for n in members if n in index and n not in spans and n not in trips},
        spans={indices[name]: (index[one], index[other]) for name, (one, other) in spans.items()},
        trips={indices[name]: (index[one], index[other]) for name, (one, other) in trips.items()},
        ties=None if ties is None else [(indices[one], indices[other]) for one, other in ties],
    )


def _ties(members: Mapping[str, Hello]) -> Iterator[tuple[str, str]]:
    """Each pair of agents that accept each other, once."""
    named = {name: set(hello.contacts) for name, hello in members.items()}
    kinds: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for name, hello in members.items():
        kinds.setdefault((hello.role, hello.open_to), []).append(name)

    def by_role(one: str, other: str) -> bool:
        return members[other].role in members[one].open_to

    for name, hello in members.items():
        for other in dict.fromkeys(hello.contacts):
            if other not in members or other == name or (by_role(name, other) and by_role(other, name)):
                continue
            if name in named[other]:
                if name < other:
                    yield name, other
            elif by_role(other, name) or NEWCOMER in members[other].open_to:
                yield name, other
    groups = list(kinds.values())
    for number, group in enumerate(groups):
        for others in groups[number:]:
            if by_role(group[0], others[0]) and by_role(others[0], group[0]):
                yield from combinations(group, 2) if others is group else product(group, others)


def _trip(
    user: str, members: Mapping[str, Hello], layout: Layout, at: Mapping[str, Position]
) -> tuple[str, str] | None:
    """A user whose trip is unknown sits beside its first contact."""
    trip = layout.trips.get(user)
    if trip is not None and trip[0] in at and trip[1] in at:
        return trip
    beside = (layout.spans.get(name, (name,))[0] for name in members[user].contacts)
    home = next((name for name in beside if name in at), next(iter(at)))
    return home, home


def _place(graph: nx.Graph, known: Mapping[str, Position]) -> tuple[dict[str, Position], bool]:
    """Positions for a graph, and whether they are the known ones."""
    at = {name: known[name] for name in graph if name in known}
    if len(set(at.values())) < max(2, len(graph) / 2):
        return _computed(graph), False
    if all(abs(x) <= 180 and abs(y) <= 90 for x, y in at.values()):
        # A degree of longitude shrinks towards the poles.
        shrink = max(0.3, math.cos(math.radians(sum(y for _, y in at.values()) / len(at))))
        at = {name: (x * shrink, y) for name, (x, y) in at.items()}
    at = _fitted(at)
    for number, name in enumerate(name for name in graph if name not in at):
        near = [at[other] for other in graph[name] if other in at] or [(0.0, 0.0)]
        x, y = (sum(values) / len(near) for values in zip(*near, strict=True))
        turn = number * _GOLDEN_ANGLE
        at[name] = (x + 0.04 * math.cos(turn), y + 0.04 * math.sin(turn))
    return at, True


def _computed(graph: nx.Graph) -> dict[str, Position]:
    names = list(graph)
    if len(names) < 3:
        return {name: (float(number), 0.0) for number, name in enumerate(names)}
    # Layouts throw unconnected parts far apart.
    joined = nx.Graph(graph)
    parts = [next(name for name in names if name in part) for part in nx.connected_components(graph)]
    nx.add_path(joined, parts)
    if len(names) <= _BY_DISTANCES:
        found = nx.kamada_kawai_layout(joined)
    elif len(names) <= _BY_SPRINGS:
        found = nx.spring_layout(joined, pos=nx.spectral_layout(joined), iterations=60, seed=0)
    else:
        return _around(list(nx.dfs_preorder_nodes(joined)), hole=0.7)
    return {name: (float(found[name][0]), float(found[name][1])) for name in names}


def _column(names: Sequence[str], x: float) -> dict[str, Position]:
    return {name: (x, 0.5 - (number + 0.5) / len(names)) for number, name in enumerate(names)}


def _around(names: Sequence[str], hole: float) -> dict[str, Position]:
    """Clockwise from the top: on a ring, or where that is too tight, spread evenly outside `hole`."""
    at = {}
    for number, name in enumerate(names):
        turn, radius = 2 * math.pi * number / len(names), 1.0
        if len(names) > _IN_A_RING:
            radius = math.sqrt(hole**2 + (1 - hole**2) * (number * _GOLDEN_ANGLE / (2 * math.pi) % 1))
        at[name] = (radius * math.sin(turn), radius * math.cos(turn))
    return at


def _rings(users: Sequence[str], nodes: Sequence[str], members: Mapping[str, Hello]) -> dict[str, Position]:
    """Nodes inside, and each user outside, on the side of its contacts."""
    inner = {name: (0.6 * x, 0.6 * y) for name, (x, y) in _around(nodes, hole=0.0).items()}

    def side(user: str) -> float:
        near = [inner[name] for name in members[user].contacts if name in inner]
        return math.atan2(sum(x for x, _ in near), sum(y for _, y in near)) % (2 * math.pi)

    return inner | _around(sorted(users, key=side), hole=0.8)


def _fitted(at: Mapping[str, Position]) -> dict[str, Position]:
    """The same shape in the square from -1 to 1."""
    if not at:
        return {}
    xs, ys = zip(*at.values(), strict=True)
    middle_x, middle_y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    half = max(max(xs) - min(xs), max(ys) - min(ys)) / 2 or 1.0
    return {n: (round((x - middle_x) / half, 5), round((y - middle_y) / half, 5)) for n, (x, y) in at.items()}
