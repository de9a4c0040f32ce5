"""The choices that a plug-in can make for a user or a link of `rates`."""

from ..strategy import Strategy


class RatesUser(Strategy):
    mechanism = "rates"
    role = "user"

    def value(self, marginal_utility: float, rate: float) -> float:
        """The most that it pays for one more unit at a total of `rate`. It must not rise with `rate`."""
        return marginal_utility

    def anticipation(self, usual: float) -> float:
        """How much of its own effect on prices it reckons with: `usual` is 0 (taking) or 1 (anticipating)."""
        return usual


class RatesNode(Strategy):
    mechanism = "rates"
    role = "node"

    def price(self, marginal_cost: float, load: float) -> float:
        """The price of a unit at `load`. It must not fall as `load` rises."""
        return marginal_cost
