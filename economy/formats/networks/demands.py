"""A backbone's demands: from a second table, from its own file, or drawn at random."""

from bisect import bisect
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
from ..tables.delimited import read_delimited
from ..tables.workbook import ZIP_MARK, read_workbook
from ..text.decoding import decode, load
from ..text.entries import placed
from ..text.limits import MOST_USERS
from .builder import NetworkBuilder
from .traffic import add_listed_demands, add_table_demands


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
            table = read_delimited(decode(raw, name, options), options)
        add_table_demands(builder, table)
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
