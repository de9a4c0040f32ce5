"""Means and shares, with their 95% confidence intervals."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ...economy.outcome import Cell

_UPPER_QUANTILE = 0.975
_RESAMPLES = 2000


class Estimate(NamedTuple):
    runs: int
    mean: float | None = None
    low: float | None = None
    high: float | None = None


def estimate(cells: Iterable[Cell]) -> Estimate:
    """Wilson's interval for a share of yes and no, else Student's. Empty cells and text do not count."""
    values = [cell for cell in cells if isinstance(cell, int | float) and math.isfinite(cell)]
    if not values:
        return Estimate(0)
    count, mean = len(values), statistics.fmean(values)
    if all(isinstance(value, bool) for value in values):
        weight = float(ndtri(_UPPER_QUANTILE)) ** 2 / count
        middle = (mean + weight / 2) / (1 + weight)
        reach = math.sqrt(weight * mean * (1 - mean) + weight**2 / 4) / (1 + weight)
        return Estimate(count, mean, middle - reach if mean else 0.0, middle + reach if mean < 1 else 1.0)
    if count == 1:
        return Estimate(1, mean)
    reach = float(stdtrit(count - 1, _UPPER_QUANTILE)) * statistics.stdev(values) / math.sqrt(count)
    return Estimate(count, mean, mean - reach, mean + reach)


def relative_deviation(values: Sequence[float]) -> Estimate:
    """The standard deviation over the mean, with a percentile bootstrap's interval."""
    if len(values) < 2:
        return Estimate(len(values))
    sample = np.array(values)
    resampled = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
    resampled = resampled[resampled.any(axis=1)]
    spreads = resampled.std(axis=1, ddof=1) / resampled.mean(axis=1)
    low, high = np.quantile(spreads, [1 - _UPPER_QUANTILE, _UPPER_QUANTILE]).tolist()
    return Estimate(len(values), float(sample.std(ddof=1) / sample.mean()), low, high)
