"""The choices that a plug-in can make for a user or the node of `share`."""

from ..strategy import Strategy


class ShareUser(Strategy):
    """A user in `share`, which pays its bid and gets the fraction bid / total bid of the capacity."""

    mechanism = "share"
    role = "user"

    def price(self, price: float, fraction: float) -> float:
        """The total bid at which the user acts as if it wanted `fraction`. It must fall as that rises.

        `price` is the total at which the user truly wants that fraction.
        """
        return price


class ShareNode(Strategy):
    """The seller in `share`, which divides its capacity in proportion to the users' bids."""

    mechanism = "share"
    role = "node"

    def announce(self, total: float) -> float:
        """The total that the node reports when the bids add up to `total`."""
        return total

    def allot(self, user: str, amount: float) -> float:
        """What the node gives a user whose bid buys `amount`."""
        return amount
