"""Which deals are acceptable, judged from the utilities of their parties alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...economy.barter.arrays import Floats, Indices, Mask
from ...economy.barter.scenario import Acceptance, Objective

# Stands for the logarithm of zero. One more user served outweighs any change in the others' logarithms.
UNSERVED = -4096.0


@dataclass(frozen=True, slots=True)
class Criterion:
    """A deal is acceptable when its gain, a relative one, is above `tolerance`."""

    acceptance: Acceptance
    objective: Objective
    tolerance: float

    def gains(
        self, before: Floats, after: Floats, parties: Mask | bool = True, exponents: Floats | None = None
    ) -> Floats:
        """The gains of many deals. Users run along the first axis; `parties` says who takes part.

        `exponents` are their weights in the Nash product.
        """
        if self.acceptance == "rational":
            rise = (after - before) / (np.maximum(after, before) + 1e-300)
            least = np.where(parties, rise, np.inf).min(axis=0)
            gains = np.where(least > self.tolerance, rise.sum(axis=0), np.minimum(least, 0.0))
        elif self.objective == "nash":
            rise = logs(after) - logs(before)
            gains = (rise if exponents is None else rise * exponents).sum(axis=0)
        elif self.objective == "utilitarian":
            gains = (after - before).sum(axis=0) / (before.sum(axis=0) + 1e-100)
        else:
            # The poorest decides; where it is unmoved, the next poorest.
            before, after = _poorest_first(before), _poorest_first(after)
            rise = (after - before) / (np.maximum(after, before) + 1e-300)
            gains = rise[-1]
            for poorer in rise[-2::-1]:
                gains = np.where((poorer < 0) | (poorer > self.tolerance), poorer, gains)
        return np.asarray(gains)

    def ranked(self, before: Floats, after: Floats, parties: Mask | bool = True) -> Indices:
        """The acceptable ones among many deals, best first."""
        gains = self.gains(before, after, parties)
        gaining = np.flatnonzero(gains > self.tolerance)
        return gaining[(-gains[gaining]).argsort(kind="stable")]

    def accepts(self, before: Sequence[float], after: Sequence[float]) -> bool:
        """Whether one deal is acceptable."""
        if self.acceptance == "social" and self.objective == "nash":
            # The usual case, ten times as fast without arrays.
            gain = 0.0
            for old, new in zip(before, after, strict=True):
                gain += (math.log(new) if new > 0 else UNSERVED) - (math.log(old) if old > 0 else UNSERVED)
            return gain > self.tolerance
        if self.objective == "egalitarian" and min(after) < min(before):
            return False
        return bool(self.gains(np.array(before), np.array(after)) > self.tolerance)

    def weights(self, utilities: Floats) -> Floats | None:
        """Weights under which every acceptable deal raises the sum of utilities, where there are such.

        They rule out most deals at the cost of one addition each.
        """
        if self.objective == "utilitarian" or self.acceptance == "rational":
            return np.ones(len(utilities))
        # A logarithm lies below its tangent.
        return 1 / utilities if self.objective == "nash" and utilities.min() > 1e-100 else None


def _poorest_first(utilities: Floats) -> Floats:
    if len(utilities) == 2:
        return np.array([np.minimum(*utilities), np.maximum(*utilities)])
    return np.sort(utilities, axis=0)


def logs(utilities: Floats) -> Floats:
    found: Floats = np.log(utilities, out=np.full(utilities.shape, UNSERVED), where=utilities > 0)
    return found
