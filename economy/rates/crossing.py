"""Finds how far a move pays. Written out because agents, which import no SciPy, use it too.

Unlike `share.roots`, it starts from a guess with no bracket, and stops at a small enough value.
"""

import math
from collections.abc import Callable

_STEPS = 200
_STALLED = 3


def crossing(loss: Callable[[float], float], first: float, guess: float, most: float, slack: float) -> float:
    """Where a rising marginal `loss` is within `slack` of zero, or `most` if it stays below.

    `first` is its value at 0, which is negative. Values may be infinite at either end.
    """
    low, below, high = 0.0, first, min(guess, most) or most
    while (above := loss(high)) < -slack and high < most:
        low, below, high = high, above, min(4 * high, most)
    if above <= slack:
        return high
    # False position in its Illinois form, and bisection where that stalls. `run` counts the steps
    # that have moved the same end: up for the low one, down for the high one.
    run = 0
    for _ in range(_STEPS):
        point = low + (high - low) * below / (below - above) if math.isfinite(below - above) else low
        if abs(run) >= _STALLED or not low < point < high:
            point = (low + high) / 2 if high < 4 * low else math.sqrt(low) * math.sqrt(high) or high / 16
            if not low < point < high:
                break
        value = loss(point)
        if abs(value) <= slack:
            return point
        if value < 0:
            low, below, above, run = point, value, above / 2 if run > 0 else above, max(run, 0) + 1
        else:
            high, above, below, run = point, value, below / 2 if run < 0 else below, min(run, 0) - 1
    return low
