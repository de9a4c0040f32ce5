"""Looks for chains, in which whoever receives a good passes on another. A ring is a closed chain."""

import numpy as np

from ...economy.barter.arrays import Floats, Indices, utilities_of
from .criterion import Criterion

# A good, its giver and its taker.
Step = tuple[int, int, int]

LONGEST = 6
# Of the chains of each length, so many are made longer.
BREADTH = 96
# Of the longer chains that result, so many are weighed exactly.
WEIGHED = 512


def chains(criterion: Criterion, values: Floats, owners: Indices) -> tuple[list[list[Step]], int]:
    """Acceptable chains of the shortest length that has any, best first; and how many were weighed.

    A user may come up more than once, so two goods for one is a chain as well.
    """
    users = np.arange(len(values))
    before = utilities_of(values, owners)[:, None]
    scales = np.where(before[:, 0] > 0, before[:, 0], values.max(axis=1) + 1e-100)
    # Each chain so far: its goods, the users that it passes, and everyone's utility after it.
    goods = np.zeros((len(users), 0), dtype=np.intp)
    route = users[:, None]
    after = np.repeat(before, len(users), axis=1)
    promise = np.zeros(len(users))
    # What each good would add to each user, less what its holder would lose, in shares of their utilities.
    shares = values.T / scales
    surplus = shares - shares[np.arange(len(owners)), owners, None]
    surplus[(values.T == 0) | (users == owners[:, None])] = -np.inf
    attempts = 0
    for _ in range(LONGEST):
        free = owners == route[:, -1:]
        free[np.arange(len(route))[:, None], goods] = False
        chain, good = np.nonzero(free)
        hopes = (promise[chain, None] + surplus[good]).ravel()
        likely = np.flatnonzero(hopes > -np.inf)
        if len(likely) > WEIGHED:
            likely = np.flatnonzero(hopes >= np.partition(hopes, -WEIGHED)[-WEIGHED])[:WEIGHED]
        pair, taker = np.divmod(likely, len(users))
        chain, good, each = chain[pair], good[pair], np.arange(len(pair))
        goods, route = np.column_stack([goods[chain], good]), np.column_stack([route[chain], taker])
        after = after[:, chain]
        after[owners[good], each] -= values[owners[good], good]
        after[taker, each] += values[taker, good]
        after[after < 1e-12 * before] = 0.0
        parties = np.zeros(after.shape, dtype=bool)
        parties[route.T, each] = True
        attempts += len(each)

        best = criterion.ranked(before, after, parties)[:BREADTH]
        if len(best):
            steps = np.stack([goods[best], route[best, :-1], route[best, 1:]], axis=2)
            return [[(good, giver, taker) for good, giver, taker in one] for one in steps.tolist()], attempts

        # The first user may yet receive and the last may yet give, so their changes count at face value.
        inner, promise = after.copy(), np.zeros(len(each))
        for end in (route[:, 0], taker):
            promise += (inner[end, each] - before[end, 0]) / scales[end]
            inner[end, each], parties[end, each] = before[end, 0], False
        promise += criterion.gains(before, inner, parties)
        kept = np.argsort(-promise, kind="stable")[:BREADTH]
        goods, route, after, promise = goods[kept], route[kept], after[:, kept], promise[kept]
    return [], attempts
