"""A backbone's demands: from its own file, a second table or Python data, or drawn at random."""

from bisect import bisect
from collections.abc import Iterator, Mapping
from itertools import accumulate
from pathlib import Path
from random import Random
from statistics import median
from typing import Annotated, Any

from msgspec import Meta

from ...data import Network
from ...errors import InputError, counted
from ...options import Options
from ...records import Record
from ..tables import headings
from ..tables.delimited import read_delimited
from ..tables.layout import skip_title, take_known_header
from ..tables.table import Amounts, InputRow, InputTable
from ..tables.workbook import ZIP_MARK, read_workbook
from ..text.decoding import decode, load
from ..text.entries import placed, shown
from ..text.limits import MOST_USERS
from ..text.names import keyword
from ..text.numbers import Numbers
from .builder import NetworkBuilder

_FORMS = "{source: {target: traffic}}, {(source, target): traffic} or [(source, target, traffic), ...]"


class DemandOptions(Record, frozen=True, kw_only=True):
    # The path of a table, or Python data.
    demands: Any = None
    demands_sheet: str | int | None = None


class DrawOptions(Record, frozen=True, kw_only=True):
    users: Annotated[int, Meta(ge=1, le=MOST_USERS)] | None = None


def with_demands(builder: NetworkBuilder, options: Options) -> Network:
    if not builder.edges:
        raise InputError("the network has no link between two nodes", builder.name)
    given = options.take(DemandOptions)
    if given.demands is not None:
        _replace(builder, given, options)
    elif not builder.demands:
        _draw(builder, options)
    return builder.network()


def _replace(builder: NetworkBuilder, given: DemandOptions, options: Options) -> None:
    if builder.demands:
        options.remark(f"Skipped the network's own {counted(len(builder.demands), 'demand')}.")
    builder.forget_demands()
    name = "`options.demands`"
    if isinstance(given.demands, str | Path):
        name, raw = str(given.demands), load(Path(given.demands))
        if raw.startswith(ZIP_MARK):
            table = read_workbook(raw, name, given.demands_sheet, "demands_sheet", options)
        else:
            table = read_delimited(decode(raw, name, options))
        _add_table(builder, table)
    else:
        add_listed_demands(builder, given.demands, name, options)
    if not builder.demands:
        raise InputError("there is no demand above zero between two nodes", name)


def _draw(builder: NetworkBuilder, options: Options) -> None:
    """Draw ordered pairs of connected nodes; none repeats until all have been drawn."""
    random = Random(f"demands {options.seed}")
    pieces = builder.pieces()
    starts = [0, *accumulate(len(piece) * (len(piece) - 1) for piece in pieces)]
    pairs = starts[-1]
    count = options.take(DrawOptions).users or min(pairs, 2 * len(builder.nodes), 100)
    capacities = [edge.amount for edge in builder.edges if edge.amount]
    unit = median(capacities) / 20 if capacities else 1.0
    where = placed("", builder.name)
    repeats, rest = divmod(count, pairs)
    for index in [index % pairs for index in range(repeats * pairs)] + random.sample(range(pairs), rest):
        at = bisect(starts, index) - 1
        source, other = divmod(index - starts[at], len(pieces[at]) - 1)
        target = other + (other >= source)
        builder.add_demand(pieces[at][source], pieces[at][target], unit * random.randint(1, 10), where)
    options.remark(
        f"The network has no demands; drew {counted(count, 'demand')} of {unit:g} to {10 * unit:g} "
        "(how many: `agents=N`; your own: `options.demands=FILE`)."
    )


def _add_table(builder: NetworkBuilder, table: InputTable) -> None:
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
    table.check_no_overflow()
    ends = headings.ends(table.headings) or (0, 1)
    others = [at for at in range(table.width) if at not in ends]
    named = headings.find(table.headings, headings.TRAFFIC)
    named = headings.find(table.headings, headings.VALUE) if named is None else named
    columns = others if named is None else [named]
    if table.width < 2 or len(columns) > 1:
        raise table.error(
            "expected the columns source, target and traffic, or a matrix headed by the nodes' names"
        )
    table.skip_notes()
    table.skip_total(ends)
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
    table.skip_notes()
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
