"""The curves that give a link's price from its load. A link's cost is the integral of its price."""

import math
from typing import Annotated

from msgspec import Meta

from ..curves import Curve
from ..records import Finite, NonNegative, Positive

# Prices stop rising here, so that a price times a rate still fits in a message.
HIGHEST_PRICE = 1e150


class Affine(Curve, frozen=True, kw_only=True, tag="affine"):
    """slope · load + base."""

    slope: Finite
    base: NonNegative = 0.0

    def at(self, load: float) -> float:
        return min(self.slope * load + self.base, HIGHEST_PRICE)

    def derivative(self, load: float) -> float:
        return self.slope

    def cost(self, load: float) -> float:
        return load * self.at(load / 2)

    def load_at(self, price: float) -> float:
        """The inverse of a rising curve."""
        return max(price - self.base, 0.0) / self.slope

    def reach(self, load: float) -> float | None:
        """How much more load raises the slope by less than a quarter; None if the slope never changes."""
        return None

    def tolled(self) -> "Affine":
        """The price plus what one more unit adds to the price of all the others."""
        return Affine(slope=2 * self.slope, base=self.base)


class Bpr(Curve, frozen=True, kw_only=True, tag="bpr"):
    """free_time · (1 + b · (load / capacity)^power), the Bureau of Public Roads' travel time."""

    free_time: NonNegative
    capacity: Positive
    b: Finite = 0.15
    power: Annotated[float, Meta(ge=-20, le=20)] = 4.0

    def at(self, load: float) -> float:
        return self.free_time + self._delay(load)

    def derivative(self, load: float) -> float:
        if load > 0:
            return min(self.power * self._delay(load) / load, HIGHEST_PRICE)
        return min(self.free_time * self.b / self.capacity, HIGHEST_PRICE) if self.power == 1 else 0.0

    def cost(self, load: float) -> float:
        return load * (self.free_time + self._delay(load) / (self.power + 1))

    def load_at(self, price: float) -> float:
        return self.capacity * math.pow(max(price / self.free_time - 1, 0.0) / self.b, 1 / self.power)

    def reach(self, load: float) -> float | None:
        # (1 + 0.2 / n)^n < 1.25
        return 0.2 * load / (self.power - 1) if self.power > 1 and self.b and self.free_time else None

    def tolled(self) -> "Bpr":
        b = self.b * (self.power + 1)
        return Bpr(free_time=self.free_time, capacity=self.capacity, b=b, power=self.power)

    def _delay(self, load: float) -> float:
        try:
            delay = self.free_time * self.b * math.pow(load / self.capacity if load > 0 else 0.0, self.power)
        except OverflowError:
            delay = HIGHEST_PRICE if self.free_time and self.b else 0.0
        return delay if delay < HIGHEST_PRICE else HIGHEST_PRICE


Price = Affine | Bpr


def is_affine(price: Price) -> bool:
    return price.reach(0.0) is None


def is_flat(price: Price) -> bool:
    return is_affine(price) and price.derivative(0.0) == 0
