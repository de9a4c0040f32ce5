"""Readers of scenario files and data files. The kind of a file is told by its content."""

from pathlib import Path
from typing import Any

from ..data import Data
from ..errors import InputError
from ..options import Options
from ..records import Record
from .kinds import kind_of
from .networks.builder import NetworkBuilder
from .networks.demands import with_demands
from .networks.edgelist import read_edge_list
from .networks.gml import read_gml
from .networks.graphml import read_graphml
from .networks.nodelink import is_node_link, read_networkx, read_node_link, read_topohub
from .networks.sndlib import read_sndlib, read_sndlib_xml
from .networks.tntp import not_the_net_file, read_tntp
from .tables.delimited import read_delimited
from .tables.layout import find_layout
from .tables.longform import read_long
from .tables.matrix import read_matrix
from .tables.preflib import read_preflib
from .tables.spliddit import read_spliddit
from .tables.table import InputTable
from .tables.wishes import read_wide
from .tables.workbook import ZIP_MARK, read_workbook
from .text.decoding import Text, decode, load
from .text.markup import read_xml
from .text.scenarios import read_json, read_toml

__all__ = ["from_object", "read", "read_bytes"]

Content = Data | dict[str, Any]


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
        found = _from_table(read_workbook(raw, str(path), sheet, "sheet", options))
    else:
        found = _from_text(decode(raw, str(path), options), path, options)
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


def _from_text(text: Text, path: Path, options: Options) -> Content | NetworkBuilder:
    match kind := kind_of(text):
        case "json":
            content = read_json(text)
            if isinstance(content, list):
                return read_matrix(content, f"{text.name}, ")
            return read_node_link(content, text.name, options) if is_node_link(content) else content
        case "toml":
            return read_toml(text)
        case "yaml":
            raise text.error("this looks like YAML; write a scenario in TOML or JSON")
        case "xml":
            return _from_xml(text, options)
        case "sndlib":
            return read_sndlib(text, options)
        case "gml":
            return read_gml(text, options)
        case "preflib":
            return read_preflib(text, options)
        case "spliddit":
            return read_spliddit(text, options)
        case "tntp":
            return read_tntp(text, path, options)
        case "tntp trips" | "tntp flow" | "tntp node":
            raise not_the_net_file(kind.removeprefix("tntp "), path)
        case "table":
            return _from_table(read_delimited(text, options))


def _from_xml(text: Text, options: Options) -> NetworkBuilder:
    root = read_xml(text)
    reader = {"network": read_sndlib_xml, "graphml": read_graphml}.get(root.tag.text)
    if reader is None:
        raise root.tag.error(f"this XML is neither SNDlib nor GraphML: it begins with {root.tag.shown}")
    return reader(root, text.name, options)


def _from_table(table: InputTable) -> Content | NetworkBuilder:
    match find_layout(table):
        case "wishes":
            return read_wide(table)
        case "long":
            return read_long(table)
        case "edges":
            return read_edge_list(table)
