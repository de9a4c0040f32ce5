"""The choices that a plug-in can make for a user or the seller of `auction`."""

from ..share.strategy import ShareNode
from ..strategy import Strategy


class AuctionUser(Strategy):
    """A bidder in `auction`, which bids for a share of the capacity without seeing the others' bids."""

    mechanism = "auction"
    role = "user"

    def bid(self, best: float, others: float) -> float:
        """The bid to make. `best` is its best one if the others' bids add up to `others`, as it expects."""
        return best

    def offer(self, gain: float) -> float:
        """What the user would pay to keep a round that adds `gain` to its utility. Negative: a request."""
        return gain


class AuctionNode(ShareNode):
    """The seller in `auction`. It also has the choices `announce` and `allot` of a `ShareNode`."""

    mechanism = "auction"

    def offer(self, gain: float) -> float:
        """What it would pay to keep a round that adds `gain` to its revenue. Asked only under `inclusive`."""
        return gain
