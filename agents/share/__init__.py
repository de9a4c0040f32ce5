"""The users and the node of `share`."""

from typing import Any

from ...economy.share.scenario import PROJECTION, UserPrivate
from ...economy.slices import Slice, private_of
from ...protocol.share import BODIES
from ..negotiator import Conduct, Negotiator
from .node import ProbingSeller, ProjectingSeller
from .user import ShareBidder
from .wanting import WantingBidder


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    if slice.role == "user":
        return ShareBidder if private_of(slice, UserPrivate).user.wants is None else WantingBidder
    return ProjectingSeller if slice.follows == PROJECTION else ProbingSeller


CONDUCT = Conduct(BODIES, _negotiator)
