"""Road networks in GMNS: link.csv, with node.csv, config.csv and demand.csv beside it."""

from pathlib import Path

from ...errors import counted
from ..tables.delimited import read_delimited
from ..tables.table import HEADER_WITHIN, InputTable
from ..text.decoding import decode, load, neighbours
from ..text.entries import listed
from ..text.names import keyword, whole_name
from .builder import NetworkBuilder
from .links import remark_unused

# In metres, and in metres an hour.
_LENGTHS = {"m": 1.0, "km": 1e3, "mi": 1609.344, "ft": 0.3048, "foot": 0.3048, "feet": 0.3048}
_LENGTHS |= {"mile": 1609.344, "meter": 1.0, "metre": 1.0, "kilometer": 1e3, "kilometre": 1e3}
_SPEEDS = {"mph": 1609.344, "kph": 1e3, "kmh": 1e3, "kmph": 1e3, "ms": 3600.0}
_NODE_COLUMNS = ("nodeid", "xcoord", "ycoord")


def is_links(table: InputTable) -> bool:
    return {"fromnodeid", "tonodeid"} <= set(map(keyword, table.headings))


def refuse_nodes(table: InputTable) -> None:
    for row in table.rows[:HEADER_WITHIN]:
        words = set(map(keyword, row.cells))
        if "nodeid" in words and words & {"xcoord", "zoneid"}:
            raise table.error("this is the node table of a GMNS network; run its link.csv instead")


def minutes(links: InputTable) -> float | None:
    """What a length of 1 takes at a speed of 1, if config.csv gives their units."""
    if (config := _table(links, "config", "longlength")) is None:
        return None
    said = dict(zip(map(keyword, config.headings), map(keyword, config.rows[0].cells), strict=True))
    length, speed = _LENGTHS.get(said["longlength"].removesuffix("s")), _SPEEDS.get(said.get("speed", ""))
    return 60 * length / speed if length and speed else None


def read_beside(links: InputTable, builder: NetworkBuilder) -> None:
    if demands := _beside(links, "demand"):
        builder.demands_file = str(demands)
    if (table := _table(links, "node", "nodeid")) is None:
        return
    at = {keyword(heading): index for index, heading in enumerate(table.headings)}
    axes = [at[axis] for axis in ("xcoord", "ycoord") if axis in at]
    numbers, shared, unlinked = table.numbers(axes), set(), []
    for row in table.rows:
        if not builder.knows(row.cells[at["nodeid"]]):
            unlinked.append(row.cells[at["nodeid"]])
            continue
        node = builder.called(table.entry(row, at["nodeid"]))
        if len(axes) == 2 and all(row.cells[axis] for axis in axes):
            x, y = (numbers.finite(table.entry(row, axis)) for axis in axes)
            builder.positions[builder.nodes[node]] = (x, y)
        zone = whole_name(row.cells[at["zoneid"]]) if "zoneid" in at else ""
        if zone and builder.zones.setdefault(zone, node) != node:
            shared.add(zone)
            if "nodetype" in at and keyword(row.cells[at["nodetype"]]) == "centroid":
                builder.zones[zone] = node
    if unlinked:
        table.remark(f"skipped {counted(len(unlinked), 'node')} that no link has: {listed(unlinked)}.")
    if shared:
        table.remark(
            f"{counted(len(shared), 'zone')} of several nodes: trips use its centroid, or its first."
        )
    used = (*_NODE_COLUMNS, "zoneid")
    filled = (heading for index, heading in enumerate(table.headings) if any(table.column(index)))
    remark_unused(table.options, "nodes", (heading for heading in filled if keyword(heading) not in used))


def _beside(links: InputTable, kind: str) -> Path | None:
    path = Path(links.name)
    name = path.name.casefold()
    wanted = {name.replace("links", f"{kind}s"), name.replace("link", kind), f"{kind}.csv"} - {name}
    found = [other for other in neighbours(path) if other.name.casefold() in wanted] if path.is_file() else []
    return max(found, key=lambda other: len(other.name), default=None)


def _table(links: InputTable, kind: str, column: str) -> InputTable | None:
    if (path := _beside(links, kind)) is None:
        return None
    table = read_delimited(decode(load(path), str(path), links.options))
    for at, row in enumerate(table.rows[:HEADER_WITHIN]):
        if column in map(keyword, row.cells):
            table.skip_title(at)
            table.take_header()
            return table
    return None
