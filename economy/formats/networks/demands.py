"""A network's demands: from its own file, a second file or Python data, or drawn at random."""

import re
from bisect import bisect
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import accumulate
from pathlib import Path
from random import Random
from typing import Annotated, Any

from msgspec import Meta

from ...data import Network, RoadNetwork
from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import Record
from ..tables import headings
from ..tables.delimited import read_delimited
from ..tables.layout import skip_title, take_known_header
from ..tables.table import Amounts, InputRow, InputTable
from ..tables.workbook import ZIP_MARK, read_workbook
from ..text.decoding import decode, load
from ..text.entries import Entry, placed, shown
from ..text.limits import MOST_USERS
from ..text.names import keyword, whole_name
from ..text.numbers import Numbers
from .builder import NetworkBuilder
from .links import remark_unused
from .sndlib import read_either_sndlib
from .trips import NET_SIGN, TRIPS_SIGN, add_trips
from .units import bare, conversion, unit_in

_FORMS = "{source: {target: traffic}}, {(source, target): traffic} or [(source, target, traffic), ...]"


class DemandOptions(Record, frozen=True, kw_only=True):
    # The path of a file, or Python data.
    demands: Any = None
    demands_sheet: str | int | None = None


class TripOptions(Record, frozen=True, kw_only=True):
    # What the demands of roads are called.
    trips: Any = None


class DrawOptions(Record, frozen=True, kw_only=True):
    users: Annotated[int, Meta(ge=1, le=MOST_USERS)] | None = None


def with_demands(builder: NetworkBuilder, options: Options) -> Network | RoadNetwork:
    if not builder.links:
        advice = "; to use its demands, run a network with `options.demands=THIS_FILE`" * bool(
            builder.demands
        )
        raise InputError(f"the network has no link between two nodes{advice}", builder.name)
    given = given_demands(builder, options)
    if given is not None or builder.demands_file:
        _replace(builder, builder.demands_file if given is None else given, options)
    elif all(source == target for source, target, *_ in builder.demands):
        _draw(builder, options)
    return builder.network()


def given_demands(builder: NetworkBuilder, options: Options) -> object:
    demands = options.take(DemandOptions).demands
    return options.take(TripOptions).trips if demands is None and builder.is_roads else demands


def is_demands(table: InputTable) -> bool:
    words = [bare(heading) for heading in table.headings]
    return headings.find(words, headings.TRAFFIC) is not None and not {"capacity", "capacityab"} & set(words)


def _replace(builder: NetworkBuilder, given: object, options: Options) -> None:
    if builder.demands:
        options.remark(f"Skipped the network's own {counted(len(builder.demands), 'demand')}.")
    builder.demands.clear()
    name = "`options.demands`"
    if isinstance(given, str | Path):
        name = str(given)
        factor = conversion(unit := _add_file(builder, Path(given), options), builder.unit)
        if factor != 1 and not builder.shape_only:
            builder.demands = [(*d[:2], d[2] * factor, d[3]) for d in builder.demands]
            options.remark(f"Demands in {unit}bit/s are turned into the capacities' {builder.unit}bit/s.")
    else:
        add_listed_demands(builder, given, name, options)
    if all(source == target for source, target, *_ in builder.demands):
        raise InputError("there is no demand above zero between two nodes", name)


def _add_file(builder: NetworkBuilder, path: Path, options: Options) -> str:
    """Returns the unit of its demands."""
    raw, sheet = load(path), options.take(DemandOptions).demands_sheet
    if raw.startswith(ZIP_MARK):
        return _add_table(builder, read_workbook(raw, str(path), sheet, "demands_sheet", options))
    text = decode(raw, str(path), options)
    if other := read_either_sndlib(text):
        for source, target, traffic in other.named_demands():
            builder.add_demand(builder.called(source), builder.called(target), traffic, source)
        return other.unit
    head = text.content[: 2**16]
    if re.search(f"{TRIPS_SIGN}|<TOTAL OD FLOW>", head, re.IGNORECASE):
        add_trips(builder, text)
    elif re.search(NET_SIGN, head, re.IGNORECASE):
        raise text.error("this is a TNTP net file, where trips are expected")
    elif re.search("<END OF METADATA>", head, re.IGNORECASE):
        add_trips(builder, text)
    else:
        return _add_table(builder, read_delimited(text))
    return ""


def _draw(builder: NetworkBuilder, options: Options) -> None:
    """Draw ordered pairs of connected nodes; on two-way links, none repeats until all have been drawn."""
    random = Random(f"demands {options.seed}")
    pieces, reach, usual = builder.pieces(), builder.reach, builder.usual_capacity()
    starts = [0, *accumulate(len(piece) * (len(piece) - 1) for piece in pieces)]
    pairs = starts[-1]
    count = options.take(DrawOptions).users or min(pairs, 2 * len(builder.nodes), 100)
    unit, where, drawn = usual / 20 if usual else 1.0, placed("", builder.name), 0
    while drawn < count:
        repeats, rest = divmod(count - drawn, pairs)
        for index in [index % pairs for index in range(repeats * pairs)] + random.sample(range(pairs), rest):
            at = bisect(starts, index) - 1
            source, other = divmod(index - starts[at], len(pieces[at]) - 1)
            ends = pieces[at][source], pieces[at][other + (other >= source)]
            if reach.joins(*ends):
                builder.add_demand(*ends, unit * random.randint(1, 10), where)
                drawn += 1
    options.remark(
        f"The network has no demands; drew {counted(count, 'demand')} of {unit:g} to {10 * unit:g} "
        "(how many: `agents=N`; your own: `options.demands=FILE`)."
    )


def _add_table(builder: NetworkBuilder, table: InputTable) -> str:
    if not take_known_header(table):
        skip_title(table)
        first = table.rows[0]
        if _heads_matrix(builder, first):
            table.take_header()
            _add_matrix(builder, table)
            return unit_in(table.headings[0])
        if first.is_text and not any(map(builder.knows, first.cells)):
            table.take_header()
    return _add_rows(builder, table)


def _heads_matrix(builder: NetworkBuilder, row: InputRow) -> bool:
    corner, *rest = row.cells
    if rest and _is_total(builder, rest[-1]):
        rest.pop()
    if builder.knows(corner) or not (rest and builder.knows(rest[0]) and builder.knows(rest[-1])):
        return False
    return not corner or len(rest) > 2 or row.is_text


def _is_total(builder: NetworkBuilder, name: str) -> bool:
    return keyword(name) in headings.TOTAL and not builder.knows(name)


def _add_rows(builder: NetworkBuilder, table: InputTable) -> str:
    table.check_no_overflow()
    ends = headings.ends(table.headings) or (0, 1)
    others = [at for at in range(table.width) if at not in ends]
    named = headings.find([bare(heading) for heading in table.headings], headings.TRAFFIC)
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
    remark_unused(table.options, "demands", (table.headings[at] for at in others if at not in columns))
    cells, zoned = Amounts(table, columns), "node" not in keyword(table.headings[ends[0]])
    find = partial(_zone, builder) if builder.zones and zoned else builder.called
    for row in table.rows:
        source, target = (table.entry(row, at) for at in ends)
        traffic = cells.amount(table.entry(row, columns[0])) if columns else 1.0
        builder.add_demand(find(source), find(target), traffic, source)
    cells.remark()
    return unit_in(table.headings[columns[0]]) if columns else ""


def _zone(builder: NetworkBuilder, name: Entry) -> int:
    if (zone := whole_name(name.text)) not in builder.zones:
        raise name.error(f"no node has the zone {name.shown}{suggestion(name.text[:100], builder.zones)}")
    return builder.zones[zone]


def _add_matrix(builder: NetworkBuilder, table: InputTable) -> None:
    assert table.header
    table.skip_notes()
    if _is_total(builder, name := table.rows[-1].cells[0]):
        table.remark(f"skipped the row {shown(name)}.", table.rows.pop())
    columns = list(range(1, table.width))
    if _is_total(builder, name := table.headings[-1]):
        table.remark(f"skipped the column {shown(name)}.")
        columns.pop()
    find = partial(_zone, builder) if builder.zones else builder.called
    targets = [find(table.entry(table.header, at)) for at in columns]
    cells = Amounts(table, columns)
    for row in table.rows:
        source = find(table.entry(row, 0))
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
        *ends, traffic = (
            part if isinstance(part, Entry) else placed(part, f"{place}, {triple[0]}→{triple[1]}")
            for part in triple
        )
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
