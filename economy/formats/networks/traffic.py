"""Demands that come apart from the network: a table of them, a traffic matrix, or Python data."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError
from ...options import Options
from ..tables import headings
from ..tables.cells import Cells, check_no_overflow
from ..tables.layout import skip_title, take_known_header
from ..tables.margins import skip_notes, skip_total
from ..tables.table import Row, Table
from ..text.entries import placed, shown
from ..text.names import keyword
from ..text.numbers import Numbers
from .backbone import Backbone

_FORMS = "{source: {target: traffic}}, {(source, target): traffic} or [(source, target, traffic), ...]"


def add_table_demands(backbone: Backbone, table: Table, options: Options) -> None:
    if not take_known_header(table):
        skip_title(table)
        first = table.rows[0]
        if _heads_matrix(backbone, first):
            table.take_header()
            _add_matrix(backbone, table, options)
            return
        if first.is_text and not any(map(backbone.knows, first.cells)):
            table.take_header()
    _add_rows(backbone, table, options)


def _heads_matrix(backbone: Backbone, row: Row) -> bool:
    corner, *rest = row.cells
    if rest and _is_total(backbone, rest[-1]):
        rest.pop()
    if backbone.knows(corner) or not (rest and backbone.knows(rest[0]) and backbone.knows(rest[-1])):
        return False
    return not corner or len(rest) > 2 or row.is_text


def _is_total(backbone: Backbone, name: str) -> bool:
    return keyword(name) in headings.TOTAL and not backbone.knows(name)


def _add_rows(backbone: Backbone, table: Table, options: Options) -> None:
    check_no_overflow(table)
    ends = headings.ends(table.headings) or (0, 1)
    others = [at for at in range(table.width) if at not in ends]
    named = headings.find(table.headings, headings.TRAFFIC)
    named = headings.find(table.headings, headings.VALUE) if named is None else named
    columns = others if named is None else [named]
    if table.width < 2 or len(columns) > 1:
        raise table.error(
            "expected the columns source, target and traffic, or a matrix headed by the nodes' names"
        )
    skip_notes(table, options)
    skip_total(table, ends, options)
    if not columns:
        options.remark(f"{table.name} has no column of traffic; each demand is 1.")
    elif named is None and table.header:
        options.remark(f"{table.name}: the column {shown(table.headings[columns[0]])} is read as traffic.")
    cells = Cells(table, columns, options)
    for row in table.rows:
        source, target = (table.entry(row, at) for at in ends)
        traffic = cells.amount(table.entry(row, columns[0])) if columns else 1.0
        backbone.add_demand(backbone.called(source), backbone.called(target), traffic, source)
    cells.remark()


def _add_matrix(backbone: Backbone, table: Table, options: Options) -> None:
    assert table.header
    skip_notes(table, options)
    if _is_total(backbone, name := table.rows[-1].cells[0]):
        options.remark(f"{table.place(table.rows.pop())}: skipped the row {shown(name)}.")
    columns = list(range(1, table.width))
    if _is_total(backbone, name := table.headings[-1]):
        options.remark(f"{table.name}: skipped the column {shown(name)}.")
        columns.pop()
    targets = [backbone.called(table.entry(table.header, at)) for at in columns]
    cells = Cells(table, columns, options)
    for row in table.rows:
        source = backbone.called(table.entry(row, 0))
        for at, target in zip(columns, targets, strict=True):
            cell = table.entry(row, at)
            if cell.text or source != target:
                backbone.add_demand(source, target, cells.amount(cell), cell)
    cells.remark()


def add_listed_demands(backbone: Backbone, demands: object, place: str, options: Options) -> None:
    """Nodes go by their keys here, as in the graph itself, and otherwise by their names."""
    numbers = Numbers(options)
    for triple in _triples(demands):
        if not isinstance(triple, list | tuple) or len(triple) != 3:
            raise InputError(f"expected {_FORMS}", place)
        *ends, traffic = (placed(part, f"{place}, {triple[0]}→{triple[1]}") for part in triple)
        source, target = (
            backbone.find(end) if end.text in backbone else backbone.called(end) for end in ends
        )
        backbone.add_demand(source, target, numbers.amount(traffic), traffic)


def _triples(demands: object) -> Iterator[Any]:
    if isinstance(demands, Mapping):
        for key, value in demands.items():
            if isinstance(value, Mapping):
                yield from ((key, target, traffic) for target, traffic in value.items())
            else:
                yield (*key, value) if isinstance(key, tuple) else None
    else:
        yield from demands if isinstance(demands, list | tuple) else [None]
