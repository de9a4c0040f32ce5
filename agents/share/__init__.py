"""The users and the node of `share`."""

from typing import Any

from ...economy.share.scenario import PROJECTION
from ...economy.slices import Slice
from ...protocol.share import BODIES
from ..negotiator import Conduct, Negotiator
from .node import ProbingSeller, ProjectingSeller
from .user import ShareBidder


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    if slice.role == "user":
        return ShareBidder
    return ProjectingSeller if slice.follows == PROJECTION else ProbingSeller


CONDUCT = Conduct(BODIES, _negotiator)
