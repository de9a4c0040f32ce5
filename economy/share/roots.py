"""Finds where a falling function crosses zero, for agents, which do not import SciPy."""

import math
from collections.abc import Callable

_STEPS = 300


def crossing(falling: Callable[[float], float], low: float, high: float, precision: float = 4e-16) -> float:
    """The zero between two non-negative ends, to a relative precision; an end if the zero is beyond it.

    This is the Illinois method, with a halving whenever three steps have not halved the bracket.
    """
    above, below = falling(low), falling(high)
    if above <= 0 or below >= 0:
        return low if above <= 0 else high
    side, width = 0, high - low
    for step in range(1, _STEPS):
        if high - low <= precision * high:
            break
        if high > 4 * low > 0:
            point = math.sqrt(low) * math.sqrt(high)
        elif step % 4 == 0 and high - low > width / 2:
            point = (low + high) / 2
        else:
            margin = precision * high / 2
            point = min(max(low + (high - low) * (above / (above - below)), low + margin), high - margin)
        width = high - low if step % 4 == 0 else width
        value = falling(point)
        if value == 0:
            return point
        if value > 0:
            low, above, below, side = point, value, below / 2 if side > 0 else below, 1
        else:
            high, below, above, side = point, value, above / 2 if side < 0 else above, -1
    return (low + high) / 2
