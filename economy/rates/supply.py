"""The links' side of a step in which all move at once: their prices, and a price for scarce capacity.

A full link adds max(0, scarcity + stiffness · (load − capacity)) to its price, and now and then takes that
as its new scarcity: the method of multipliers.
"""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from . import arrays
from .arrays import Floats, Outlook, Quotes
from .prices import HIGHEST_PRICE, Affine, Price

# A load of twice the capacity would add so many times what a unit is worth to the link's users.
_STIFFNESS = 2.0
# Rounding must not take a sum of rates past a capacity.
_MARGIN = 1 - 1e-12
# A plug-in's word for a link's price, given its marginal cost and its load.
Declared = Callable[[float, float], float]


class Tariffs:
    """Many links' curves and capacities. Every curve is base + rise · (load / unit)^power."""

    def __init__(self, curves: Sequence[Price], capacities: Sequence[float | None]) -> None:
        rows = [
            (c.base, c.slope, 1.0, 1.0)
            if isinstance(c, Affine)
            else (c.free_time, min(c.free_time * c.b, HIGHEST_PRICE), c.capacity, c.power)
            for c in curves
        ]
        self._base, self._rise, self._unit, self._power = np.array(rows, np.float64).reshape(-1, 4).T.copy()
        self.capacity = np.array([np.inf if size is None else size for size in capacities], np.float64)
        self._declared: Declared | None = None

    def declaring(self, declared: Declared) -> "Tariffs":
        """These links under a strategy that asks other prices."""
        tariffs = copy(self)
        tariffs._declared = declared
        return tariffs

    def costs(self, load: Floats) -> Floats:
        return load * (self._base + self._delay(load) / (self._power + 1))

    def prices(self, load: Floats) -> Floats:
        true = np.minimum(self._base + self._delay(load), HIGHEST_PRICE)
        if self._declared is None:
            return true
        return np.array(list(map(self._declared, true.tolist(), load.tolist())))

    @np.errstate(all="ignore")
    def slopes(self, load: Floats) -> Floats:
        if self._declared is not None:
            step = 1e-6 * np.where(load > 0, load, 1.0)
            return np.maximum(self.prices(load + step) - self.prices(load), 0.0) / step
        steepness = self._rise * self._power / self._unit
        slope = np.where(steepness > 0, steepness * (load / self._unit) ** (self._power - 1), 0.0)
        return np.minimum(slope, HIGHEST_PRICE)

    @np.errstate(all="ignore")
    def _delay(self, load: Floats) -> Floats:
        delay = np.where(self._rise > 0, self._rise * (load / self._unit) ** self._power, 0.0)
        return np.minimum(delay, HIGHEST_PRICE)


class Supply:
    """It starts from the `loads` of the users who take part. `others` is that of the rest."""

    def __init__(
        self, tariffs: Tariffs, loads: Floats, others: Floats, scarcity: Floats, tolerance: float
    ) -> None:
        self._tariffs, self._others, capacity = tariffs, others, tariffs.capacity
        self._limited = (capacity > 0) & (capacity < np.inf)
        # It aims a little below its capacity, so that in the end nobody needs to be cut to fit.
        self._aim = capacity * (1 - min(tolerance, 0.01) / 2)
        self._sums = np.zeros((arrays.ROWS, len(capacity)))
        self._sums[arrays.FLOW] = loads
        # Scarcity and stiffness: as users last met them, and as last quoted.
        self._met = self._quoted = np.where(self._limited, scarcity, 0.0), np.zeros(len(capacity))

    @np.errstate(all="ignore")
    def outlook(self, summed: Floats) -> Outlook:
        """Take the sums of what the users have in mind at the last quotes."""
        self._sums, self._met = summed, self._quoted
        tariffs, (scarcity, stiffness), load = self._tariffs, self._met, summed[arrays.FLOW] + self._others
        # Where that changes no price, the stiffness follows the stakes at once.
        stiffness = np.where((scarcity == 0) & (load < self._aim), self._fitting(scarcity), stiffness)
        self._met = scarcity, stiffness
        pressure = scarcity + stiffness * np.where(self._limited, load - self._aim, 0.0)
        over = np.where(self._limited, load - tariffs.capacity, 0.0)
        misfit, excess = np.maximum(pressure, 0.0) * np.abs(over), np.where(over > 0, over / load, 0.0)
        curves = tariffs.prices(load), tariffs.slopes(load)
        return Outlook(*curves, pressure, stiffness, misfit, excess, *summed[arrays.CHANGES])

    @np.errstate(all="ignore")
    def quotes(self, taken: Floats, renew: bool) -> Quotes:
        """If users take these shares of their moves."""
        summed, capacity, (scarcity, stiffness) = self._sums, self._tariffs.capacity, self._met
        flow = np.maximum(summed[arrays.FLOW] + taken @ summed[arrays.CHANGES], 0.0)
        load = flow + self._others
        base, slope = self._tariffs.prices(load), self._tariffs.slopes(load)
        over = np.where(self._limited, load - self._aim, 0.0)
        if renew:
            scarcity = np.clip(scarcity + stiffness * over, 0.0, HIGHEST_PRICE**0.5)
        fitting = self._fitting(scarcity)
        stiffness = np.where(renew | (scarcity + stiffness * over <= 0), fitting, stiffness)
        self._quoted, pressure = (scarcity, stiffness), scarcity + stiffness * over
        slope = slope + np.where(pressure > 0, stiffness, 0.0)
        room = np.maximum(_MARGIN * capacity - self._others, 0.0) / flow
        room = np.where(capacity < np.inf, np.fmin(room, 1e100) * (capacity > 0), np.inf)
        price = np.where(capacity > 0, np.minimum(base + np.maximum(pressure, 0.0), HIGHEST_PRICE), np.inf)
        return Quotes(price, slope, slope * summed[arrays.URGE], room, base)

    def _fitting(self, scarcity: Floats) -> Floats:
        """The stiffness that suits what a unit is worth to the link's users."""
        summed, capacity = self._sums, self._tariffs.capacity
        soon = summed[arrays.FLOW] + np.maximum(summed[arrays.CHANGES][1], 0.0)
        worth = np.maximum(summed[arrays.STAKE] / np.maximum(soon, capacity), scarcity)
        # Fixed traffic on free links has no worth to go by, and any scale will do.
        worth = np.where((worth == 0) & (soon > 0), 1.0, worth)
        return np.where(self._limited, _STIFFNESS * worth / capacity, 0.0)
