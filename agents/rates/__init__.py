"""The users and links of `rates`."""

from ...protocol.rates import BODIES
from ..negotiator import Conduct
from .link import PricedLink
from .user import Sender

CONDUCT = Conduct(BODIES, lambda setting: PricedLink if setting.role == "node" else Sender)
