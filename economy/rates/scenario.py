"""The scenario of `rates`, and the private parts that its agents are given."""

from typing import Literal

from ..curves import Rising
from ..records import NonNegative, Position, Positive, Record
from ..scenario import Party, Rules, Scenario
from .prices import Affine, Price

# The names of links, in order.
Path = tuple[str, ...]
# The rate on each path.
Routes = dict[Path, float]

TAKING, ANTICIPATING = "taking", "anticipating"
TOLERANCE = 1e-7
FREE = Affine(slope=0.0)

Moving = Literal["together", "single", "hops"]


class RateRules(Rules, frozen=True, kw_only=True):
    # Each link adds the congestion that a unit causes others to its price.
    tolls: bool = False
    # How users move: all at once, one at a time, or one at a time through the first link of each path.
    moves: Moving | None = None


class Link(Party, frozen=True, kw_only=True):
    price: Price = FREE
    # No state has more load than this.
    capacity: NonNegative | None = None
    owner: str | None = None
    source: str | None = None
    target: str | None = None


class User(Party, frozen=True, kw_only=True):
    utility: Rising | None = None
    traffic: NonNegative | None = None
    wants: NonNegative | None = None
    # The budget of a user that `wants`.
    weight: Positive = 1.0
    owner: str | None = None
    source: str | None = None
    target: str | None = None
    paths: tuple[Path, ...] | None = None


class Rates(Scenario, frozen=True, kw_only=True):
    rules: RateRules = RateRules()
    links: tuple[Link, ...]
    users: tuple[User, ...]
    # Junctions that may start or end a path that a user finds, but not lie inside one.
    terminals: tuple[str, ...] = ()
    positions: dict[str, Position] = {}

    def curves(self) -> dict[str, Price]:
        """What each link charges, tolls included."""
        return {link.name: link.price.tolled() if self.rules.tolls else link.price for link in self.links}

    def finds_paths(self) -> bool:
        return any(user.paths is None for user in self.users)


class LinkPrivate(Record, frozen=True, kw_only=True):
    price: Price
    tolls: bool = False
    source: str | None = None
    target: str | None = None
    # Only traffic that starts at its source may use it.
    entry: bool = False


class UserPrivate(Record, frozen=True, kw_only=True):
    utility: Rising | None = None
    traffic: Positive | None = None
    source: str | None = None
    target: str | None = None
    paths: tuple[Path, ...] | None = None
    # A difference in price below this share of the price is no reason to move.
    tolerance: NonNegative = TOLERANCE


def flows_of(routes: Routes) -> dict[str, float]:
    """The rate on each link of these paths."""
    flows: dict[str, float] = {}
    for path, rate in routes.items():
        for link in path:
            flows[link] = flows.get(link, 0.0) + rate
    return flows
