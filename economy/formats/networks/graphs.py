"""Graphs whose nodes and edges carry named attributes: what those mean, whatever the format."""

from collections.abc import Mapping

from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import Record
from ..text.entries import Entry, shown
from ..text.names import keyword
from ..text.numbers import Numbers
from .backbone import Backbone

Attributes = Mapping[str, Entry]

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_CAPACITIES = ("capacity", "cap", "bandwidth", "bw", "linkspeedraw")


class CapacityOptions(Record, frozen=True, kw_only=True):
    # The attribute or column that holds a link's capacity, or "none".
    capacity_from: str | None = None


class Graph:
    """Gathers nodes and edges in any order. The names of attributes count without their letter case."""

    def __init__(self, name: str, options: Options) -> None:
        self._name = name
        self._options = options
        self._nodes: list[tuple[Entry, Attributes]] = []
        self._edges: list[tuple[Entry, Entry, Attributes, bool]] = []

    def add_node(self, key: Entry, attributes: Attributes) -> None:
        self._nodes.append((key, _given(attributes)))

    def add_edge(self, source: Entry, target: Entry, attributes: Attributes, directed: bool) -> None:
        self._edges.append((source, target, _given(attributes), directed))

    def backbone(self) -> Backbone:
        backbone = Backbone(self._name, self._options)
        self._add_nodes(backbone)
        self._add_edges(backbone)
        return backbone

    def _add_nodes(self, backbone: Backbone) -> None:
        present = {name for _, attributes in self._nodes for name in attributes}
        label = next((name for name in ("label", "name") if name in present), None)
        # One pair for the whole graph: the Topology Zoo has both degrees and pixels.
        x, y = next((pair for pair in _COORDINATES if present.issuperset(pair)), _COORDINATES[0])
        figures = (each[axis].text for _, each in self._nodes for axis in (x, y) if axis in each)
        numbers = Numbers(self._options, figures)
        unplaced = 0
        for key, attributes in self._nodes:
            known = all(axis in attributes and attributes[axis].text.lower() != "nan" for axis in (x, y))
            position = (numbers.finite(attributes[x]), numbers.finite(attributes[y])) if known else None
            unplaced += not known
            backbone.add_node(key, label and attributes.get(label, key.reading("")).text, position)
        if 0 < unplaced < len(self._nodes):
            self._options.remark(f"{counted(unplaced, 'node')} without coordinates.")

    def _add_edges(self, backbone: Backbone) -> None:
        present = {name for _, _, attributes, _ in self._edges for name in attributes}
        name = capacity_name(sorted(present), self._options)
        figures = (attributes[name].text for _, _, attributes, _ in self._edges if name in attributes)
        numbers = Numbers(self._options, figures)
        for source, target, attributes, directed in self._edges:
            capacity = numbers.amount(attributes[name]) if name in attributes else 0
            backbone.add_edge(
                source, target, capacity / (1e6 if name == "linkspeedraw" else 1), directed=directed
            )
        if name == "linkspeedraw":
            self._options.remark("Capacities are LinkSpeedRaw, in Mbit/s.")
        if any(directed for *_, directed in self._edges):
            self._options.remark("The graph is directed; every link is taken to carry traffic both ways.")


def capacity_name(present: list[str], options: Options) -> str:
    """Which of the edges' attributes is their capacity; empty if none."""
    chosen = options.take(CapacityOptions).capacity_from
    if chosen == "none":
        return ""
    if chosen is not None:
        if keyword(chosen) not in present:
            raise InputError(
                f"no link has {shown(chosen)}{suggestion(chosen, present)}", "`options.capacity_from`"
            )
        return keyword(chosen)
    name = next((name for name in _CAPACITIES if name in present), "")
    if not name and "weight" in present:
        options.remark("Skipped the links' weights (if they are capacities: `options.capacity_from=weight`).")
    return name


def _given(attributes: Attributes) -> Attributes:
    return {keyword(name): value for name, value in attributes.items() if value.text.strip()}
