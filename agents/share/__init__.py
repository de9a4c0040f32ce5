"""The users and the node of `share`."""

from typing import Any

from ...economy.setting import Slice
from ...economy.share.scenario import PROJECTION
from ...protocol.share import BODIES
from ..negotiator import Conduct, Negotiator
from .node import ProbingHost, ProjectingHost
from .user import Sharer


def _negotiator(setting: Slice) -> type[Negotiator[Any, Any, Any]]:
    if setting.role == "user":
        return Sharer
    return ProjectingHost if setting.follows == PROJECTION else ProbingHost


CONDUCT = Conduct(BODIES, _negotiator)
