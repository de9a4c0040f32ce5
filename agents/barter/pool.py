"""The goods of a host and its guests, which the host passes around one acceptable step at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...economy.barter.arrays import Floats, Indices, utilities_of
from .chains import Step, chains
from .criterion import Criterion

# Of the swaps that would each gain alone, so many for each good are tried before all are weighed again.
SWAPS_A_GOOD = 2
# Bounds the size of an array.
SWAPS_AT_ONCE = 2**20


class Pool:
    """`values` has a row for each user and a column for each good; `owners` holds rows."""

    def __init__(self, criterion: Criterion, values: Floats, owners: Indices) -> None:
        self.owners = owners.copy()
        self.attempts = 0
        self._criterion = criterion
        self._values = values
        self._rows: list[list[float]] = values.tolist()
        self._bundles: list[dict[int, float]] = [{} for _ in values]
        for good, owner in enumerate(owners.tolist()):
            self._bundles[owner][good] = self._rows[owner][good]
        self._utilities = [sum(bundle.values(), 0.0) for bundle in self._bundles]

    def settle(self, *, rings: bool) -> None:
        """Make gifts and swaps, and with `rings` pass goods along chains, until nothing gains."""
        while len(self.owners) and (
            self._make(self._gifts()) or self._make(self._swaps()) or (rings and self._make(self._chains()))
        ):
            pass

    def _gifts(self) -> Iterator[Sequence[Step]]:
        values, owners = self._values, self.owners
        utilities, surplus = self._survey()
        takers, goods = np.nonzero(surplus > 0)
        givers = owners[goods]
        before = np.array([utilities[givers], utilities[takers]])
        after = before + np.array([-values[givers, goods], values[takers, goods]])
        order = self._criterion.ranked(before, after)
        self.attempts += values.size - len(owners)
        return zip(zip(goods[order].tolist(), givers[order].tolist(), takers[order].tolist(), strict=True))

    def _swaps(self) -> Iterator[Sequence[Step]]:
        values, owners = self._values, self.owners.copy()
        utilities, surplus = self._survey()
        self.attempts += (len(owners) ** 2 - sum(len(bundle) ** 2 for bundle in self._bundles)) // 2
        # In a swap that gains, at least one of the two goods has a surplus.
        takers, goods = np.nonzero(surplus > 0)
        stride = max(SWAPS_AT_ONCE // len(owners), 1)
        for start in range(0, len(goods), stride):
            ones, seconds = goods[start : start + stride], takers[start : start + stride]
            pair, others = np.nonzero(owners == seconds[:, None])
            ones, second = ones[pair], seconds[pair]
            first = owners[ones]
            hopeful = surplus[second, ones] + surplus[first, others] > 0
            ones, others, first, second = ones[hopeful], others[hopeful], first[hopeful], second[hopeful]
            before = np.array([utilities[first], utilities[second]])
            parted = np.array([values[first, ones], values[second, others]])
            after = before - parted + np.array([values[first, others], values[second, ones]])
            order = self._criterion.ranked(before, after)[: SWAPS_A_GOOD * len(owners)]
            for one, other, a, b in np.array([ones, others, first, second]).T[order].tolist():
                yield (one, a, b), (other, b, a)

    def _chains(self) -> Iterator[Sequence[Step]]:
        found, attempts = chains(self._criterion, self._values, self.owners)
        self.attempts += attempts
        return iter(found)

    def _survey(self) -> tuple[Floats, Floats]:
        """The utilities, and what each user has over each good's holder: if nothing, no gift can gain."""
        values, owners = self._values, self.owners
        utilities, goods = utilities_of(values, owners), np.arange(len(owners))
        weights = self._criterion.weights(utilities)
        if weights is None:
            return utilities, (np.arange(len(values))[:, None] != owners).astype(float)
        weighted = values * weights[:, None]
        return utilities, weighted - weighted[owners, goods]

    def _make(self, deals: Iterator[Sequence[Step]]) -> bool:
        """Make each deal that those before it have left possible and acceptable."""
        made = False
        bundles, rows, utilities = self._bundles, self._rows, self._utilities
        for steps in deals:
            after: dict[int, float] = {}
            for good, giver, taker in steps:
                if good not in bundles[giver]:
                    break
                after[giver] = after.get(giver, utilities[giver]) - rows[giver][good]
                after[taker] = after.get(taker, utilities[taker]) + rows[taker][good]
            else:
                before = [utilities[user] for user in after]
                if self._criterion.accepts(before, list(after.values())):
                    made |= self._commit(steps, list(after), before)
        return made

    def _commit(self, steps: Sequence[Step], users: list[int], before: list[float]) -> bool:
        """Judge again from sums, since a difference can leave a crumb where nothing is left."""
        bundles = {user: self._bundles[user].copy() for user in users}
        for good, giver, taker in steps:
            del bundles[giver][good]
            bundles[taker][good] = self._rows[taker][good]
        after = [sum(bundle.values(), 0.0) for bundle in bundles.values()]
        if not self._criterion.accepts(before, after):
            return False
        for user, utility in zip(users, after, strict=True):
            self._bundles[user], self._utilities[user] = bundles[user], utility
        for good, _, taker in steps:
            self.owners[good] = taker
        return True
