"""Demands that come apart from the network: a table of them, a traffic matrix, or Python data."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError
from ...options import Options
from ..tables import headings
from ..tables.cells import Amounts, check_no_overflow
from ..tables.layout import skip_title, take_known_header
from ..tables.margins import skip_notes, skip_total
from ..tables.table import InputRow, InputTable
from ..text.entries import placed, shown
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import NetworkBuilder

_FORMS = "{source: {target: traffic}}, {(source, target): traffic} or [(source, target, traffic), ...]"


def add_table_demands(builder: NetworkBuilder, table: InputTable) -> None:
    if not take_known_header(table):
        skip_title(table)
        first = table.rows[0]
        if _heads_matrix(builder, first):
            table.take_header()
            _add_matrix(builder, table)
            return
        if first.is_text and not any(map(builder.knows, first.cells)):
            table.take_header()
    _add_rows(builder, table)


def _heads_matrix(builder: NetworkBuilder, row: InputRow) -> bool:
    corner, *rest = row.cells
    if rest and _is_total(builder, rest[-1]):
        rest.pop()
    if builder.knows(corner) or not (rest and builder.knows(rest[0]) and builder.knows(rest[-1])):
        return False
    return not corner or len(rest) > 2 or row.is_text


def _is_total(builder: NetworkBuilder, name: str) -> bool:
    return keyword(name) in headings.TOTAL and not builder.knows(name)


def _add_rows(builder: NetworkBuilder, table: InputTable) -> None:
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
    skip_notes(table)
    skip_total(table, ends)
    if not columns:
        table.options.remark(f"{table.name} has no column of traffic; each demand is 1.")
    elif named is None and table.header:
        table.remark(f"the column {shown(table.headings[columns[0]])} is read as traffic.")
    cells = Amounts(table, columns)
    for row in table.rows:
        source, target = (table.entry(row, at) for at in ends)
        traffic = cells.amount(table.entry(row, columns[0])) if columns else 1.0
        builder.add_demand(builder.called(source), builder.called(target), traffic, source)
    cells.remark()


def _add_matrix(builder: NetworkBuilder, table: InputTable) -> None:
    assert table.header
    skip_notes(table)
    if _is_total(builder, name := table.rows[-1].cells[0]):
        table.remark(f"skipped the row {shown(name)}.", table.rows.pop())
    columns = list(range(1, table.width))
    if _is_total(builder, name := table.headings[-1]):
        table.remark(f"skipped the column {shown(name)}.")
        columns.pop()
    targets = [builder.called(table.entry(table.header, at)) for at in columns]
    cells = Amounts(table, columns)
    for row in table.rows:
        source = builder.called(table.entry(row, 0))
        for at, target in zip(columns, targets, strict=True):
            cell = table.entry(row, at)
            if cell.text or source != target:
                builder.add_demand(source, target, cells.amount(cell), cell)
    cells.remark()


def add_listed_demands(builder: NetworkBuilder, demands: object, place: str, options: Options) -> None:
    """Nodes go by their keys here, as in the graph itself, and otherwise by their names."""
    numbers = Numbers(options)
    for triple in _triples(demands):
        if not isinstance(triple, list | tuple) or len(triple) != 3:
            raise InputError(f"expected {_FORMS}", place)
        *ends, traffic = (placed(part, f"{place}, {triple[0]}→{triple[1]}") for part in triple)
        source, target = (builder.find(end) if end.text in builder else builder.called(end) for end in ends)
        builder.add_demand(source, target, numbers.amount(traffic), traffic)


def _triples(demands: object) -> Iterator[Any]:
    if isinstance(demands, Mapping):
        for key, value in demands.items():
            if isinstance(value, Mapping):
                yield from ((key, target, traffic) for target, traffic in value.items())
            else:
                yield (*key, value) if isinstance(key, tuple) else None
    else:
        yield from demands if isinstance(demands, list | tuple) else [None]
