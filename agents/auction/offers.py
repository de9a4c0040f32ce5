"""Step 8 of the paper: the offer that maximises a user's expected gain."""

import math
from statistics import NormalDist

from ...economy.share.roots import crossing

_NORMAL = NormalDist()
# In deviations: a normal density beyond this is lost to rounding.
_REACH = 30.0


def withheld(surplus: float, deviation: float, users: int) -> float:
    """How much less than its gain a user offers, if it believes the sum of all true gains to be normal.

    It keeps what it withholds if the round is kept, which takes a surplus above all that is withheld. This
    amount has the highest expected gain when each of the other users withholds as much.
    """
    if deviation <= 1e-12 * abs(surplus):
        return max(surplus, 0.0) * (1 - 1e-9) / users

    def slope(part: float) -> float:
        margin = min(max(surplus / deviation - users * part, -_REACH), _REACH)
        return math.erfc(-margin / math.sqrt(2)) / 2 / _NORMAL.pdf(margin) - part

    return deviation * crossing(slope, 0.0, max(surplus / deviation / users, 0.0) + 2, 1e-12)
