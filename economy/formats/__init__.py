"""Readers of scenario files and data files. The kind of a file is told by its content."""

from pathlib import Path

from ..data import Data
from ..errors import InputError
from ..options import Options
from ..records import Record
from .kinds import Content, from_table, from_text
from .networks.builder import NetworkBuilder
from .networks.demands import with_demands
from .networks.nodelink import read_networkx, read_topohub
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
    return with_demands(found, options) if isinstance(found, NetworkBuilder) else found


def from_object(value: object, options: Options) -> Data:
    """A networkx graph as a network; a numpy array or nested lists as people's values for goods."""
    if isinstance(value, list | tuple) or hasattr(value, "tolist"):
        return read_matrix(value, "values")
    if hasattr(value, "is_directed"):
        return with_demands(read_networkx(value, options), options)
    raise InputError(
        f"expected a networkx graph, a numpy array or nested lists, found a {type(value).__name__}"
    )
