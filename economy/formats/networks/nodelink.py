"""Graphs in networkx's node-link form: from JSON, from topohub, or made of a graph in Python."""

from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from ...errors import InputError, suggestion
from ...options import Options
from ..text.entries import Entry, placed, shown
from .builder import NetworkBuilder
from .demands import add_listed_demands
from .graphs import read_graph

# SNDlib lists several demands between the same two nodes in these.
_THINNED = ("sndlib/ta1", "sndlib/ta2", "sndlib/zib54")


def is_node_link(content: Mapping[str, Any]) -> bool:
    return "mechanism" not in content and "directed" in content and "nodes" in content


def read_node_link(content: Mapping[str, Any], name: str, options: Options) -> NetworkBuilder:
    nodes, edges = [], []
    for place, node in _records(content, "nodes", ("id",), name):
        attributes = _attributes(node, place)
        if hasattr(position := node.get("pos"), "__len__") and not isinstance(position, str | Mapping):
            for axis, value in zip("xy", node["pos"], strict=False):
                attributes[axis] = placed(value, f"{place}.pos")
        nodes.append((placed(node["id"], place), attributes))
    key = "links" if "links" in content else "edges"
    for place, edge in _records(content, key, ("source", "target"), name):
        source, target = placed(edge["source"], place), placed(edge["target"], place)
        edges.append((source, target, _attributes(edge, place), bool(content.get("directed"))))
    builder = read_graph(name, nodes, edges, options)
    about = content.get("graph")
    if isinstance(about, Mapping) and about.get("demands") is not None:
        add_listed_demands(builder, about["demands"], f"{name}, demands", options)
    return builder


def read_networkx(graph: Any, options: Options) -> NetworkBuilder:
    content = {
        "directed": graph.is_directed(),
        "graph": graph.graph,
        "nodes": [{**attributes, "id": node} for node, attributes in graph.nodes(data=True)],
        "edges": [
            {**attributes, "source": start, "target": end}
            for start, end, attributes in graph.edges(data=True)
        ],
    }
    return read_node_link(content, "graph", options)


def read_topohub(source: str, options: Options) -> NetworkBuilder:
    import topohub

    key = source.partition(":")[2].strip()
    folder = Path(str(files(topohub))) / "data"
    known = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    match = next((name for name in known if name.casefold() == key.casefold()), None)
    if match is None:
        near = [name for name in known if name.casefold().endswith(f"/{key.casefold()}")]
        hint = f"; did you mean {' or '.join(map(shown, near[:3]))}?" if near else suggestion(key, known)
        raise InputError(
            f"topohub has no network {shown(key)}{hint or '; one is topohub:sndlib/polska'}", source
        )
    if match in _THINNED:
        options.remark(
            f"topohub keeps one demand for each pair of nodes, and so lacks about half of {match}'s traffic. "
            "SNDlib's own file has all of it."
        )
    content = topohub.get(match)
    for edge in content["edges"]:
        # These are results of topohub's own routing, and no part of the network.
        edge.pop("ecmp_fwd", None)
        edge.pop("ecmp_bwd", None)
    return read_node_link(content, source, options)


def _records(
    content: Mapping[str, Any], key: str, needed: tuple[str, ...], name: str
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if not isinstance(content.get(key), list):
        raise InputError(f"a graph needs a list of {shown(key)}", name)
    for index, record in enumerate(content[key]):
        place = f"{name}, {key}[{index}]"
        if not isinstance(record, Mapping) or any(field not in record for field in needed):
            raise InputError(f"expected an object with {' and '.join(map(shown, needed))}", place)
        yield place, record


def _attributes(record: Mapping[str, Any], place: str) -> dict[str, Entry]:
    given = ((key, value) for key, value in record.items() if value is not None)
    return {str(key): placed(value, f"{place}.{key}") for key, value in given}
