"""Graphs whose nodes and edges carry named attributes: what those mean, whatever the format."""

from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import Record
from ..text.entries import Entry, shown
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import NetworkBuilder

Attributes = dict[str, Entry]
# A node's key; an edge's source and target, and whether it is directed.
NodeItem = tuple[Entry, Attributes]
EdgeItem = tuple[Entry, Entry, Attributes, bool]

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_CAPACITIES = ("capacity", "cap", "bandwidth", "bw", "linkspeedraw")


class CapacityOptions(Record, frozen=True, kw_only=True):
    # The attribute or column that holds a link's capacity, or "none".
    capacity_from: str | None = None


def read_graph(name: str, nodes: list[NodeItem], edges: list[EdgeItem], options: Options) -> NetworkBuilder:
    """The names of attributes count without their letter case."""
    builder = NetworkBuilder(name, options)
    _add_nodes(builder, [(key, _given(attributes)) for key, attributes in nodes], options)
    _add_edges(builder, [(a, b, _given(each), directed) for a, b, each, directed in edges], options)
    return builder


def _add_nodes(builder: NetworkBuilder, nodes: list[NodeItem], options: Options) -> None:
    present = {name for _, attributes in nodes for name in attributes}
    label = next((name for name in ("label", "name") if name in present), None)
    # One pair for the whole graph: the Topology Zoo has both degrees and pixels.
    x, y = next((pair for pair in _COORDINATES if present.issuperset(pair)), _COORDINATES[0])
    figures = (each[axis].text for _, each in nodes for axis in (x, y) if axis in each)
    numbers = Numbers(options, figures)
    unplaced = 0
    for key, attributes in nodes:
        known = all(axis in attributes and attributes[axis].text.lower() != "nan" for axis in (x, y))
        position = (numbers.finite(attributes[x]), numbers.finite(attributes[y])) if known else None
        unplaced += not known
        builder.add_node(key, label and attributes.get(label, key.reading("")).text, position)
    if 0 < unplaced < len(nodes):
        options.remark(f"{counted(unplaced, 'node')} without coordinates.")


def _add_edges(builder: NetworkBuilder, edges: list[EdgeItem], options: Options) -> None:
    present = {name for _, _, attributes, _ in edges for name in attributes}
    name = capacity_name(sorted(present), options)
    figures = (attributes[name].text for _, _, attributes, _ in edges if name in attributes)
    numbers = Numbers(options, figures)
    for source, target, attributes, directed in edges:
        capacity = numbers.amount(attributes[name]) if name in attributes else 0
        builder.add_edge(source, target, capacity / (1e6 if name == "linkspeedraw" else 1), directed=directed)
    if name == "linkspeedraw":
        options.remark("Capacities are LinkSpeedRaw, in Mbit/s.")
    if any(directed for *_, directed in edges):
        options.remark("The graph is directed; every link is taken to carry traffic both ways.")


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
