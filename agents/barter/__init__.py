"""The users of `barter`."""

from typing import Any

from ...economy.slices import Slice
from ...protocol.barter import BODIES
from ..negotiator import Conduct, Negotiator
from .bilateral import BilateralTrader
from .rotation import RotationTrader


def _negotiator(slice: Slice) -> type[Negotiator[Any, Any, Any]]:
    return RotationTrader if slice.follows == "rotation" else BilateralTrader


CONDUCT = Conduct(BODIES, _negotiator)
