"""The users and nodes of `contracts`."""

from typing import Any

from ...economy.setting import Slice
from ...protocol.contracts import BODIES
from ..negotiator import Conduct, Negotiator
from .buyback import BuybackUser
from .myopic import MyopicUser
from .node import TransitNode


def _negotiator(setting: Slice) -> type[Negotiator[Any, Any, Any]]:
    if setting.role == "node":
        return TransitNode
    return MyopicUser if setting.follows == "myopic" else BuybackUser


CONDUCT = Conduct(BODIES, _negotiator)
