"""The users and links of `rates`."""

from ...protocol.rates import BODIES
from ..negotiator import Conduct
from .link import PricedLink
from .user import Sender

CONDUCT = Conduct(BODIES, lambda slice: PricedLink if slice.role == "node" else Sender)
