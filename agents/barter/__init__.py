"""The users of `barter`."""

from ...economy.barter.scenario import UserPrivate
from ...economy.slices import Slice, private_of
from ...protocol.barter import BODIES
from ..negotiator import Conduct
from .bilateral import BilateralTrader
from .discreet import DiscreetTrader
from .leader import Leader
from .rotation import RotationTrader


def _negotiator(slice: Slice) -> type[Leader]:
    if private_of(slice, UserPrivate).discreet:
        return DiscreetTrader
    return RotationTrader if slice.follows == "rotation" else BilateralTrader


CONDUCT = Conduct(BODIES, _negotiator)
