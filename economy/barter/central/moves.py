"""The gifts and swaps that an allocation leaves open, found centrally and without the agents' code."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, utilities_of
from ..scenario import Acceptance, Objective
from .division import Division


class Move(NamedTuple):
    partner: int
    gives: int
    # None for a gift.
    takes: int | None


def best_move(
    values: Floats,
    owners: Indices,
    user: int,
    known: Mask,
    objective: Objective = "nash",
    acceptance: Acceptance = "social",
    margin: float = 1e-9,
    weights: Floats | None = None,
    allows: Callable[[int, int | None, int | None], bool] | None = None,
) -> Move | None:
    """The user's best gift or swap with someone `known`, if its relative gain is above the margin.

    `allows` says whether a user may give one good and take another.
    """
    utilities = utilities_of(values, owners)
    mine, theirs = np.flatnonzero(owners == user), np.flatnonzero(known[owners])
    takers = np.flatnonzero(known)
    partners = np.concatenate([owners[theirs], takers])
    if not len(mine) or not len(partners):
        return None
    nothing = np.zeros(len(takers))
    received = np.concatenate([values[user, theirs], nothing])
    parted = np.concatenate([values[owners[theirs], theirs], nothing])
    own, other = utilities[user], utilities[partners]
    own_after = (own - values[user, mine])[:, None] + received
    other_after = (other - parted) + values[np.ix_(partners, mine)].T
    with np.errstate(all="ignore"):
        if acceptance == "rational":
            gains = np.minimum(own_after / own, other_after / other) - 1
        elif objective == "utilitarian":
            gains = (own_after + other_after) / (own + other) - 1
        elif objective == "egalitarian":
            gains = np.minimum(own_after, other_after) / np.minimum(own, other) - 1
        else:
            mine_counts, theirs_count = (1.0, 1.0) if weights is None else (weights[user], weights[partners])
            served = mine_counts * ((own_after > 0) - float(own > 0))
            served = served + theirs_count * ((other_after > 0) - (other > 0).astype(float))
            ratio = (_or_one(own_after) / (own or 1.0)) ** mine_counts
            ratio = ratio * (_or_one(other_after) / _or_one(other)) ** theirs_count
            gains = np.where(served == 0, ratio - 1, served * np.inf)
    gains = np.nan_to_num(gains)
    while gains.max() > margin:
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        move = Move(
            int(partners[column]), int(mine[row]), int(theirs[column]) if column < len(theirs) else None
        )
        if not allows or (
            allows(user, move.gives, move.takes) and allows(move.partner, move.takes, move.gives)
        ):
            return move
        gains[row, column] = 0.0
    return None


def _or_one(utilities: Floats) -> Floats:
    return np.where(utilities > 0, utilities, 1.0)


def deviations(division: Division, objective: Objective, acceptance: Acceptance) -> Iterator[float]:
    """What each user could gain in one more gift or swap, by claiming whatever values get it accepted.

    A rational partner must still gain. A social one believes that any loss is outweighed, short of
    being left with nothing that it values, which only the utilitarian objective allows.
    """
    values, owners = division.values, division.owners
    utilities = utilities_of(values, owners)
    for user in range(len(values)):
        mine, theirs = np.flatnonzero(owners == user), np.flatnonzero(division.known_to(user)[owners])
        partners = owners[theirs]
        offered = np.vstack([values[np.ix_(partners, mine)].T, np.zeros(len(theirs))])
        gains = values[user, theirs] - np.append(values[user, mine], 0.0)[:, None]
        if acceptance == "rational":
            gains = gains[offered > values[partners, theirs]]
        elif objective != "utilitarian":
            left = utilities[partners] - values[partners, theirs] + offered
            gains = gains[(left > 0) | (utilities[partners] == 0)]
        yield float(gains.max(initial=0.0))
