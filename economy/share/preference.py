"""What a user wants of one resource: the same preference as a valuation, a price and a demand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ..curves import Curve, Exponent, Linear, Log, Rising
from ..records import Positive
from .roots import crossing


class PowerDemand(Curve, frozen=True, kw_only=True, tag="power"):
    """Wants the fraction max(0, 1 − (total bid / max_price)^exponent)."""

    max_price: Positive
    exponent: Exponent = 1.0


class Preference(ABC):
    """A preference over fractions of a given capacity, tied together by price = value′ · (1 − fraction)."""

    # Each further sliver is worth less than the last.
    diminishing = True

    @abstractmethod
    def taken(self, marginal: float) -> float:
        """The fraction at which the marginal value has fallen to this. Only if it is `diminishing`."""

    @abstractmethod
    def value(self, fraction: float) -> float:
        """What the fraction is worth to the user."""

    @abstractmethod
    def price(self, fraction: float) -> float:
        """The total bid at which the user wants just this fraction."""

    @abstractmethod
    def demand(self, total: float) -> float:
        """The fraction that the user wants at this total bid, its own included."""

    @abstractmethod
    def sensitivity(self, total: float) -> float:
        """The price's elasticity where it equals `total`, as a positive number: the paper's 1 − q."""

    def best_bid(self, others: Sequence[tuple[float, float]]) -> float:
        """The bid of the highest expected utility, given the others' positive totals with their chances."""
        price = self.price

        def slope(bid: float) -> float:
            gain = sum([chance * price(bid / (bid + rest)) / (bid + rest) for rest, chance in others])
            # The root makes this nearly a straight line, and a linear valuation's exactly one.
            return 1 - 1 / math.sqrt(max(gain, 1e-300))

        high = min(self.value(1.0), others[-1][0])
        while slope(high) > 0:
            high *= 4
        return crossing(slope, 0.0, high, 1e-12)


class _PowerDemand(Preference):
    def __init__(self, max_price: float, exponent: float) -> None:
        self._max_price, self._exponent = max_price, exponent
        self.diminishing = exponent < 1

    def taken(self, marginal: float) -> float:
        return 1 - math.pow(min(marginal / self._max_price, 1.0), self._exponent / (1 - self._exponent))

    def value(self, fraction: float) -> float:
        whole = self._max_price * self._exponent
        return whole if fraction >= 1 else whole * abs(math.expm1(math.log1p(-fraction) / self._exponent))

    def price(self, fraction: float) -> float:
        return self._max_price * math.pow(1 - fraction, 1 / self._exponent)

    def demand(self, total: float) -> float:
        return 1 - math.pow(total / self._max_price, self._exponent) if total < self._max_price else 0.0

    def sensitivity(self, total: float) -> float:
        rest = math.pow(min(total / self._max_price, 1.0), self._exponent)
        return (1 - rest) / (self._exponent * max(rest, 1e-200))


class _LogValue(Preference):
    def __init__(self, scale: float, rate: float) -> None:
        self._scale, self._rate = scale, rate

    def taken(self, marginal: float) -> float:
        return min(max(self._scale / marginal - 1 / self._rate, 0.0), 1.0)

    def value(self, fraction: float) -> float:
        return self._scale * math.log1p(self._rate * fraction)

    def price(self, fraction: float) -> float:
        return self._scale * (1 - fraction) / (1 / self._rate + fraction)

    def demand(self, total: float) -> float:
        return max(0.0, (self._scale - total / self._rate) / (self._scale + total))

    def sensitivity(self, total: float) -> float:
        fraction = self.demand(total)
        return fraction / max(1 - fraction, 1e-200) + fraction / (1 / self._rate + fraction)


class _PowerValue(Preference):
    """For exponents below 1, where the first sliver is worth any price."""

    def __init__(self, whole: float, exponent: float) -> None:
        self._whole, self._exponent = whole, exponent

    def taken(self, marginal: float) -> float:
        return math.pow(min(self._whole * self._exponent / marginal, 1.0), 1 / (1 - self._exponent))

    def value(self, fraction: float) -> float:
        return self._whole * math.pow(fraction, self._exponent)

    def price(self, fraction: float) -> float:
        steepness = math.pow(max(fraction, 1e-200), self._exponent - 1)
        return self._whole * self._exponent * steepness * (1 - fraction)

    def demand(self, total: float) -> float:
        if total <= 0:
            return 1.0
        # The price's logarithm is concave in the fraction's log-odds, so Newton's method cannot fail.
        target, odds = math.log(total) - math.log(self._whole * self._exponent), 0.0
        for _ in range(100):
            log_fraction = min(odds, 0.0) - math.log1p(math.exp(-abs(odds)))
            fraction = math.exp(log_fraction)
            miss = self._exponent * log_fraction - odds - target
            step = miss / (1 - self._exponent * (1 - fraction))
            if abs(step) <= 4e-15 * max(1.0, abs(odds)):
                break
            odds += step
        return fraction

    def sensitivity(self, total: float) -> float:
        fraction = self.demand(total)
        return 1 - self._exponent + fraction / max(1 - fraction, 1e-200)


def preference_of(curve: PowerDemand | Rising, capacity: float) -> Preference:
    """The curve must be a demand, or a concave utility that rises."""
    if isinstance(curve, PowerDemand):
        return _PowerDemand(curve.max_price, curve.exponent)
    if isinstance(curve, Log):
        return _LogValue(curve.scale, curve.rate * capacity)
    if isinstance(curve, Linear) or curve.exponent == 1:
        return _PowerDemand(curve.at(capacity), 1.0)
    return _PowerValue(curve.at(capacity), curve.exponent)
