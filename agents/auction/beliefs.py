"""A normal belief about the others' bids: how it learns, and what it expects."""

import math

import msgspec

# The midpoint rule suits a bell curve: these give a bid's expected utility to about four digits.
_POINTS, _REACH = 16, 4.5
_MIDPOINTS = [(index + 0.5) / _POINTS for index in range(_POINTS)]
_LEAST = 1e-200


class Normal(msgspec.Struct, frozen=True):
    mean: float
    deviation: float
    # Its precision, in observations.
    weight: float

    def after(self, observed: float) -> "Normal":
        """Equations 6 and 7 for one more observation."""
        weight = self.weight + 1
        mean = (self.weight * self.mean + observed) / weight
        return Normal(mean, self.deviation * math.sqrt(self.weight / weight), weight)

    def outcomes(self) -> list[tuple[float, float]]:
        """Rising totals with their chances, for equation 4's integral over the positive ones."""
        mean, deviation = max(self.mean, _LEAST), self.deviation
        if deviation <= 1e-9 * mean:
            return [(mean, 1.0)]
        low, high = mean - _REACH * deviation, mean + _REACH * deviation
        if low > 0:
            points = [(low + (high - low) * step, 1.0) for step in _MIDPOINTS]
        else:
            # Squares crowd the points near zero, where a small bid wins much.
            points = [(high * step * step, step) for step in _MIDPOINTS]
        weighed = [(at, width * math.exp(-(((at - mean) / deviation) ** 2) / 2)) for at, width in points]
        whole = sum(weight for _, weight in weighed)
        return [(at, weight / whole) for at, weight in weighed]
