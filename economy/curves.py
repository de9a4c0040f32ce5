"""The curves that scenarios use as costs, utilities, demands and prices."""

import math
from typing import Annotated, ClassVar

from msgspec import Meta

from .records import NonNegative, Positive, Record

Exponent = Annotated[float, Meta(gt=0, le=20)]


class Curve(Record, frozen=True, kw_only=True, tag_field="kind", omit_defaults=False):
    """A function of one non-negative amount."""


class Power(Curve, frozen=True, kw_only=True, tag="power"):
    """scale · x^exponent, as a cost or a utility."""

    scale: NonNegative = 1.0
    exponent: Exponent

    def at(self, amount: float) -> float:
        return self.scale * math.pow(amount, self.exponent) if amount > 0 else 0.0

    def derivative(self, amount: float) -> float:
        if amount <= 0 and self.exponent < 1:
            return math.inf if self.scale else 0.0
        return self.scale * self.exponent * math.pow(max(amount, 0.0), self.exponent - 1)

    @property
    def convex(self) -> bool:
        return self.exponent >= 1

    @property
    def concave(self) -> bool:
        return self.exponent <= 1


class Linear(Curve, frozen=True, kw_only=True, tag="linear"):
    """slope · x, as a cost or a utility."""

    slope: NonNegative
    convex: ClassVar[bool] = True
    concave: ClassVar[bool] = True

    def at(self, amount: float) -> float:
        return self.slope * amount

    def derivative(self, amount: float) -> float:
        return self.slope


class Log(Curve, frozen=True, kw_only=True, tag="log"):
    """scale · ln(1 + rate · x), as a cost or a utility."""

    scale: NonNegative = 1.0
    rate: Positive = 1.0
    convex: ClassVar[bool] = False
    concave: ClassVar[bool] = True

    def at(self, amount: float) -> float:
        return self.scale * math.log1p(self.rate * max(amount, 0.0))

    def derivative(self, amount: float) -> float:
        return self.scale * self.rate / (1 + self.rate * max(amount, 0.0))


# A rising curve through the origin: a node's cost or a user's utility.
Rising = Power | Linear | Log
