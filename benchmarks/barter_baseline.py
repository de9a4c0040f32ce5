"""The baseline for `barter`: one process, no messages, the best swap or gift of each meeting."""

import itertools
import time

import numpy as np
from numpy.typing import NDArray


def solve(values: NDArray[np.float64], seed: int) -> NDArray[np.intp]:
    """Each good's holder once no swap or gift raises the product. Values are positive, users in rows.

    Pairs meet in random order, and only if one of the two has changed since they last met in vain.
    """
    random = np.random.default_rng(seed)
    users, goods = values.shape
    owners = random.integers(users, size=(goods,))
    # Everyone also holds a good that is worth nothing: a swap for it is a gift.
    padded = np.hstack([values, np.zeros((users, 1))])
    bundles = [np.append(np.flatnonzero(owners == user), goods) for user in range(users)]
    pairs = list(itertools.combinations(range(users), 2))
    changed_at, met_at, clock = [0] * users, [-1] * len(pairs), 0
    while True:
        began = clock
        for index in random.permutation(len(pairs)).tolist():
            one, other = pairs[index]
            if met_at[index] >= max(changed_at[one], changed_at[other]):
                continue
            met_at[index] = clock
            mine, theirs = bundles[one], bundles[other]
            given, taken = padded[one][mine], padded[other][theirs]
            own, their = given.sum(), taken.sum()
            products = ((own - given)[:, None] + padded[one][theirs]) * (
                padded[other][mine][:, None] + (their - taken)
            )
            row, column = divmod(int(products.argmax()), len(theirs))
            if products[row, column] > own * their * (1 + 1e-11):
                owners[mine[:-1][row : row + 1]] = other
                owners[theirs[:-1][column : column + 1]] = one
                for user in (one, other):
                    bundles[user] = np.append(np.flatnonzero(owners == user), goods)
                changed_at[one] = changed_at[other] = clock = clock + 1
        if clock == began:
            return owners


if __name__ == "__main__":
    problem = np.random.default_rng(0).integers(1, 101, size=(50, 2500)).astype(float)
    started = time.process_time()
    solve(problem, 0)
    print(f"{time.process_time() - started:.2f} s of CPU for 50 users and 2,500 goods")
