"""Readers of scenario files and data files. The kind of a file is told by its content."""

import csv
import re
from pathlib import Path
from typing import Any

from ..data import Data, Valuations
from ..errors import InputError
from ..options import Options
from .demands import with_demands
from .entries import placed
from .names import numbered
from .nodelink import read_topohub
from .numbers import Numbers, is_number
from .scenarios import read_json, read_toml
from .sndlib import read_sndlib
from .spliddit import read_spliddit
from .text import decode, load
from .tntp import read_tntp


def read(source: str | Path, options: Options) -> Data | dict[str, Any]:
    """The content of a data file or of `topohub:NAME`, or a scenario file as plain, unchecked data."""
    if isinstance(source, str) and source.startswith("topohub:"):
        return with_demands(read_topohub(source, options), options)
    path = Path(source)
    text = decode(load(path), str(path), options)
    start = text.content.lstrip()
    if start.startswith("{"):
        return read_json(text)
    if start.startswith("?SNDlib"):
        return with_demands(read_sndlib(text, options), options)
    if start.startswith("<"):
        return read_tntp(text, path, options)
    if re.search(r"^\w+ *=", start, re.MULTILINE):
        return read_toml(text)
    if re.match(r"\d+ \d+\n", start):
        return read_spliddit(text, options)
    header, *rows = csv.reader(start.splitlines())
    named = not is_number(rows[0][0])
    numbers = Numbers(options)
    return Valuations(
        people=[row[0] for row in rows] if named else numbered("person", len(rows)),
        goods=header[named:],
        values=[[numbers.amount(placed(cell, text.name)) for cell in row[named:]] for row in rows],
    )


def from_object(value: object, options: Options) -> Data:
    raise InputError("graphs and arrays cannot be read yet")
