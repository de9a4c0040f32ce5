"""The choices that a plug-in can make for a user or the seller of `auction`."""

from ..share.strategy import ShareNode
from ..strategy import Strategy


class AuctionUser(Strategy):
    mechanism = "auction"
    role = "user"

    def bid(self, best: float, others: float) -> float:
        """Its bid, given the best one and what it expects the others to bid."""
        return best

    def offer(self, gain: float) -> float:
        """What the user would pay to keep a round that adds `gain` to its utility. Negative: a request."""
        return gain


class AuctionNode(ShareNode):
    """It has `announce` and `allot` too."""

    mechanism = "auction"

    def offer(self, gain: float) -> float:
        """Under `inclusive`, what the seller would pay to keep a round that adds `gain` to its revenue."""
        return gain
