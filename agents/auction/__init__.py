"""The users and the seller of `auction`."""

from typing import Any

from ...economy.slices import Slice
from ...protocol.auction import BODIES
from ..negotiator import Conduct, Negotiator
from .node import Auctioneer
from .user import Learner


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    return Learner if slice.role == "user" else Auctioneer


CONDUCT = Conduct(BODIES, _negotiator)
