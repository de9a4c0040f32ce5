"""The users and nodes of `contracts`."""

from typing import Any

from ...economy.slices import Slice
from ...protocol.contracts import BODIES
from ..negotiator import Conduct, Negotiator
from .buyback import BuybackUser
from .myopic import MyopicUser
from .node import TransitNode


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    if slice.role == "node":
        return TransitNode
    return MyopicUser if slice.follows == "myopic" else BuybackUser


CONDUCT = Conduct(BODIES, _negotiator)
