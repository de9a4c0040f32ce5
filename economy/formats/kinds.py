"""Tells the kind of a text file from how it begins."""

import re
from typing import Literal

from .tables.spliddit import is_spliddit
from .text.decoding import Text

Kind = Literal[
    "json", "toml", "yaml", "sndlib", "xml", "gml", "preflib", "spliddit", "table",
    "tntp", "tntp trips", "tntp flow", "tntp node",
]  # fmt: skip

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
_SIGNS: list[tuple[Kind, str]] = [
    ("json", r"\A(?:\s++|//[^\n]*+)*\{"),
    ("xml", r"\A\s*+<(?:[?!]|(?:\w++:)?(?:graphml|network)\b)"),
    ("toml", _ANY_LINE + r"[\"']?mechanism[\"']?[^\S\n]*+="),
    ("sndlib", _ANY_LINE + r"(?:\?SNDlib|NODES\s*+\(\s*?$)"),
    ("preflib", _ANY_LINE + r"# *+(?:DATA TYPE|NUMBER ALTERNATIVES) *+:"),
    ("tntp trips", _ANY_LINE + r"Origin\s++[\d.]++\s++[\d.]++\s*+:"),
    (
        "tntp flow",
        _ANY_LINE + r"(?:~\s*+)?(?:From\s++To|Tail\s++Head)[\s:]++Volume\s++(?:Capacity\s++)?Cost\b",
    ),
    ("tntp node", _FIRST_LINE + r"(?:~\s*+)?Node(?:id)?\s++X(?:coord)?\s++Y(?:coord)?[ \t;]*+\n"),
    ("tntp", _ANY_LINE + r"(?:<(?:NUMBER OF \w++|FIRST THRU NODE|END OF METADATA)>|~\s*+init.node)"),
    ("xml", r"\A\s*+<[\w:]++(?:\s++[\w:]++=|>\s*+<)"),
    ("gml", _ANY_LINE + r'(?:\w++ ++(?:"[^"\n]*+"|[\d.]++) ++)*graph\s*+\[(?!\w*+\])'),
    ("json", r"\A\s*+\[\s*+(?:[{\]]|[-\d.]++\s*+,|\[\s*+[-\d\[\]])"),
    ("toml", _FIRST_LINE + _TOML_LINE + _TOML_GOES_ON),
    ("yaml", _ANY_LINE + r"mechanism *+:"),
]


def kind_of(text: Text) -> Kind:
    head = text.content.lstrip()[:_HEAD_CHARACTERS] + "\n"
    for kind, sign in _SIGNS:
        if re.search(sign, head, re.IGNORECASE):
            return kind
    return "spliddit" if is_spliddit(text) else "table"
