"""Graphs whose nodes and edges carry named attributes, whatever the format."""

from ...errors import counted
from ...options import Options
from ..text.entries import Entry
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import NetworkBuilder
from .links import LinkReader, Listed, remark_unused

Attributes = dict[str, Entry]
# A node's key; an edge's source and target, and whether it is directed.
NodeItem = tuple[Entry, Attributes]
EdgeItem = tuple[Entry, Entry, Attributes, bool]

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))


def read_graph(name: str, nodes: list[NodeItem], edges: list[EdgeItem], options: Options) -> NetworkBuilder:
    """The names of attributes count without their letter case."""
    builder = NetworkBuilder(name, options)
    used = _add_nodes(builder, [(key, _by_keyword(attributes)) for key, attributes in nodes], options)
    links = [Listed(builder.find(a), builder.find(b), _given(each), way, a) for a, b, each, way in edges]
    LinkReader(builder, links, options).read()
    names = dict.fromkeys(name for _, attributes in nodes for name in _given(attributes))
    remark_unused(options, "nodes", (name for name in names if keyword(name) not in used))
    return builder


def _add_nodes(builder: NetworkBuilder, nodes: list[NodeItem], options: Options) -> set[str | None]:
    """Returns the attributes that it used."""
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
    return {"id", "pos", label, x, y}


def _given(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if value.text.strip()}


def _by_keyword(attributes: Attributes) -> Attributes:
    return {keyword(name): value for name, value in _given(attributes).items()}
