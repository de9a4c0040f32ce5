"""Networks as a table with a row for each link."""

import re

from ..tables import headings
from ..tables.table import InputRow, InputTable
from ..text.entries import Entry
from ..text.names import Names, Spellings
from ..text.numbers import is_blank
from . import gmns
from .builder import NetworkBuilder
from .demands import DemandOptions, is_demands
from .links import LinkOptions, LinkReader, Listed

# One item of the dictionary that networkx writes after each edge.
_ATTRIBUTE = re.compile(r"['\"](\w+)['\"]: *(?:np\.\w+\()?['\"]?([^,}')\"]*)")


def read_edge_list(table: InputTable) -> NetworkBuilder:
    ends, options = headings.ends(table.headings) or (0, 1), table.options
    if table.width < 2:
        raise table.error("an edge list needs two columns of nodes")
    if is_demands(table):
        other = options.take(DemandOptions).demands
        raise table.error(
            f"this is a table of demands; if the two files are swapped, run {other} "
            f"and add `options.demands={table.name}`"
            if isinstance(other, str) and other != table.name
            else "this is a table of demands; run the network's file, and add `options.demands=THIS_FILE`"
        )
    if table.header and table.header.is_text:
        table.check_no_overflow()
    table.skip_notes()
    table.skip_total(ends)
    builder, spellings, links = NetworkBuilder(table.name, options), Spellings(options), []
    columns = _columns(table, [at for at in range(table.width) if at not in ends])
    for row in table.rows:
        cells = [table.entry(row, at) for at in ends]
        source, target = (builder.find_or_add(c.reading(spellings.names[spellings.index(c)])) for c in cells)
        links.append(Listed(source, target, _attributes(table, row, columns), None, cells[0]))
    reader = LinkReader(builder, links, options, table.numbers_among)
    if gmns.is_links(table):
        reader.read(per_lane=True, minutes=gmns.minutes(table))
        gmns.read_beside(table, builder)
    else:
        reader.read()
    return builder


def _columns(table: InputTable, others: list[int]) -> dict[int, str]:
    """The name of each column; none if it holds dictionaries."""
    if len(others) == 1 and all(cell.startswith("{") for cell in table.column(others[0])):
        return {others[0]: ""}
    if len(others) == 1 and not table.headings[others[0]]:
        chosen = table.options.take(LinkOptions)
        if chosen.cost_from == "third" or chosen.capacity_from == "none":
            return {others[0]: "third"}
        table.remark(
            "the third column is read as capacities "
            "(else: `options.cost_from=third` or `options.capacity_from=none`)."
        )
        return {others[0]: "capacity"}
    if not table.header and others:
        raise table.error(
            "an edge list with more than three columns needs a header, such as source,target,capacity"
        )
    names = Names()
    return {at: names.claim(table.headings[at] or f"column {table.number_of(at)}") for at in others}


def _attributes(table: InputTable, row: InputRow, columns: dict[int, str]) -> dict[str, Entry]:
    attributes = {name: table.entry(row, at) for at, name in columns.items() if not is_blank(row.cells[at])}
    if cell := attributes.get(""):
        return {name: cell.reading(value.strip()) for name, value in _ATTRIBUTE.findall(cell.text)}
    return attributes
