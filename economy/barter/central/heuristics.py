"""The two central heuristics of the paper's section 3."""

import numpy as np

from ..arrays import Floats, Indices, utilities_of


def highest_value(values: Floats) -> Indices:
    """Each good to whoever values it most; then, to each user with none, the best one to be spared."""
    owners: Indices = values.argmax(axis=0)
    goods = np.arange(len(owners))
    for user in np.setdiff1d(np.arange(len(values)), owners):
        spare = np.bincount(owners)[owners] >= 2
        if not spare.any():
            break
        before = utilities_of(values, owners)[owners]
        kept = 1 - values[owners, goods] / np.where(before > 0, before, 1.0)
        owners[np.where(spare, kept * values[user], -1.0).argmax()] = user
    return owners


def round_robin(values: Floats) -> Indices:
    """The users in turn take the best good that is left."""
    owners = np.full(values.shape[1], -1, dtype=np.intp)
    for pick in range(len(owners)):
        user = pick % len(values)
        owners[np.where(owners < 0, values[user], -1.0).argmax()] = user
    return owners
