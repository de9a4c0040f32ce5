"""Graphs in GML. networkx's reader refuses the repeated edges and labels that real files have."""

import html
import re
from typing import NamedTuple

from ..text.decoding import Text
from ..text.entries import Entry
from ..text.limits import MOST_LEVELS, TOO_DEEP
from .builder import NetworkBuilder
from .graphs import read_graph

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_ESCAPE = re.compile(r"&#?\w{1,30};")
_KEY = re.compile(r"[^\W\d][\w.:-]*")


class _Block(NamedTuple):
    """What stands between a pair of brackets, with keys in lower case."""

    key: Entry
    values: dict[str, Entry]
    blocks: list["_Block"]

    def all(self, key: str) -> list["_Block"]:
        return [block for block in self.blocks if block.key.text == key]

    def value(self, key: str) -> Entry:
        if key not in self.values:
            raise self.key.error(f"this {self.key.text} has no {key}")
        return self.values[key]


def read_gml(text: Text) -> NetworkBuilder:
    graphs = _parse(text).all("graph")
    if len(graphs) != 1:
        raise text.error(f"expected one graph, found {len(graphs)}")
    top, nodes = graphs[0], []
    for node in top.all("node"):
        drawn = {k: v for block in node.all("graphics") for k, v in block.values.items() if k in ("x", "y")}
        nodes.append((node.value("id"), drawn | node.values))
    directed = "directed" in top.values and top.values["directed"].text == "1"
    edges = [(edge.value("source"), edge.value("target"), edge.values, directed) for edge in top.all("edge")]
    return read_graph(text.name, nodes, edges, text.options)


def _parse(text: Text) -> _Block:
    path = [_Block(Entry("", text.place), {}, [])]
    key: Entry | None = None
    for found in _TOKEN.finditer(text.content):
        token = Entry(found[0], text.place, found.start())
        if token.text.startswith("#"):
            continue
        if key is None and token.text == "]" and len(path) > 1:
            path.pop()
        elif key is None:
            if not _KEY.fullmatch(token.text):
                raise token.error(f"expected a key of GML, found {token.shown}")
            key = token.reading(token.text.lower())
        elif token.text == "[":
            if len(path) > MOST_LEVELS:
                raise token.error(TOO_DEEP)
            path[-1].blocks.append(_Block(key, {}, []))
            path.append(path[-1].blocks[-1])
            key = None
        else:
            _store(path[-1], key, token)
            key = None
    if len(path) > 1 or key:
        unfinished = key or path[-1].key
        raise unfinished.error(f"the file ends inside {unfinished.shown}; it may be cut short")
    return path[0]


def _store(block: _Block, key: Entry, token: Entry) -> None:
    if token.text == "]":
        raise key.error(f"{key.shown} has no value")
    if token.text.startswith('"'):
        if len(token.text) == 1 or not token.text.endswith('"'):
            raise token.error("this quotation mark is not closed")
        token = token.reading(_ESCAPE.sub(lambda found: html.unescape(found[0]), token.text[1:-1]).strip())
    repeated = key.text in block.values
    if repeated and key.text in ("id", "source", "target") and block.key.text in ("node", "edge"):
        raise key.error(f"this {block.key.text} has a second {key.text}")
    block.values[key.text] = token
