"""The users of `barter`."""

from ...protocol.barter import BODIES
from ..negotiator import Conduct
from .bilateral import BilateralTrader
from .rotation import RotationTrader

CONDUCT = Conduct(BODIES, lambda slice: RotationTrader if slice.follows == "rotation" else BilateralTrader)
