"""The arrays in which users and links reckon when all move at once, and the tables that they exchange."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

# The moves that each user offers in a step: a short one, a long one, and its last one again.
MOVES = 3
# The long move is so many times the short one, as far as the rates allow.
LONG = 3.0
# The rows of what a user tells a link, which adds them up: the flow that it has in mind, the flow that
# it would settle for now, how much it wants to shift across the link, what that flow is worth to it, and
# the change of flow under each move.
FLOW, KEPT, URGE, STAKE, CHANGES = 0, 1, 2, 3, slice(4, 4 + MOVES)
ROWS = 4 + MOVES
# A user's terms in the sums over all users: what it would gain if prices stood still, what it spends, what
# its traffic is worth, whether it is far from content, and how its utility falls under the moves, to first
# and second order.
GAIN, SPENT, WORTH, RESTLESS = range(4)
SLOPES, BENDS = slice(4, 4 + MOVES), slice(4 + MOVES, None)
TERMS = 4 + MOVES + MOVES**2


class Quotes(NamedTuple):
    """What links publish in a step. Each array has an entry for each link."""

    price: Floats
    slope: Floats
    # The slope times the users' summed urge to shift across the link, a step ago.
    drag: Floats
    # The factor that takes its load to its capacity.
    room: Floats
    # The price without the part that is due to its capacity.
    base: Floats


class Outlook(NamedTuple):
    """How the links' prices would answer the users' summed moves. Each array has an entry for each link."""

    # Without scarcity.
    price: Floats
    slope: Floats
    # The price of scarcity is max(0, pressure + stiffness · more load).
    pressure: Floats
    stiffness: Floats
    # What the distance from its capacity is worth, and the share by which it is too full.
    misfit: Floats
    excess: Floats
    # The summed change of load under each move.
    short: Floats
    long: Floats
    again: Floats


def packed(table: Floats | Sequence[Floats]) -> bytes:
    return np.asarray(table, "<f8").tobytes()


def unpacked(data: bytes, rows: int) -> Floats:
    """A table of so many rows. Bytes that make none give one with no columns."""
    table = np.frombuffer(data if len(data) % (8 * rows) == 0 else b"", "<f8").reshape(rows, -1)
    return table[:, :0] if np.isnan(table).any() else table


def starts_of(lengths: Ints) -> Ints:
    """Where each of a row of pieces with these lengths begins."""
    starts: Ints = lengths.cumsum() - lengths
    return starts


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The indices of all these pieces, one after the other."""
    shifts = (starts - starts_of(lengths)).repeat(lengths)
    shifts += np.arange(len(shifts))
    return np.asarray(shifts)


def sums(index: Ints, values: Floats, size: int) -> Floats:
    """The sum of the values at each index below `size`."""
    found: Floats = np.bincount(index, values, size).astype(np.float64, copy=False)
    return found
