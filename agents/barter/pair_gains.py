"""Weighs every gift and swap between a user and several contacts, as one array operation."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...protocol.barter import Showing
from .criterion import Criterion


class PairGain(NamedTuple):
    """What a user stands to gain with one contact."""

    showing: Showing
    # Of the best gift or swap; zero if none is acceptable.
    gain: float
    # For the best good each way: its share of the taker's utility less its share of the giver's.
    wants: float
    has: float


def pair_gains(
    criterion: Criterion,
    goods: Sequence[str],
    value: Callable[[Iterable[str]], tuple[float, ...]],
    showings: Sequence[Showing],
) -> tuple[list[PairGain], int]:
    """An entry for each contact, and how many deals were weighed."""
    # Each bundle is given one more good that is worth nothing, so that a gift is a swap for that.
    mine = np.array([*value(goods), 0.0])
    appraisals = np.array([(*showing.appraisal, 0.0) for showing in showings])
    parting: list[float] = []
    coming: list[float] = []
    for showing in showings:
        parting += (*showing.values, 0.0)
        coming += (*value(showing.goods), 0.0)
    parted, received = np.array(parting), np.array(coming)
    sizes = np.array([len(showing.goods) + 1 for showing in showings])
    holders, starts = np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum() - sizes
    own, others = mine.sum(), np.add.reduceat(parted, starts)

    weights = criterion.weights(np.append(others, own))
    if weights is None:
        taken, given = np.divmod(np.arange(len(parted) * len(mine)), len(mine))
    else:
        inward = weights[-1] * received - weights[holders] * parted
        outward = weights[:-1, None] * appraisals - weights[-1] * mine
        rows = np.flatnonzero(inward + outward.max(axis=1)[holders] > 0)
        taken, given = np.nonzero(outward[holders[rows]] > -inward[rows, None])
        taken = rows[taken]
    partners = holders[taken]
    before = np.array([np.full(len(taken), own), others[partners]])
    after = np.array(
        [own - mine[given] + received[taken], before[1] - parted[taken] + appraisals[partners, given]]
    )
    gain = np.zeros(len(sizes))
    np.maximum.at(gain, partners, criterion.gains(before, after))

    own_scale, scales = own + 1e-100, others + 1e-100
    wants = (appraisals / scales[:, None] - mine / own_scale)[:, :-1].max(axis=1, initial=-np.inf)
    has = received / own_scale - parted / scales[holders]
    has[starts + sizes - 1] = -np.inf
    gain = np.where(gain > criterion.tolerance, gain, 0.0)
    found = map(PairGain, showings, gain.tolist(), wants.tolist(), np.maximum.reduceat(has, starts).tolist())
    return list(found), len(parted) * len(mine) - len(sizes)
