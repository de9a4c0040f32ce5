"""The users and links of `rates`."""

from typing import Any

from ...economy.slices import Slice
from ...protocol.rates import BODIES
from ...protocol.rates.hops import HOP_BODIES
from ...protocol.rates.together import STEP_BODIES
from ..negotiator import Conduct, Negotiator
from .hops_link import RelayingLink
from .hops_user import HopSender
from .link import PricedLink
from .owners import LinksOwner, UsersOwner
from .user import Sender


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    if slice.owner:
        return LinksOwner if slice.role == "node" else UsersOwner
    if slice.rules.get("moves") == "hops":
        return RelayingLink if slice.role == "node" else HopSender
    return PricedLink if slice.role == "node" else Sender


CONDUCT = Conduct((*BODIES, *STEP_BODIES, *HOP_BODIES), _negotiator)
