"""The leader's side of a step in which all move at once: how far all go, and when they have arrived.

It sees only sums: for each link those of all users' moves, and the users' terms added up.
"""

from itertools import product

import numpy as np

from . import arrays
from .arrays import MOVES, Floats, Outlook, Quotes

# Each face of the simplex of shares, as the corners that it has. The last corner is to stay.
_FACES = np.array(list(product([False, True], repeat=MOVES + 1))[1:])
_NEWTON_STEPS, _HALVINGS = 6, 40
_STEPS_A_RENEWAL = 4
# It gives up after so many steps that have not halved the error. Fixed traffic may not fit at all.
_PATIENCE = 400
# Traffic that fits just so stays a little above some capacity. After so many such steps, that will do.
_NEAR_STEPS = 30
# Sums of floats that differ by a smaller share count as equal.
_ROUNDING = 1e-11


class Pacing:
    """Each step is `judge`, then `choose`, then `overshot` until that says no."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        # The shares of the moves that users take next, and whether links then renew their scarcity.
        self.taken, self.renew = np.zeros(MOVES), True
        self.steps = self._renewed = self._improved = self._near = 0
        self._least = np.inf

    def judge(self, outlook: Outlook, terms: Floats) -> bool:
        """Take the sums of a step. True if no move is left."""
        self._outlook, self._terms, self._changes = outlook, terms, np.array(outlook[-MOVES:])
        self.steps += 1
        self._scale = terms[arrays.SPENT] + 1e-3 * terms[arrays.WORTH]
        error, excess = terms[arrays.GAIN] + outlook.misfit.sum(), outlook.excess.max(initial=0.0)
        if self.steps < 2:
            return False
        if (missed := max(error / (self._scale or 1.0), excess)) < self._least / 2:
            self._least, self._improved = missed, self.steps
        content = error <= self._tolerance * self._scale and not terms[arrays.RESTLESS]
        self._near += bool(content and excess <= self._tolerance)
        # The error goes up and down, so it looks for a good step to give up at.
        waited = (self.steps - self._improved) / _PATIENCE
        stalled = waited > 1.5 or (waited > 1 and missed < 2 * self._least)
        return bool(
            stalled or (content and excess <= (_ROUNDING if self._near < _NEAR_STEPS else self._tolerance))
        )

    @np.errstate(all="ignore")
    def choose(self) -> None:
        """Find the best shares of the moves, as the links' straight lines have it."""
        # The first step was taken at the prices of loads that it may have changed.
        self.taken = self._search() if self.steps > 1 else np.zeros(MOVES)
        balanced = self._terms[arrays.GAIN] <= self._outlook.misfit.sum()
        self.renew = bool(self.steps < 3 or balanced or self.steps >= self._renewed + _STEPS_A_RENEWAL)
        if self.renew:
            self._renewed = self.steps

    @np.errstate(all="ignore")
    def overshot(self, quotes: Quotes) -> bool:
        """Shorten the step, if prices would rise much faster than their slopes said."""
        if not self.taken.any():
            return False
        change = self.taken @ self._changes
        surprise = quotes.base - self._outlook.price - self._outlook.slope * change
        first = float(self._gradient(np.zeros(MOVES)) @ self.taken)
        last = float(self._gradient(self.taken) @ self.taken + surprise @ change)
        if not last > -0.8 * first > 1e-14 * self._scale:
            return False
        self.taken = self.taken * min(max(first / (first - last), 0.1), 0.9)
        return True

    def _gradient(self, taken: Floats) -> Floats:
        """How fast the welfare falls along each move, at these shares."""
        links, terms = self._outlook, self._terms
        change = taken @ self._changes
        price = (
            links.price + links.slope * change + np.maximum(links.pressure + links.stiffness * change, 0.0)
        )
        found: Floats = (
            self._changes @ price + terms[arrays.SLOPES] + terms[arrays.BENDS].reshape(MOVES, -1) @ taken
        )
        return found

    def _search(self) -> Floats:
        links, taken = self._outlook, np.zeros(MOVES)
        for _ in range(_NEWTON_STEPS):
            full = links.pressure + links.stiffness * (taken @ self._changes) > 0
            slope = links.slope + links.stiffness * full
            bends = (self._changes * slope) @ self._changes.T + self._terms[arrays.BENDS].reshape(MOVES, -1)
            gradient = self._gradient(taken)
            way = _lowest(gradient - bends @ taken, bends) - taken
            if (full == (links.pressure + links.stiffness * ((taken + way) @ self._changes) > 0)).all():
                return taken + way
            low, below, high, above = (
                0.0,
                float(gradient @ way),
                1.0,
                float(self._gradient(taken + way) @ way),
            )
            if not below < 0:
                break
            first = below
            for turn in range(_HALVINGS if above > 0 else 0):
                point = (low + high) / 2 if turn % 2 else low + (high - low) * below / (below - above)
                value = float(self._gradient(taken + point * way) @ way)
                if abs(value) < -0.01 * first:
                    high = point
                    break
                low, below, high, above = (
                    (point, value, high, above) if value < 0 else (low, below, point, value)
                )
            taken = taken + high * way
        return taken


def _lowest(slopes: Floats, bends: Floats) -> Floats:
    """The shares, together at most 1, at which slopes · t + t · bends · t / 2 is least."""
    size = max(np.abs(slopes).max(), np.abs(bends).max())
    if not 0 < size < np.inf:
        return np.zeros(MOVES)
    slopes, bends = slopes / size, bends / size
    system, right = np.zeros((MOVES + 2, MOVES + 2)), np.array([*-slopes, 0.0, 1.0])
    system[:MOVES, :MOVES] = bends + np.diag(1e-12 * bends.diagonal() + 1e-14)
    system[-1, :-1] = system[:-1, -1] = 1.0
    free = np.column_stack([_FACES, np.ones(len(_FACES), bool)])
    systems = np.where(free[:, :, None] & free[:, None, :], system, np.eye(MOVES + 2))
    shares = np.clip(np.linalg.solve(systems, (free * right)[:, :, None])[:, :MOVES, 0], 0.0, 1.0)
    shares /= np.maximum(shares.sum(axis=1), 1.0)[:, None]
    values = shares @ slopes + ((shares @ bends) * shares).sum(axis=1) / 2
    found: Floats = shares[np.nanargmin(values)]
    return found
