"""The public classes that your own strategy extends."""

from .agents.auction.strategy import AuctionNode, AuctionUser
from .agents.barter.strategy import BarterUser
from .agents.contracts.strategy import ContractsNode, ContractsUser
from .agents.rates.strategy import RatesNode, RatesUser
from .agents.share.strategy import ShareNode, ShareUser

__all__ = [
    "AuctionNode",
    "AuctionUser",
    "BarterUser",
    "ContractsNode",
    "ContractsUser",
    "RatesNode",
    "RatesUser",
    "ShareNode",
    "ShareUser",
]
