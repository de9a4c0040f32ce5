"""Readers of scenario files and data files. The kind of a file is told by its content."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..options import Options
from ..records import Record
from .kinds import Content, from_table, from_text
from .networks.builder import NetworkBuilder
from .networks.demands import with_demands
from .networks.nodelink import read_networkx, read_topohub
from .tables.dicts import holds_valuations, of_instance, read_dicts
from .tables.frames import read_frame
from .tables.matrix import read_matrix
from .tables.workbook import ZIP_MARK, read_workbook
from .text.decoding import decode, load

__all__ = ["from_object", "read", "read_bytes"]


class SheetOptions(Record, frozen=True, kw_only=True):
    sheet: str | int | None = None


def read(source: str | Path, options: Options) -> Content:
    """The content of a data file or of `topohub:NAME`, or a scenario file as plain, unchecked data."""
    if isinstance(source, str) and source.startswith("topohub:"):
        return with_demands(read_topohub(source, options), options)
    return read_bytes(load(Path(source)), Path(source), options)


def read_bytes(raw: bytes, path: Path, options: Options) -> Content:
    """What the file at `path` would give if it held these bytes."""
    if raw.startswith(ZIP_MARK):
        sheet = options.take(SheetOptions).sheet
        found = from_table(read_workbook(raw, str(path), sheet, "sheet", options))
    else:
        found = from_text(decode(raw, str(path), options))
    return _whole(found, options)


def from_object(value: Any, options: Options) -> Content:
    """A networkx graph as a network; a DataFrame, an array, lists or dicts as people's values for goods.

    Any other dict is taken for a scenario.
    """
    if isinstance(value, Mapping):
        return read_dicts(value, "valuations", options) if holds_valuations(value) else dict(value)
    if hasattr(value, "agent_item_value"):
        return read_dicts(of_instance(value), "instance", options)
    if hasattr(value, "itertuples"):
        return _whole(from_table(read_frame(value, options), headed=True), options)
    if isinstance(value, list | tuple) or hasattr(value, "tolist"):
        return read_matrix(value, "values", options)
    if hasattr(value, "is_directed"):
        return with_demands(read_networkx(value, options), options)
    raise InputError(
        "expected a networkx graph, a DataFrame, a numpy array, nested lists or dicts, "
        f"found a {type(value).__name__}"
    )


def _whole(found: Content | NetworkBuilder, options: Options) -> Content:
    return with_demands(found, options) if isinstance(found, NetworkBuilder) else found
