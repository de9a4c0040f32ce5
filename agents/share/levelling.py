"""The node's search for the total among users who state what they want."""

import math
from collections.abc import Container, Mapping

from ...economy.share.wants import balancing_total
from ...protocol.share import LARGEST_BID


class Levelling:
    """A sated user's bid is in proportion to the total, and any other is its whole budget.

    So each answer shows a line that the user's bid never exceeds, and the next trial is the total at which
    those lines balance. This is Newton's method on a concave, piecewise linear sum, which ends exactly.
    """

    def __init__(self, start: float, lowest: float, tolerance: float) -> None:
        self._lowest, self._tolerance = lowest, tolerance
        self.trial = start
        # The last trial that is fit for a deal, and everyone's bid at it.
        self.last: tuple[float, dict[str, float]] | None = None
        self._fractions: dict[str, float] = {}
        self._budgets: dict[str, float] = {}

    def take(self, bids: Mapping[str, float], sated: Container[str]) -> bool:
        """Take everyone's bid at the trial total. True if they balance; else move the trial."""
        trial = self.trial
        for name, bid in bids.items():
            if name in sated:
                self._fractions[name] = bid / trial
            else:
                self._budgets[name] = bid
        if abs(math.fsum(bids.values()) / trial - 1) > self._tolerance:
            lines = [(self._fractions.get(n, math.inf), self._budgets.get(n, math.inf)) for n in bids]
            self.trial = min(max(balancing_total(lines), self._lowest), LARGEST_BID)
        balanced = math.isclose(self.trial, trial, rel_tol=1e-15)
        # The largest total is tried only to learn the budgets: at it, they would buy nothing.
        if balanced or trial < LARGEST_BID:
            self.last = (trial, dict(bids))
        return balanced
