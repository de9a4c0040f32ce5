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
from .backbone import Backbone
from .traffic import add_listed_demands, add_table_demands


class DemandOptions(Record, frozen=True, kw_only=True):
    # The path of a table, or Python data.
    demands: Any = None
    demands_sheet: str | int | None = None


class DrawOptions(Record, frozen=True, kw_only=True):
    users: Annotated[int, Meta(ge=1, le=MOST_USERS)] | None = None


def with_demands(backbone: Backbone, options: Options) -> Network:
    backbone.check_has_edges()
    given = options.take(DemandOptions)
    if given.demands is not None:
        _replace(backbone, given, options)
    elif not backbone.demands:
        _draw(backbone, options)
    return backbone.network()


def _replace(backbone: Backbone, given: DemandOptions, options: Options) -> None:
    if backbone.demands:
        options.remark(f"Skipped the network's own {counted(len(backbone.demands), 'demand')}.")
    backbone.forget_demands()
    name = "`options.demands`"
    if isinstance(given.demands, str | Path):
        name, raw = str(given.demands), load(Path(given.demands))
        if raw.startswith(ZIP_MARK):
            table = read_workbook(raw, name, given.demands_sheet, "demands_sheet", options)
        else:
            table = read_delimited(decode(raw, name, options), options)
        add_table_demands(backbone, table, options)
    else:
        add_listed_demands(backbone, given.demands, name, options)
    if not backbone.demands:
        raise InputError("there is no demand above zero between two nodes", name)


def _draw(backbone: Backbone, options: Options) -> None:
    """Draw ordered pairs of connected nodes; none repeats until all have been drawn."""
    random = Random(f"demands {options.seed}")
    pieces = backbone.pieces()
    starts = [0, *accumulate(len(piece) * (len(piece) - 1) for piece in pieces)]
    pairs = starts[-1]
    count = options.take(DrawOptions).users or min(pairs, 2 * len(backbone.nodes), 100)
    capacities = [edge.amount for edge in backbone.edges if edge.amount]
    unit = median(capacities) / 20 if capacities else 1.0
    where = placed("", backbone.name)
    for index in [*range(pairs if count >= pairs else 0)] * (count // pairs) + random.sample(
        range(pairs), count % pairs
    ):
        at = bisect(starts, index) - 1
        source, other = divmod(index - starts[at], len(pieces[at]) - 1)
        target = other + (other >= source)
        backbone.add_demand(pieces[at][source], pieces[at][target], unit * random.randint(1, 10), where)
    options.remark(
        f"The network has no demands; drew {counted(count, 'demand')} of {unit:g} to {10 * unit:g} "
        "(how many: `agents=N`; your own: `options.demands=FILE`)."
    )
