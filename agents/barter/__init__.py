"""The users of `barter`."""

from typing import Any

from ...economy.setting import Slice
from ...protocol.barter import BODIES
from ..negotiator import Conduct, Negotiator
from .bilateral import BilateralTrader
from .rotation import RotationTrader


def _negotiator(setting: Slice) -> type[Negotiator[Any, Any, Any]]:
    return RotationTrader if setting.follows == "rotation" else BilateralTrader


CONDUCT = Conduct(BODIES, _negotiator)
