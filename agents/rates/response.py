"""A user's best rates, if each link's price is the straight line that it quoted."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ...economy.rates.crossing import crossing
from ...economy.rates.scenario import Path, Routes, flows_of
from ...economy.records import LARGEST

# Not sending is one more choice, whose price is the utility given up.
_UNSENT: Path = ()
_STEPS = 100


@dataclass(slots=True)
class LinearModel:
    """A user's rates, with 0 on the paths that it only considers, and what changing them would cost."""

    routes: Routes
    # What one more unit on each link costs this user, and how fast that rises.
    marginals: dict[str, float]
    slopes: Mapping[str, float]
    # Its marginal utility at a total rate; None for fixed traffic.
    value: Callable[[float], float] | None

    def imbalance(self) -> float:
        """By what share its cheapest choice beats the dearest that it uses."""
        _, dear, _, cheap = self._extremes(self.routes, self.marginals)
        return 1 - cheap / dear if cheap < dear else 0.0

    def best(self, tolerance: float) -> Routes:
        """Shift rate from the dearest choice to the cheapest until they differ by less than `tolerance`."""
        routes, marginals, slopes = dict(self.routes), dict(self.marginals), self.slopes
        for _ in range(_STEPS):
            old, dear, new, cheap = self._extremes(routes, marginals)
            if not cheap < dear * (1 - tolerance):
                break
            gaining = [link for link in new if link not in old]
            losing = [link for link in old if link not in new]
            slope = sum([slopes[link] for link in gaining + losing])
            if old and new:
                amount = min((dear - cheap) / slope, routes[old]) if slope else routes[old]
            else:
                amount = self._resize(routes, old, dear, cheap, slope, tolerance)
            for path, links, change in ((new, gaining, amount), (old, losing, -amount)):
                if path:
                    routes[path] += change
                    for link in links:
                        marginals[link] += slopes[link] * change
            if not amount or not (old or slope):
                break
        return routes

    def beyond(self, best: Routes, factor: float) -> Routes:
        """The step to `best` times a factor below 2, as far as that keeps rates positive and still pays."""
        step = {path: best[path] - rate for path, rate in self.routes.items()}
        # Half-way to an empty path, so that only a best response empties one.
        factor = min(
            [factor, *((1 - self.routes[path] / less) / 2 for path, less in step.items() if less < 0)]
        )
        if factor <= 1:
            return best
        growth = sum(step.values())
        if self.value is None:
            # Rounding must not grow into more or less than the fixed traffic.
            step[max(step, key=step.__getitem__)] -= growth
        else:
            total, changes = sum(self.routes.values()), flows_of(step).items()
            cost = sum(change * self.marginals[link] for link, change in changes)
            rise = factor * sum(change * change * self.slopes[link] for link, change in changes)
            # The trapezoid rule, on the marginal loss at both ends.
            if not 2 * cost + rise < growth * (self.value(total) + self.value(total + factor * growth)):
                return best
        return {path: rate + factor * step[path] for path, rate in self.routes.items()}

    def _extremes(self, routes: Routes, marginals: dict[str, float]) -> tuple[Path, float, Path, float]:
        dearest = cheapest = _UNSENT
        dear, cheap = -math.inf, math.inf
        if self.value is not None:
            dear = cheap = self.value(sum(routes.values()))
        for path, rate in routes.items():
            price = sum(map(marginals.__getitem__, path))
            if price < cheap:
                cheapest, cheap = path, price
            if price > dear and rate > 0:
                dearest, dear = path, price
        return dearest, dear, cheapest, max(cheap, 0.0)

    def _resize(
        self, routes: Routes, old: Path, dear: float, cheap: float, slope: float, tolerance: float
    ) -> float:
        """How much less to send on `old`, or how much more on the cheapest path if there is no `old`."""
        value, total = self.value, sum(routes.values())
        assert value is not None
        guess = (dear - cheap) / slope if slope and dear < math.inf else total or 1.0
        if old:
            slack = tolerance * dear / 2
            return crossing(
                lambda less: value(total - less) - dear + slope * less,
                cheap - dear,
                guess,
                routes[old],
                slack,
            )
        # Empty roads quote no slope at all, so the rate feels its way up.
        most = LARGEST - total if slope else min(16 * total or 1.0, LARGEST - total)
        slack = tolerance * cheap / 2
        return crossing(
            lambda more: cheap + slope * more - value(total + more), cheap - dear, guess, most, slack
        )
