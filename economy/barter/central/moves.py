"""The gifts and swaps that an allocation leaves open, found centrally and without the agents' code."""

from collections.abc import Iterator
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
) -> Move | None:
    """The user's best gift or swap with someone `known`, if its relative gain is above the margin."""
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
            served = (own_after > 0).astype(int) + (other_after > 0) - int(own > 0) - (other > 0)
            ratio = _or_one(own_after) / (own or 1.0) * (_or_one(other_after) / _or_one(other))
            gains = np.where(served == 0, ratio - 1, served * np.inf)
    row, column = np.unravel_index(np.nan_to_num(gains).argmax(), gains.shape)
    if not gains[row, column] > margin:
        return None
    takes = int(theirs[column]) if column < len(theirs) else None
    return Move(int(partners[column]), int(mine[row]), takes)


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
