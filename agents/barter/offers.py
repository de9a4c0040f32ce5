"""A user's side of a search for chains: the exchanges that it would make at given prices."""

from collections.abc import Sequence
from random import Random

import numpy as np

from ...economy.barter.arrays import Floats, Indices
from ...economy.barter.limits import Limits
from ...protocol.barter import Aim, Offers, Quote
from .criterion import logs

# Each outweighs the next: meeting a limit, leaving a good where it is, welfare, and even loads.
SHORT = 1e9
MOVE = 2e4
EVEN = 1e-8
# An offer must beat a price by so much, and by this share of it, which is above the rounding error.
STEP, ROUNDING = 1e-9, 4e-15


def beats(new: float, old: float) -> bool:
    return new > old + STEP + ROUNDING * abs(old)


class Offerer:
    """One user's figures for the goods of one catalogue. The place after the last good stands for none."""

    def __init__(
        self, goods: Sequence[str], values: Sequence[float], limits: Limits, weight: float, random: Random
    ) -> None:
        self._limits, self._weight, self._goods = limits, weight, goods
        self._none = len(goods)
        self._values = np.array([*values, 0.0])
        self._barred = np.array([*(good in limits.conflicts for good in goods), False])
        self._rivals: dict[int, set[int]] = {}
        places = {good: place for place, good in enumerate(goods)} if limits.exclusive else {}
        for rivals in limits.exclusive:
            group = {places[good] for good in rivals if good in places}
            for place in group:
                self._rivals.setdefault(place, set()).update(group)
        # Users that broke ties alike would all ask for the same good.
        self._order: Indices = np.random.default_rng(random.getrandbits(63)).permutation(len(goods) + 1)
        self._last: tuple[object, Floats] = None, np.zeros(0)

    def offers(self, quote: Quote, held: tuple[str, ...]) -> Offers:
        """`held` is what the user really holds."""
        prices = np.frombuffer(quote.prices, "<f8")
        key = quote.bundle, quote.aim, held
        if self._last[0] != key:
            self._last = key, self._gains(quote.bundle, self._order, quote.aim, held)
        usual, found = prices.copy() if quote.cases else prices, []
        for bundle, goods in quote.cases:
            takes = np.array(goods)
            usual[takes] = -np.inf
            found += self._best(bundle, takes, self._gains(bundle, takes, quote.aim, held) + prices[takes])
        found += self._best(quote.bundle, self._order, self._last[1] + usual[self._order])
        return Offers(tuple(offer for offer in found if beats(offer[2], prices.item(offer[1]))))

    def _best(self, bundle: tuple[int, ...], takes: Indices, sums: Floats) -> list[tuple[int, int, float]]:
        best = enumerate(sums.argmax(axis=1).tolist())
        gives = (*bundle, self._none)
        return [(takes.item(column), gives[row], sums.item(row, column)) for row, column in best]

    def _gains(self, bundle: tuple[int, ...], takes: Indices, aim: Aim, held: tuple[str, ...]) -> Floats:
        """A row for each good to give, and a last for none; a column for each to take. −∞ if not allowed."""
        limits, size = self._limits, len(bundle)
        gives = np.array([*bundle, self._none])
        parted = self._values[gives]
        utility = float(parted.sum())
        rest = utility - parted
        rest[rest < 1e-13 * utility] = 0.0
        gains = self._measure(aim, utility, rest[:, None] + self._values[takes])

        # What taking each good adds, whatever is given for it.
        extra = np.where(self._barred, -np.inf, 0.0)
        if aim.repair and held:
            extra += (own := MOVE * np.array([*(good in held for good in self._goods), False]))
            gains -= own[gives, None]
        extra[gives] = -np.inf
        extra[-1] = EVEN * (2 * size - 1) if size > limits.least else -np.inf
        gains += extra[takes]
        full = limits.most is not None and size >= limits.most
        gains[-1] += -np.inf if full else SHORT * (size < limits.least) - EVEN * (2 * size + 1)
        gains[-1, takes == self._none] = -np.inf
        for good in bundle if self._rivals else ():
            if good in self._rivals:
                clashes = np.zeros(len(extra), dtype=bool)
                clashes[list(self._rivals[good])] = True
                gains[(gives != good)[:, None] & clashes[takes]] = -np.inf
        return gains

    def _measure(self, aim: Aim, before: float, after: Floats) -> Floats:
        if aim.measure == "nash":
            return (logs(after) - logs(np.array(before))) * (self._weight / aim.unit)
        rise = (after - before) / aim.unit
        if aim.measure == "utilitarian":
            return rise
        if aim.measure == "rational":
            return np.where(rise > STEP, rise, -np.inf)
        if before > aim.level:
            return np.where(after > aim.level * (1 + STEP), 0.0, -np.inf)
        return np.where(rise > -1e-15, rise, -np.inf)
