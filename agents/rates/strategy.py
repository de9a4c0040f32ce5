"""The choices that a plug-in can make for a user or a link of `rates`."""

from ..strategy import Strategy


class RatesUser(Strategy):
    """A user in `rates`, which chooses how much to send on each path, given the links' prices."""

    mechanism = "rates"
    role = "user"

    def value(self, marginal_utility: float, rate: float) -> float:
        """The most that it pays for one more unit when it sends `rate` in all. It must not rise with `rate`.

        `marginal_utility` is what that unit is truly worth to it.
        """
        return marginal_utility

    def anticipation(self, usual: float) -> float:
        """How far it allows for raising prices itself: 0 not at all, 1 fully. `usual` is the run's choice."""
        return usual


class RatesNode(Strategy):
    """A link in `rates`, which sets its price by the traffic that it carries."""

    mechanism = "rates"
    role = "node"

    def price(self, marginal_cost: float, load: float) -> float:
        """The price of a unit at `load`, honestly its `marginal_cost`. It must not fall as `load` rises."""
        return marginal_cost
