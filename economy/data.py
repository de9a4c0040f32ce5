"""What data files hold, before a mechanism makes a scenario of it."""

from collections.abc import Iterator
from typing import Literal

import msgspec
from msgspec.structs import replace

from .records import Position, Record


class CapacityOptions(Record, frozen=True, kw_only=True):
    # "ignore" keeps only a backbone's shape and demands.
    capacities: Literal["bind", "ignore"] = "bind"


class Edge(msgspec.Struct, frozen=True):
    """A link of a backbone."""

    name: str
    source: str
    target: str
    # What each direction can carry, where the file gives a limit. 0 closes the link.
    capacity: float | None = None
    # For each unit of traffic.
    cost: float = 0.0
    one_way: bool = False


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

    def directions(self) -> Iterator[Edge]:
        """Each edge, once for each way that it runs."""
        for edge in self.edges:
            yield edge
            if not edge.one_way:
                yield replace(edge, source=edge.target, target=edge.source)

    def has_capacities(self) -> bool:
        return any(edge.capacity is not None for edge in self.edges)

    def has_costs(self) -> bool:
        return any(edge.cost for edge in self.edges)


class Road(msgspec.Struct, frozen=True):
    """A directed link whose travel time is free_time · (1 + b · (flow / capacity)^power)."""

    source: str
    target: str
    # Without one, the time never rises.
    capacity: float | None
    free_time: float
    b: float
    power: float
    # Its toll and its length, as the time that they are worth.
    charge: float = 0.0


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
