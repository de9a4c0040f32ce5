"""Builds a sound `Network` from what any graph format lists, in an order that all formats share."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from ...data import Demand, Edge, Network
from ...errors import counted, suggestion
from ...options import Options
from ...records import Position
from ..text.entries import Entry, listed, shown
from ..text.limits import LONGEST_NODE_NAME
from ..text.names import Names, folded, tidy


class _Pair(NamedTuple):
    source: int
    target: int
    amount: float | None


class NetworkBuilder:
    """Takes nodes, then edges, then demands. A node has a key in the file, and maybe a label to show."""

    def __init__(self, name: str, options: Options) -> None:
        self.name = name
        self.nodes: list[str] = []
        self.edges: list[_Pair] = []
        self.demands: list[_Pair] = []
        self._options = options
        self._names = Names()
        self._keys: dict[str, int] = {}
        self._positions: dict[str, Position] = {}
        self._leaders: list[int] = []
        # Where in `edges` the one-way edges stand that have not met their reverse.
        self._one_way: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        self._unlabelled: list[str] = []
        self._renamed: list[str] = []
        self._tally: Counter[str] = Counter()

    def __contains__(self, key: str) -> bool:
        return key in self._keys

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
        self._leaders.append(len(self.nodes))
        self.nodes.append(name)
        if position:
            self._positions[name] = position

    def find(self, key: Entry) -> int:
        if key.text not in self._keys:
            raise key.error(f"no node is named {key.shown}{suggestion(key.text[:100], self._keys)}")
        return self._keys[key.text]

    @cached_property
    def _aliases(self) -> dict[str, int]:
        """What a second file may call each node: its name, else that in another letter case, else its key."""
        spellings = Counter(map(folded, self.nodes))
        loose = {folded(name): node for node, name in enumerate(self.nodes) if spellings[folded(name)] == 1}
        return self._keys | loose | {name: node for node, name in enumerate(self.nodes)}

    def knows(self, name: str) -> bool:
        return tidy(name) in self._aliases or folded(name) in self._aliases

    def called(self, name: Entry) -> int:
        """The node that a second file means."""
        if not self.knows(name.text):
            raise name.error(f"no node is named {name.shown}{suggestion(name.text[:100], self.nodes)}")
        exact = tidy(name.text)
        return self._aliases[exact if exact in self._aliases else folded(exact)]

    def add_edge(
        self, source: Entry, target: Entry, capacity: float | None, *, directed: bool = False
    ) -> None:
        start, end = self.find(source), self.find(target)
        if start == end:
            self._tally["loops"] += 1
        elif directed and self._one_way.get((end, start)):
            at = self._one_way[end, start].pop()
            capacities = {amount for amount in (self.edges[at].amount, capacity) if amount}
            self.edges[at] = self.edges[at]._replace(amount=min(capacities, default=None))
            self._tally["merged"] += 1
        else:
            if directed:
                self._one_way[start, end].append(len(self.edges))
            self.edges.append(_Pair(min(start, end), max(start, end), capacity or None))
            self._leaders[self._leader(start)] = self._leader(end)

    def add_demand(self, source: int, target: int, traffic: float, where: Entry) -> None:
        if traffic and source == target:
            self._tally["local"] += 1
        elif traffic:
            if self._leader(source) != self._leader(target):
                raise where.error(
                    f"no path leads from {shown(self.nodes[source])} to {shown(self.nodes[target])}"
                )
            self.demands.append(_Pair(source, target, traffic))

    def forget_demands(self) -> None:
        self.demands.clear()
        del self._tally["local"]

    def pieces(self) -> list[list[int]]:
        """The sets of nodes that can reach each other."""
        pieces = defaultdict(list)
        for node in range(len(self.nodes)):
            pieces[self._leader(node)].append(node)
        return list(pieces.values())

    def network(self) -> Network:
        """Edges and demands follow the order of their nodes, so the order in the file does not matter."""
        self._remark()
        edges = [Edge(*self._named(pair, "–"), pair.amount) for pair in _ordered(self.edges)]
        demands = [Demand(*self._named(pair, "→"), pair.amount or 0) for pair in _ordered(self.demands)]
        return Network(nodes=self.nodes, edges=edges, demands=demands, positions=self._positions)

    def _named(self, pair: _Pair, sign: str) -> tuple[str, str, str]:
        source, target = self.nodes[pair.source], self.nodes[pair.target]
        return self._names.claim(f"{source}{sign}{target}"), source, target

    def _leader(self, node: int) -> int:
        while self._leaders[node] != node:
            self._leaders[node] = self._leaders[self._leaders[node]]
            node = self._leaders[node]
        return node

    def _remark(self) -> None:
        remark, tally = self._options.remark, self._tally
        for names, fault in ((self._renamed, "a repeated label"), (self._unlabelled, "no label")):
            if names:
                remark(f"{counted(len(names), 'node')} with {fault}: named {listed(names)}.")
        if tally["loops"]:
            remark(f"Skipped {counted(tally['loops'], 'link')} from a node to itself.")
        if tally["local"]:
            remark(f"Skipped {counted(tally['local'], 'demand')} from a node to itself.")
        if tally["merged"]:
            remark(f"{counted(tally['merged'], 'link')} listed both ways: kept once, at the lower capacity.")


def _ordered(pairs: list[_Pair]) -> list[_Pair]:
    return sorted(pairs, key=lambda pair: (pair.source, pair.target, pair.amount or 0))
