"""What many users want, as arrays: their limits, and what one more unit is worth to each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..curves import Linear, Log, Power
from .arrays import Floats
from .scenario import User, UserPrivate

# A plug-in's word for the worth of one more unit, given its true worth and the rate.
Declared = Callable[[float, float], float]
_TINY = 1e-300


class Wishes:
    """Every kind of marginal utility is scale · (rate + offset)^−bend. Fixed traffic has none."""

    def __init__(self, users: Sequence[User | UserPrivate], declared: Declared | None = None) -> None:
        table = np.array([_row(user) for user in users], np.float64).reshape(-1, 6)
        self.most, self._scale, self._offset, self._bend, fixed, wanting = table.T.copy()
        self.fixed, self.wanting = fixed > 0, wanting > 0
        self.elastic = not self.fixed.all()
        self.linear = ~self.fixed & (self._bend == 0)
        # Its first unit is worth any price.
        self.eager = (self._offset == 0) & (self._bend > 0) & (self._scale > 0) & (self.most > 0)
        self._declared = declared

    @np.errstate(all="ignore")
    def worth(self, rates: Floats) -> Floats:
        """Each user's utility; for one that wants an amount, the share of it that it gets."""
        power = self._scale / (1 - self._bend) * rates ** (1 - self._bend)
        utility = np.where(self._offset > 0, self._scale * np.log1p(rates / self._offset), power)
        return np.where(self.wanting, np.fmin(rates / self.most, 1.0), utility)

    def served(self, rates: Floats) -> bool:
        """Whether all have the most that they may send."""
        return bool((rates >= self.most * (1 - 1e-13)).all())

    def weights(self) -> Floats:
        return np.where(self.wanting, self._scale * (self.most > 0), 1.0)

    def welfare(self, rates: Floats) -> float:
        """Of these users alone."""
        worth, weights = self.worth(rates), self.weights()
        if not self.wanting.any():
            return math.fsum(worth.tolist())
        if not worth.all() or not weights.any():
            return float(worth.all())
        return math.exp(weights @ np.log(worth) / weights.sum())

    def value(self, rates: Floats) -> Floats:
        true: Floats = self._scale * np.maximum(rates + self._offset, _TINY) ** -self._bend
        if self._declared is None:
            return true
        pairs = zip(true.tolist(), rates.tolist(), self.fixed, strict=True)
        return np.array([0.0 if fixed else self._declared(worth, rate) for worth, rate, fixed in pairs])

    def span(self, rates: Floats) -> Floats:
        """The value divided by how fast it falls."""
        if self._declared is None:
            return np.maximum(rates + self._offset, _TINY) / self._bend
        step, value = 1e-6 * np.where(rates > 0, rates, 1.0), self.value(rates)
        fall = value - self.value(rates + step)
        return np.where(fall > 0, step * value / fall, np.inf)

    def demand(self, prices: Floats) -> Floats:
        """The best rates, if these prices stood still."""
        curved = (self._scale / prices) ** (1 / self._bend) - self._offset
        free = np.where(self._bend * self._scale > 0, curved, np.where(self._scale > prices, np.inf, 0.0))
        return np.where(self.fixed, self.most, np.minimum(np.maximum(free, 0.0), self.most))


def _row(user: User | UserPrivate) -> tuple[float, ...]:
    if user.traffic is not None:
        return user.traffic, 0.0, 0.0, 0.0, 1, 0
    match user.utility:
        case Linear(slope=slope):
            return np.inf, slope, 0.0, 0.0, 0, 0
        case Log(scale=scale, rate=rate):
            return np.inf, scale, 1 / rate, 1.0, 0, 0
        case Power(scale=scale, exponent=exponent):
            return np.inf, scale * exponent, 0.0, 1 - exponent, 0, 0
    return user.wants or 0.0, user.weight, 0.0, 1.0, 0, 1
