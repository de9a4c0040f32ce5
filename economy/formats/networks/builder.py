"""Builds a sound backbone or road network from what any format lists."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from statistics import median
from typing import Literal, NamedTuple

from ...data import CapacityOptions, Demand, Edge, Network, Road, RoadNetwork
from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import LARGEST, NonNegative, Position, Positive, Record
from ..text.entries import Entry, listed, shown
from ..text.limits import LONGEST_NODE_NAME
from ..text.names import Names, folded, tidy, whole_name
from .reach import Reach


class TrafficOptions(Record, frozen=True, kw_only=True):
    scale: Positive = 1.0
    # What to do with a demand that has no route.
    unreachable: Literal["refuse", "skip"] = "refuse"


class ChargeOptions(Record, frozen=True, kw_only=True):
    # The time that a unit of toll, or of length, is worth.
    toll_factor: NonNegative | None = None
    distance_factor: NonNegative | None = None


class Link(NamedTuple):
    """A link as its file gives it. A road's `cost` is its time when empty."""

    source: int
    target: int
    capacity: float | None = None
    cost: float = 0.0
    one_way: bool = False
    b: float = 0.15
    power: float = 4.0
    charge: float = 0.0


class NetworkBuilder:
    """Takes nodes, then links, then demands. A node has a key in the file, and maybe a label to show."""

    def __init__(self, name: str, options: Options) -> None:
        self.name = name
        self.nodes: list[str] = []
        self.links: list[Link] = []
        # Source, target, traffic, and where the file says so.
        self.demands: list[tuple[int, int, float, Entry]] = []
        self.positions: dict[str, Position] = {}
        self.is_roads = False
        self.terminals: set[int] = set()
        # The node at which each zone's trips start and end, where zones have names of their own.
        self.zones: dict[str, int] = {}
        # The unit of the capacities, as a prefix of bit/s, where the file names one.
        self.unit = ""
        # The file that has the demands, unless an option names another.
        self.demands_file: str | None = None
        self._options = options
        self._names = Names()
        self._keys: dict[str, int] = {}
        self._unlabelled: list[str] = []
        self._renamed: list[str] = []
        self._loops = 0

    def __contains__(self, key: str) -> bool:
        return key in self._keys

    @cached_property
    def shape_only(self) -> bool:
        """Whether capacities, costs and directions are ignored."""
        return not self.is_roads and self._options.take(CapacityOptions).capacities == "ignore"

    def add_node(self, key: Entry, label: str | None = None, position: Position | None = None) -> None:
        if key.text in self._keys:
            raise key.error(f"the node {key.shown} is listed twice")
        wanted = tidy(key.text if label is None else label)
        if max(len(wanted), len(key.text)) > LONGEST_NODE_NAME:
            raise key.error(f"this node's name is longer than the limit of {LONGEST_NODE_NAME} characters")
        name = self._names.claim(
            wanted or tidy(key.text if any(map(str.isalpha, key.text)) else f"node {key.text}")
        )
        if name != wanted:
            (self._renamed if wanted else self._unlabelled).append(name)
        self._keys[key.text] = len(self.nodes)
        self.nodes.append(name)
        if position:
            self.positions[name] = position

    def find(self, key: Entry) -> int:
        if key.text not in self._keys:
            raise key.error(f"no node is named {key.shown}{suggestion(key.text[:100], self._keys)}")
        return self._keys[key.text]

    def find_or_add(self, key: Entry) -> int:
        if key.text not in self._keys:
            self.add_node(key)
        return self._keys[key.text]

    @cached_property
    def _aliases(self) -> dict[str, int]:
        """What a second file may call each node: its name, else that in another letter case, else its key."""
        spellings = Counter(map(folded, self.nodes))
        loose = {folded(name): node for node, name in enumerate(self.nodes) if spellings[folded(name)] == 1}
        wholes = {whole_name(key): node for key, node in self._keys.items()}
        return wholes | self._keys | loose | {name: node for node, name in enumerate(self.nodes)}

    def _alias(self, name: str) -> int | None:
        spellings = (spell(name) for spell in (tidy, folded, whole_name))
        return next((self._aliases[each] for each in spellings if each in self._aliases), None)

    def knows(self, name: str) -> bool:
        return self._alias(name) is not None

    def called(self, name: Entry) -> int:
        """The node that a second file means."""
        if (node := self._alias(name.text)) is None:
            raise name.error(f"no node is named {name.shown}{suggestion(name.text[:100], self.nodes)}")
        return node

    def add_link(self, link: Link) -> None:
        if link.source == link.target:
            self._loops += 1
        else:
            self.links.append(link._replace(capacity=None) if link.capacity == math.inf else link)

    def add_demand(self, source: int, target: int, traffic: float, where: Entry) -> None:
        if traffic:
            self.demands.append((source, target, traffic, where))

    def named_demands(self) -> Iterator[tuple[Entry, Entry, float]]:
        """The demands, for another network."""
        for source, target, traffic, where in self.demands:
            yield where.reading(self.nodes[source]), where.reading(self.nodes[target]), traffic

    @cached_property
    def reach(self) -> Reach:
        """Asked once all links are in."""
        steps = [way[:2] for link in self._links if link.capacity != 0 for way in _ways(link)]
        if not steps:
            raise InputError(
                f"the network has no{' open' * bool(self.links)} link between two nodes", self.name
            )
        return Reach(steps, self.terminals)

    def pieces(self) -> list[list[int]]:
        """The sets of nodes that links hold together, whatever their direction."""
        joined = Reach(way[:2] for link in self.links for way in _ways(link._replace(one_way=False)))
        pieces: list[list[int]] = []
        seen: set[int] = set()
        for node in range(len(self.nodes)):
            if node not in seen:
                pieces.append(sorted(joined.beyond(node)))
                seen.update(pieces[-1])
        return pieces

    def usual_capacity(self) -> float | None:
        capacities = [link.capacity for link in self._links if link.capacity]
        return median(capacities) if capacities else None

    def network(self) -> Network | RoadNetwork:
        """A backbone follows the order of its nodes, so the order in the file does not matter."""
        self._remark()
        nodes, claim, demands = self.nodes, self._names.claim, self._routable()
        if self.is_roads:
            ways = (way for link in self._links if link.capacity != 0 for way in _ways(link))
            return RoadNetwork(
                roads=[
                    Road(nodes[w.source], nodes[w.target], w.capacity, w.cost, w.b, w.power, w.charge)
                    for w in ways
                ],
                trips=[Demand(claim(f"{nodes[s]}→{nodes[t]}"), nodes[s], nodes[t], x) for s, t, x in demands],
                terminals=sorted(
                    (nodes[node] for node in self.terminals), key=lambda name: (len(name), name)
                ),
                positions=self.positions,
            )
        edges = []
        for link in sorted(self._links, key=lambda link: (*link[:2], link.capacity or 0, *link[3:])):
            source, target = nodes[link.source], nodes[link.target]
            capacity = None if self.shape_only else link.capacity
            edges.append(Edge(claim(f"{source}–{target}"), source, target, capacity, link.cost, link.one_way))
        named = [
            Demand(claim(f"{nodes[s]}→{nodes[t]}"), nodes[s], nodes[t], x) for s, t, x in sorted(demands)
        ]
        return Network(nodes=nodes, edges=edges, demands=named, positions=self.positions)

    @cached_property
    def _links(self) -> list[Link]:
        """Here a capacity of 0 means closed, and a backbone's opposite links are one if they are alike."""
        links = self.links
        # Files write 0 for "none given", too.
        if self.shape_only or not (self.is_roads or any(link.capacity for link in links)):
            links = [link._replace(capacity=link.capacity or None) for link in links]
        if self.is_roads:
            # The capacity does not matter where the time cannot rise.
            links = [
                link
                if link.capacity or (link.cost and link.b and link.power)
                else link._replace(capacity=None)
                for link in links
            ]
        links = [link._replace(capacity=0.0, cost=0.0) if link.cost == math.inf else link for link in links]
        return links if self.is_roads else self._paired(links)

    def _paired(self, links: list[Link]) -> list[Link]:
        paired: list[Link] = []
        waiting: defaultdict[object, list[int]] = defaultdict(list)
        for link in links:
            figures = None if self.shape_only else link[2:]
            if link.one_way and (opposites := waiting[link.target, link.source, figures]):
                other = paired[at := opposites.pop()]
                capacity = min(link.capacity or math.inf, other.capacity or math.inf)
                paired[at] = link._replace(
                    one_way=False, capacity=capacity if capacity < math.inf else link.capacity
                )
            else:
                if link.one_way:
                    waiting[link.source, link.target, figures].append(len(paired))
                paired.append(link)
        return [
            link
            if link.one_way and not self.shape_only
            else link._replace(source=min(link[:2]), target=max(link[:2]), one_way=False)
            for link in paired
        ]

    def _routable(self) -> list[tuple[int, int, float]]:
        chosen, remark, joins = self._options.take(TrafficOptions), self._options.remark, self.reach.joins
        routable, local, cut_off, scale = [], [], [], chosen.scale
        for source, target, traffic, where in self.demands:
            if not 0 < traffic * scale <= LARGEST:
                raise where.error(f"this demand is out of range under `options.scale={scale:g}`")
            if source == target:
                local.append(traffic)
            elif joins(source, target):
                routable.append((source, target, traffic * scale))
            else:
                cut_off.append((shown(self.nodes[source]), shown(self.nodes[target]), traffic, where))
        if local and self.is_roads:
            remark(
                f"Skipped the trips from a zone to itself: {sum(local):g} in {counted(len(local), 'zone')}."
            )
        elif local:
            remark(f"Skipped {counted(len(local), 'demand')} from a node to itself.")
        if cut_off:
            start, end, _, where = cut_off[0]
            cause = f"no path leads from {start} to {end}"
            lost = f"{counted(len(cut_off), 'demand')} without a route, {sum(d[2] for d in cut_off):g} in all"
            if chosen.unreachable == "refuse" or not routable:
                going_on = f"; `options.unreachable=skip` leaves out {lost}" if routable else ""
                raise where.error(f"{cause}{self._obstacles()}{going_on}")
            remark(f"Skipped {lost}. {where.place}: {cause}.")
        if not routable:
            raise self.demands[0][3].error("there is no demand above zero between two nodes")
        if scale != 1:
            remark(f"Every demand is multiplied by {scale:g}.")
        return routable

    def _obstacles(self) -> str:
        closed = sum(link.capacity == 0 for link in self._links)
        found = ["links are one-way"] * any(link.one_way for link in self._links)
        found += [f"{counted(closed, 'link')} closed"] * bool(closed)
        found += ["routes may not pass through a zone"] * bool(self.terminals)
        return f" ({', '.join(found)})" if found else ""

    def _remark(self) -> None:
        remark = self._options.remark
        for names, fault in ((self._renamed, "a repeated label"), (self._unlabelled, "no label")):
            if names:
                remark(f"{counted(len(names), 'node')} with {fault}: named {listed(names)}.")
        if self._loops:
            remark(f"Skipped {counted(self._loops, 'link')} from a node to itself.")
        if self.shape_only:
            remark("Capacities, costs and directions are ignored: every link carries any traffic both ways.")
        if closed := [
            f"{self.nodes[k.source]}–{self.nodes[k.target]}" for k in self._links if k.capacity == 0
        ]:
            remark(f"Closed {counted(len(closed), 'link')} of capacity 0 or endless cost: {listed(closed)}.")


def _ways(link: Link) -> list[Link]:
    return [link] if link.one_way else [link, link._replace(source=link.target, target=link.source)]
