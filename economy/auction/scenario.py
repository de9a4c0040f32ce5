"""The scenario of `auction`, and the private parts that its agents are given."""

from typing import Annotated

from msgspec import Meta

from ..records import Count, Fraction, NonNegative, Record
from ..scenario import Rules
from ..share.scenario import SEARCH_TOLERANCE, Buyer, Market, Resource, Sizeable

INCLUSIVE, BAYES = "inclusive", "bayes"
FORECAST_FROM = 16

Noise = Annotated[float, Meta(ge=1e-6, le=1e6)]


class Belief(Record, frozen=True, kw_only=True):
    """A normal distribution of the sum of the others' bids."""

    mean: Sizeable
    deviation: NonNegative


class User(Buyer, frozen=True, kw_only=True):
    belief: Belief


class AuctionRules(Rules, frozen=True, kw_only=True):
    # A user offers this much less than it gains, and asks this much more than it loses.
    shading: Fraction = 0.0
    # With it, users offer what maximises their expected gain. The deviation of their guess at a round's
    # surplus, in units of the money that the round moves.
    offer_doubt: Noise | None = None
    # The deviation of one observed total, in deviations of the user's first belief.
    noise: Noise = 1.0
    # inclusive: the first round in which the seller forecasts the total.
    forecast_from: Count = FORECAST_FROM


class Auction(Market, frozen=True, kw_only=True):
    rules: AuctionRules = AuctionRules()
    nodes: tuple[Resource, ...]
    users: tuple[User, ...]


class UserPrivate(Record, frozen=True, kw_only=True):
    user: User
    shading: Fraction = 0.0
    offer_doubt: Noise | None = None
    noise: Noise = 1.0


class NodePrivate(Record, frozen=True, kw_only=True):
    node: Resource
    forecast_from: Count = FORECAST_FROM
    tolerance: NonNegative = SEARCH_TOLERANCE
