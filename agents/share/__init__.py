"""The users and the node of `share`."""

from typing import Any

from ...economy.share.scenario import PROJECTION
from ...economy.slices import Slice
from ...protocol.share import BODIES
from ..negotiator import Conduct, Negotiator
from .node import ProbingHost, ProjectingHost
from .user import Sharer


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    if slice.role == "user":
        return Sharer
    return ProjectingHost if slice.follows == PROJECTION else ProbingHost


CONDUCT = Conduct(BODIES, _negotiator)
