"""A backbone's demands: from a second table, from its own file, or drawn at random."""

from bisect import bisect
from itertools import accumulate
from random import Random
from statistics import median
from typing import Annotated

from msgspec import Meta

from ..data import Network
from ..options import Options
from ..records import Record
from .backbone import Backbone
from .entries import counted, placed
from .limits import MOST_USERS


class DrawOptions(Record, frozen=True, kw_only=True):
    users: Annotated[int, Meta(ge=1, le=MOST_USERS)] | None = None


def with_demands(backbone: Backbone, options: Options) -> Network:
    backbone.check_has_edges()
    if not backbone.demands:
        _draw(backbone, options)
    return backbone.network()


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
        f"the network has no demands; drew {counted(count, 'demand')} of {unit:g} to {10 * unit:g} "
        "(how many: --agents N; your own: --with demands=FILE)"
    )
