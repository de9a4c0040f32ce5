"""Graphs in GraphML."""

from ..text.decoding import Text
from ..text.entries import Entry
from ..text.limits import check_entries
from ..text.markup import Element
from .builder import NetworkBuilder
from .graphs import read_graph


def read_graphml(root: Element, text: Text) -> NetworkBuilder:
    top = root.one("graph")
    for hyperedge in top.below("hyperedge"):
        raise hyperedge.tag.error("a link joins two nodes, so hyperedges cannot be read")
    keys = {key.attribute("id").text: key for key in root.all("key")}
    nodes, edges = list(top.below("node")), list(top.below("edge"))
    # A default is an entry of every node or edge.
    check_entries(
        sum(len(key.all("default")) for key in keys.values()) * (len(nodes) + len(edges)), root.tag.place
    )
    defaults, node_items = _defaults(keys, "node"), []
    for node in nodes:
        # yEd keeps a node's label with its drawing.
        drawn = [label.content for data in node.all("data") for label in data.below("NodeLabel")]
        labelled = {"label": drawn[0]} if drawn else {}
        node_items.append((node.attribute("id"), defaults | labelled | _data(node, keys)))
    defaults, edge_items = _defaults(keys, "edge"), []
    # Each of the nested graphs has its own default.
    graphs = [top, *top.below("graph")]
    kinds = {id(edge): graph.attributes.get("edgedefault") for graph in graphs for edge in graph.all("edge")}
    for edge in edges:
        usual = "true" if kinds.get(id(edge)) == "directed" else "false"
        source, target = edge.attribute("source"), edge.attribute("target")
        directed = edge.attributes.get("directed", usual) in ("true", "1")
        edge_items.append((source, target, defaults | _data(edge, keys), directed))
    return read_graph(text.name, node_items, edge_items, text.options)


def _name(key: Element) -> str:
    return key.attributes.get("attr.name", key.attributes["id"])


def _defaults(keys: dict[str, Element], kind: str) -> dict[str, Entry]:
    fitting = [key for key in keys.values() if key.attributes.get("for", "all") in (kind, "all")]
    return {_name(key): default.content for key in fitting for default in key.all("default")}


def _data(element: Element, keys: dict[str, Element]) -> dict[str, Entry]:
    named = ((data.attribute("key").text, data.content) for data in element.all("data"))
    return {_name(keys[key]) if key in keys else key: content for key, content in named}
