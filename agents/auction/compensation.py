"""Turns offers and requests into side payments."""

import math
from collections.abc import Mapping


def side_payments(offers: Mapping[str, float]) -> dict[str, float] | None:
    """What each receives, or None unless the offers exceed the requests.

    This is equation 8 with its missing factor: the surplus goes back in proportion to the stakes.
    """
    surplus = math.fsum(offers.values())
    if surplus <= 0:
        return None
    rate = surplus / math.fsum(map(abs, offers.values()))
    return {name: abs(offer) * rate - offer for name, offer in offers.items()}
