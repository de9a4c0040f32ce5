"""The most that any division of one resource is worth, whatever the bids."""

import heapq
import math
from collections.abc import Iterable

from ..preference import Preference
from ..roots import crossing

# Only where a whole range of divisions is nearly best do the steps run out, with a bound within about 1e-7.
_PRECISION, _STEPS = 1e-13, 2000


def greatest_welfare(preferences: Iterable[Preference]) -> float:
    """A demand with an exponent above 1 implies a convex valuation, so equal marginal values are not enough.

    Of the users whose marginal value does not fall, it is best to serve one at most. That leaves one unknown:
    the fraction that this winner gets. Branch and bound finds it. Over a range of fractions, the winner's
    valuation lies under its chord, and against a chord the others take what they would at a fixed price.
    """
    sharers: list[Preference] = []
    rivals: list[Preference] = []
    for preference in preferences:
        (sharers if preference.diminishing else rivals).append(preference)

    def left(price: float) -> float:
        return 1 - math.fsum(sharer.taken(price) for sharer in sharers)

    def worth(price: float) -> float:
        return math.fsum(sharer.value(sharer.taken(price)) for sharer in sharers)

    def winner(fraction: float) -> float:
        return max((rival.value(fraction) for rival in rivals), default=0.0)

    if not sharers:
        return winner(1.0)
    clearing = crossing(lambda price: -left(price), 1e-300, 1e300)
    # The second term makes up for a price that rounding leaves off balance.
    best = max(worth(clearing) + clearing * left(clearing), winner(1.0))
    ranges = [(-math.inf, 0.0, 1.0)]
    for _ in range(_STEPS):
        if not ranges or -ranges[0][0] <= best * (1 + _PRECISION):
            break
        _, low, high = heapq.heappop(ranges)
        slope = (winner(high) - winner(low)) / (high - low)
        # Otherwise the range is best at one of its ends, which `best` has seen.
        if slope > 0 and low < (fraction := left(slope)) < high:
            others = worth(slope)
            best = max(best, others + winner(fraction))
            bound = others + winner(low) + slope * (fraction - low)
            heapq.heappush(ranges, (-bound, low, fraction))
            heapq.heappush(ranges, (-bound, fraction, high))
    return best
