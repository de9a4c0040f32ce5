"""The scenario of `rates`, and the private parts that its agents are given."""

from typing import Annotated, Literal

from msgspec import Meta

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
    # Among so many owners are the parties split that name none; 0 gives each an agent of its own.
    owners: Annotated[int, Meta(ge=0, le=500)] | None = None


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

    def has_wants(self) -> bool:
        return any(user.wants is not None for user in self.users)

    def has_capacities(self) -> bool:
        return any(link.capacity is not None for link in self.links)

    def finds_paths(self) -> bool:
        return any(user.paths is None for user in self.users)


class LinkPrivate(Record, frozen=True, kw_only=True):
    price: Price = FREE
    capacity: NonNegative | None = None
    tolls: bool = False
    source: str | None = None
    target: str | None = None
    # Only traffic that starts at its source may use it.
    entry: bool = False
    # The run's, in case it has to lead.
    tolerance: NonNegative = TOLERANCE


class UserPrivate(Record, frozen=True, kw_only=True):
    utility: Rising | None = None
    traffic: NonNegative | None = None
    wants: NonNegative | None = None
    weight: Positive = 1.0
    source: str | None = None
    target: str | None = None
    paths: tuple[Path, ...] | None = None
    # A difference in price below this share of the price is no reason to move.
    tolerance: NonNegative = TOLERANCE
    moves: Moving = "single"


class OwnedLinks(Record, frozen=True, kw_only=True):
    """The private part of an agent that speaks for many links."""

    links: dict[str, LinkPrivate]
    tolls: bool = False
    tolerance: NonNegative = TOLERANCE


class OwnedUsers(Record, frozen=True, kw_only=True):
    """The private part of an agent that speaks for many users."""

    users: tuple[User, ...]


def flows_of(routes: Routes) -> dict[str, float]:
    """The rate on each link of these paths."""
    flows: dict[str, float] = {}
    for path, rate in routes.items():
        for link in path:
            flows[link] = flows.get(link, 0.0) + rate
    return flows
