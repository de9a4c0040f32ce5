"""The Nash equilibrium of a market whose curves are all known, and what a user gains by leaving a state."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

from ..roots import crossing
from ..scenario import Market
from .optimum import greatest_welfare


class Equilibrium(NamedTuple):
    total: float
    fractions: dict[str, float]
    valuation: float


class Game:
    """A market as it is in one round."""

    def __init__(self, market: Market, round_: int, among: Container[str] | None = None) -> None:
        node = market.nodes[0]
        users = (u for u in market.users if u.present_in(round_) and (among is None or u.name in among))
        self.preferences = {user.name: user.preference(node.capacity_in(round_)) for user in users}
        self.minimum_bid = node.minimum_bid

    def equilibrium(self) -> Equilibrium:
        """Theorem 1's. A lone user pays the minimum bid; below that minimum nobody is served."""
        preferences, total = self.preferences, self.minimum_bid

        def excess(total: float) -> float:
            return math.fsum([-1.0, *(preference.demand(total) for preference in preferences.values())])

        if len(preferences) == 1:
            fractions = {
                name: float(preference.value(1.0) >= total) for name, preference in preferences.items()
            }
        elif excess(total) < 0:
            fractions = dict.fromkeys(preferences, 0.0)
        else:
            # Nobody bids more than the whole resource is worth to it.
            total = crossing(excess, total, total + sum(a.value(1.0) for a in preferences.values()))
            fractions = {name: preference.demand(total) for name, preference in preferences.items()}
        valuation = math.fsum(preferences[name].value(fraction) for name, fraction in fractions.items())
        return Equilibrium(total if any(fractions.values()) else 0.0, fractions, valuation)

    def optimum(self) -> float:
        return greatest_welfare(self.preferences.values())

    def safe_relaxation(self, equilibrium: Equilibrium) -> float:
        """Condition 5: `projection` is locally stable with any relaxation below this."""
        served = (self.preferences[name] for name, fraction in equilibrium.fractions.items() if fraction)
        return 2 / max(1e-200, *(preference.sensitivity(equilibrium.total) for preference in served))

    def gains(self, bids: Mapping[str, float]) -> dict[str, float]:
        """What each user would gain by its best other bid, if the others kept theirs."""
        total = math.fsum(bids.get(name, 0.0) for name in self.preferences)
        gains = {}
        for name, preference in self.preferences.items():
            bid = bids.get(name, 0.0)
            others = total - bid
            best = max(preference.best_bid([(others, 1.0)]) if others > 0 else 0.0, self.minimum_bid - others)
            now = preference.value(bid / total) - bid if total else 0.0
            gains[name] = max(preference.value(best / (best + others)) - best, 0.0, now) - now
        return gains
