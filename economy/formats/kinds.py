"""Tells the kind of a text or a table from how it begins, and hands it to the reader of that kind."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from ..data import Data
from .networks.builder import NetworkBuilder
from .networks.edgelist import read_edge_list
from .networks.gml import read_gml
from .networks.gmns import refuse_nodes
from .networks.graphml import read_graphml
from .networks.nodelink import is_node_link, read_node_link
from .networks.sndlib import SNDLIB_SIGN, read_sndlib, read_sndlib_xml
from .networks.tntp import read_tntp, refuse_side_file
from .networks.trips import TRIPS_SIGN
from .tables.delimited import read_delimited
from .tables.dicts import holds_valuations, read_dicts
from .tables.layout import find_layout
from .tables.longform import read_long
from .tables.matrix import read_matrix
from .tables.preflib import read_preflib
from .tables.spliddit import is_spliddit, read_spliddit
from .tables.table import InputTable
from .tables.wishes import read_wide
from .text.decoding import Text
from .text.markup import read_xml
from .text.scenarios import read_json, read_toml

Content = Data | dict[str, Any]


def from_text(text: Text) -> Content | NetworkBuilder:
    head = text.content.lstrip()[:_HEAD_CHARACTERS] + "\n"
    for reader, sign in _SIGNS:
        if re.search(sign, head, re.IGNORECASE):
            return reader(text)
    return read_spliddit(text) if is_spliddit(text) else from_table(read_delimited(text))


def from_table(table: InputTable, headed: bool = False) -> Content | NetworkBuilder:
    refuse_nodes(table)
    layout = find_layout(table, headed)
    if layout == "edges":
        return read_edge_list(table)
    return read_long(table) if layout == "long" else read_wide(table)


def _from_json(text: Text) -> Content | NetworkBuilder:
    content = read_json(text)
    if isinstance(content, list):
        return read_matrix(content, f"{text.name}, ", text.options)
    if holds_valuations(content):
        return read_dicts(content, text.name, text.options)
    return read_node_link(content, text.name, text.options) if is_node_link(content) else content


def _from_xml(text: Text) -> NetworkBuilder:
    root = read_xml(text)
    reader = {"network": read_sndlib_xml, "graphml": read_graphml}.get(root.tag.text)
    if reader is None:
        raise root.tag.error(f"this XML is neither SNDlib nor GraphML: it begins with {root.tag.shown}")
    return reader(root, text)


def _refuse_yaml(text: Text) -> NoReturn:
    raise text.error("this looks like YAML; write a scenario in TOML or JSON")


_HEAD_CHARACTERS = 2**16
# Python before 3.11.5 mismatches possessive groups. So only single characters are possessive, and each
# repeated group can match a text in just one way, which keeps a failing search linear.
# What lets a sign stand at the start of any line, or only of the first that is not a comment.
_ANY_LINE = r"(?m)^[^\S\n]*+"
_GAP = r"(?:\s++|#[^\n]*+)*"
_FIRST_LINE = r"\A" + _GAP
_TOML_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_TOML_PATH = rf"{_TOML_KEY}(?: *+\. *+{_TOML_KEY})*"
_TOML_LINE = rf"(?:(?!sep=){_TOML_PATH} *+=|\[\[? *+{_TOML_PATH} *+\]\]? *+(?=[#\n]))"
# A title such as "Unit = EUR" begins like TOML, but does not go on like it.
_TOML_GOES_ON = rf"""(?: *+(?:[\[{{]|"{{3}}|'{{3}})|[^\n]*+{_GAP}(?:\Z|\[|{_TOML_LINE}))"""

# The first sign that is found counts.
_SIGNS: list[tuple[Callable[[Text], Content | NetworkBuilder], str]] = [
    (_from_json, r"\A(?:\s++|//[^\n]*+)*\{"),
    (_from_xml, r"\A\s*+<(?:[?!]|(?:\w++:)?(?:graphml|network)\b)"),
    (read_toml, _ANY_LINE + r"[\"']?mechanism[\"']?[^\S\n]*+="),
    (read_sndlib, _ANY_LINE + SNDLIB_SIGN),
    (read_preflib, _ANY_LINE + r"# *+(?:DATA TYPE|NUMBER ALTERNATIVES) *+:"),
    (partial(refuse_side_file, "trips"), _ANY_LINE + TRIPS_SIGN),
    (
        partial(refuse_side_file, "flow"),
        _ANY_LINE + r"(?:~\s*+)?(?:From\s++To|Tail\s++Head)[\s:]++Volume\s++(?:Capacity\s++)?Cost\b",
    ),
    (
        partial(refuse_side_file, "node"),
        _FIRST_LINE + r"(?:~\s*+)?Node(?:id)?\s++X(?:coord)?\s++Y(?:coord)?[ \t;]*+\n",
    ),
    (read_tntp, _ANY_LINE + r"(?:<(?:NUMBER OF \w++|FIRST THRU NODE|END OF METADATA)>|~\s*+init.node)"),
    (_from_xml, r"\A\s*+<[\w:]++(?:\s++[\w:]++=|>\s*+<)"),
    (read_gml, _ANY_LINE + r'(?:\w++ ++(?:"[^"\n]*+"|[\d.]++) ++)*graph\s*+\[(?!\w*+\])'),
    (_from_json, r"\A\s*+\[\s*+(?:[{\]]|[-\d.]++\s*+,|\[\s*+[-\d\[\]])"),
    (read_toml, _FIRST_LINE + _TOML_LINE + _TOML_GOES_ON),
    (_refuse_yaml, _ANY_LINE + r"mechanism *+:"),
]
