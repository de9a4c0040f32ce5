"""Lengthens a user's steps while they keep their direction: over-relaxation with restarts.

Two price takers of nearly equal value displace each other by best responses in steps as small as
their difference. If each goes past its best rates, the other follows, and the steps grow. Any step
of less than twice the best one still pays.
"""

import math

from ...economy.rates.scenario import Routes

# The cosine above which two steps count as going the same way.
_ALIGNED = 0.8
# So many steps must go the same way before one is lengthened.
_PATIENCE = 2


class OverRelaxation:
    """A cache: a user that loses it merely starts again from plain best responses."""

    def __init__(self) -> None:
        self._last: Routes = {}
        self._streak = 0
        self._waited = False

    def factor(self, routes: Routes, best: Routes) -> float:
        """By how much to multiply the step to `best`; 0 to let the others answer the last one first."""
        step = {path: best[path] - rate for path, rate in routes.items()}
        size = math.hypot(*step.values()) or 1.0
        cosine = sum(change / size * self._last.get(path, 0.0) for path, change in step.items())
        if cosine < -_ALIGNED and self._streak > _PATIENCE and not self._waited:
            self._waited = True
            return 0.0
        self._streak = self._streak + 1 if cosine > _ALIGNED else 0
        self._last, self._waited = {path: change / size for path, change in step.items()}, False
        lead = max(self._streak - _PATIENCE, 0)
        return 1 + lead / (lead + 3)
