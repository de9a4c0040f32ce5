"""The users and the seller of `auction`."""

from ...protocol.auction import BODIES
from ..negotiator import Conduct
from .node import Auctioneer
from .user import LearningBidder

CONDUCT = Conduct(BODIES, lambda slice: LearningBidder if slice.role == "user" else Auctioneer)
