"""The node's search for the total at which the users' bids add up to that total."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ...economy.share.roots import crossing
from ...protocol.share import LARGEST_BID

# Of the fraction that a user leaves to others: below this it is mostly rounding.
_SLIVER = 1e-13
_FIRST_STRIDE = 4.0


class _Fit(NamedTuple):
    """A power curve through one answer: the user leaves `rest` · (t / `total`)^`exponent` at a total t."""

    total: float
    rest: float
    exponent: float


class Search:
    """Demand falls as the total rises, so each trial narrows a bracket around the equilibrium.

    The sum of the demands has a kink wherever a user drops out, which stalls a secant through that
    sum. So the next trial comes from a secant through each user's own answers. As in Brent's method,
    the bracket is halved when the steps do not shrink.
    """

    def __init__(self, start: float, lowest: float, tolerance: float) -> None:
        self._lowest, self._tolerance = lowest, tolerance
        self.trial = min(max(start, lowest), LARGEST_BID)
        self._forget()

    def _forget(self) -> None:
        self._low, self._high = 0.0, math.inf
        self._stride = _FIRST_STRIDE
        self._steps = (math.inf, math.inf)
        self._fits: dict[str, _Fit] = {}
        self._found: Mapping[str, float] | None = None

    def take(self, bids: Mapping[str, float]) -> bool:
        """Take everyone's bid at the trial total. True if they are the equilibrium; else move the trial."""
        if self._found == bids:
            return True
        if self._found is not None:
            self._forget()
        trial = self.trial
        excess = math.fsum(bids.values()) / trial - 1
        if excess > 0:
            self._low = trial
        else:
            self._high = trial
        # One bidder wants nearly everything at any low total, which says little about the total.
        balanced = abs(excess) <= self._tolerance and sum(bid > 0 for bid in bids.values()) > 1
        cornered = self._high <= max(self._low * (1 + 2e-15), self._lowest) or self._low >= LARGEST_BID
        if balanced or cornered or len(bids) < 2:
            self._found = bids
            return True
        self.trial = self._next(bids, excess > 0)
        self._steps = (self._steps[1], abs(math.log(self.trial / trial)))
        return False

    def _next(self, bids: Mapping[str, float], upward: bool) -> float:
        trial, low, high = self.trial, self._low, self._high
        fixed = math.fsum(bid / trial for name, bid in bids.items() if not self._fit(name, bid / trial))
        fits = [(math.log(fit.rest), fit.total, fit.exponent) for fit in self._fits.values()]

        def excess(total: float) -> float:
            rests = [rest + exponent * math.log(total / at) for rest, at, exponent in fits]
            return fixed - 1 - math.fsum([math.expm1(rest) for rest in rests if rest < 0])

        bracketed = low > 0 and high < math.inf
        if bracketed:
            fallback = math.sqrt(low) * math.sqrt(high)
        elif upward:
            fallback = high = min(trial * self._stride, LARGEST_BID)
        else:
            fallback = low = max(trial / self._stride, self._lowest)
        guess = crossing(excess, low, high)
        if bracketed and abs(guess / trial - 1) < 1e-15:
            # The answers are down to rounding: step across the zero, which closes the bracket.
            guess = trial * (1 + 1e-15 if upward else 1 - 1e-15)
        stalled = abs(math.log(guess / trial)) > self._steps[0] / (2 if bracketed else 1.1)
        if low < guess < high and not stalled:
            return guess
        self._stride = min(self._stride**2, 1e30)
        return fallback

    def _fit(self, name: str, fraction: float) -> bool:
        """Bend a user's curve through its latest answer. False if it has none."""
        trial, rest, fit = self.trial, 1 - fraction, self._fits.get(name)
        if rest < _SLIVER:
            if fit is not None and fit.total < trial:
                del self._fits[name]
            return name in self._fits
        exponent = fit.exponent if fit else 1.0
        apart = math.log(trial / fit.total) if fit else 0.0
        secant = math.log(rest / fit.rest) / apart if fit and abs(apart) > 1e-9 else 0.0
        if rest < 1:
            self._fits[name] = _Fit(trial, rest, secant if secant > 0 else exponent)
        elif fit is not None and secant > exponent:
            # The user dropped out sooner than its curve said: halfway, for all that is known.
            self._fits[name] = fit._replace(exponent=2 * secant)
        return name in self._fits
