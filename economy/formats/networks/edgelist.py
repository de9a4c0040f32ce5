"""Networks as a table with a row for each link."""

import re

from ...errors import counted
from ..tables import headings
from ..tables.table import InputTable
from ..text.entries import Entry, listed
from ..text.names import Spellings, keyword
from ..text.numbers import Numbers, is_blank
from .builder import NetworkBuilder
from .graphs import capacity_name

# One item of the dictionary that networkx writes after each edge.
_ATTRIBUTE = re.compile(r"['\"](\w+)['\"]: *(?:np\.\w+\()?['\"]?([^,}')\"]*)")


def read_edge_list(table: InputTable) -> NetworkBuilder:
    ends = headings.ends(table.headings) or (0, 1)
    if table.width < 2:
        raise table.error("an edge list needs two columns of nodes")
    has_traffic = headings.find(table.headings, headings.TRAFFIC) is not None
    if has_traffic and "capacity" not in map(keyword, table.headings):
        raise table.error(
            "this is a table of demands; run the network's file, and add `options.demands=THIS_FILE`"
        )
    if table.header and table.header.is_text:
        table.check_no_overflow()
    table.skip_notes()
    table.skip_total(ends)
    builder, spellings = NetworkBuilder(table.name, table.options), Spellings(table.options)
    for row, capacity in zip(table.rows, _capacities(table, ends), strict=True):
        cells = (table.entry(row, at) for at in ends)
        source, target = (cell.reading(spellings.names[spellings.index(cell)]) for cell in cells)
        for node in (source, target):
            if node.text not in builder:
                builder.add_node(node)
        builder.add_edge(source, target, capacity, directed=True)
    return builder


def _capacities(table: InputTable, ends: tuple[int, int]) -> list[float | None]:
    others = [at for at in range(table.width) if at not in ends]
    if len(others) == 1 and all(cell.startswith("{") for cell in table.column(others[0])):
        attributes = [_attributes(table.entry(row, others[0])) for row in table.rows]
        name = capacity_name(sorted({key for each in attributes for key in each}), table.options)
        numbers = Numbers(table.options, (each[name].text for each in attributes if name in each))
        return [numbers.amount(each[name]) if name in each else None for each in attributes]
    names = [keyword(table.headings[at]) for at in others]
    if names == [""]:
        names = ["capacity"]
    elif "" in names:
        raise table.error(
            "an edge list with more than three columns needs a header, such as source,target,capacity"
        )
    name = capacity_name(names, table.options)
    known = (name, "weight", "capacity")
    if skipped := [table.headings[at] for at, other in zip(others, names, strict=True) if other not in known]:
        table.remark(f"skipped {listed(skipped)} (for capacities: `options.capacity_from=COLUMN`).")
    if not name:
        return [None] * len(table.rows)
    at = others[names.index(name)]
    if not table.headings[at]:
        table.remark("the third column is read as capacities (else: `options.capacity_from=none`).")
    if empty := sum(map(is_blank, table.column(at))):
        table.remark(f"{counted(empty, 'link')} without a capacity.")
    numbers = table.numbers([at])
    return [None if is_blank(row.cells[at]) else numbers.amount(table.entry(row, at)) for row in table.rows]


def _attributes(cell: Entry) -> dict[str, Entry]:
    return {keyword(name): cell.reading(value.strip()) for name, value in _ATTRIBUTE.findall(cell.text)}
