"""What data files hold, before a mechanism makes a scenario of it."""

import msgspec

from .records import Position


class Edge(msgspec.Struct, frozen=True):
    """An undirected link of a network."""

    name: str
    source: str
    target: str
    # Installed capacity, where the file gives one.
    capacity: float | None = None


class Demand(msgspec.Struct, frozen=True):
    """Traffic above zero that wants to go between two different nodes."""

    name: str
    source: str
    target: str
    traffic: float


class Network(msgspec.Struct, frozen=True, kw_only=True):
    """A backbone. Names are unique across nodes, edges and demands, and every demand has a route."""

    nodes: list[str]
    # Parallel edges may occur; loops do not.
    edges: list[Edge]
    demands: list[Demand]
    # Longitude and latitude, for the nodes that have them.
    positions: dict[str, Position] = {}


class Road(msgspec.Struct, frozen=True):
    """A directed link whose travel time is free_time · (1 + b · (flow / capacity)^power)."""

    source: str
    target: str
    capacity: float
    free_time: float
    b: float
    power: float


class RoadNetwork(msgspec.Struct, frozen=True, kw_only=True):
    """A road network with its trips."""

    roads: list[Road]
    trips: list[Demand]
    # Zones that may start or end a route but not lie inside one.
    terminals: list[str] = []
    positions: dict[str, Position] = {}


class Valuations(msgspec.Struct, frozen=True, kw_only=True):
    """What each person would give for each good. Values are finite and not negative."""

    people: list[str]
    goods: list[str]
    values: list[list[float]]
    # By good; one that is left out has one copy.
    copies: dict[str, int] = {}
    # Whether copies may stay unplaced, as seats may stay empty.
    leftovers: bool = False
    # Lists of goods of which a person may hold only one.
    exclusive: list[list[str]] = []
    # By person, for those who have any.
    min_goods: dict[str, int] = {}
    max_goods: dict[str, int] = {}
    weights: dict[str, float] = {}
    conflicts: dict[str, list[str]] = {}


Data = Network | RoadNetwork | Valuations
