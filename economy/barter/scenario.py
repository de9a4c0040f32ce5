"""The scenario of `barter`, and the private part that each user is given."""

from typing import Annotated, Literal

from msgspec import Meta

from ..records import Count, NonNegative, Record
from ..scenario import Party, Rules, Scenario

Acceptance = Literal["social", "rational"]
Objective = Literal["nash", "utilitarian", "egalitarian"]
Shape = Literal["complete", "erdos-renyi", "ring", "tree", "grid", "small-world"]
Guests = Annotated[int, Meta(ge=1, le=64)]
ClusterGoods = Annotated[int, Meta(ge=1, le=10)]
Load = Annotated[int, Meta(ge=0, le=2**31)]
Weight = Annotated[float, Meta(ge=1e-6, le=1e6)]
Exclusive = tuple[tuple[str, ...], ...]

# Well above the rounding error of a gain, and below the least gain that whole values usually allow.
TOLERANCE = 1e-11


class BarterRules(Rules, frozen=True, kw_only=True):
    acceptance: Acceptance = "social"
    objective: Objective = "nash"
    # rotation: how many contacts a user brings to one pool.
    guests: Guests = 32
    # cluster-swap: clusters are drawn from so many of each side's least valued goods.
    cluster_goods: ClusterGoods = 6
    leftovers: bool = False
    """Whether copies that nobody can take may stay unplaced."""


class User(Party, frozen=True, kw_only=True):
    # In the order of the scenario's goods; or by name, where a good left out is worth nothing.
    values: tuple[NonNegative, ...] | dict[str, NonNegative]
    holds: tuple[str, ...] | None = None
    min_goods: Load = 0
    """The fewest goods that it may hold."""
    max_goods: Load | None = None
    """The most goods that it may hold."""
    conflicts: tuple[str, ...] = ()
    """Goods that it may not hold."""
    exclusive: Exclusive = ()
    """Lists of goods of which it may hold only one, besides the scenario's."""
    weight: Weight = 1.0
    """Its exponent in the Nash product."""

    def values_by_name(self, goods: tuple[str, ...]) -> dict[str, float]:
        return self.values if isinstance(self.values, dict) else dict(zip(goods, self.values, strict=True))


class Barter(Scenario, frozen=True, kw_only=True):
    rules: BarterRules = BarterRules()
    goods: tuple[str, ...]
    copies: Count | dict[str, Count] = 1
    """How many there are of every good; or by name, where a good left out has one. Nobody holds two."""
    exclusive: Exclusive = ()
    """Lists of goods of which any user may hold only one, such as courses at the same hour."""
    # Those of the goods that nobody here has. They have values, in case a newcomer brings them.
    absent: tuple[str, ...] = ()
    contacts: Shape | tuple[tuple[str, str], ...] = "complete"
    users: tuple[User, ...]


class UserPrivate(Record, frozen=True, kw_only=True):
    values: dict[str, NonNegative]
    holds: tuple[str, ...] = ()
    # rotation: the contacts who come to it for gifts and swaps. It goes to the rest, even with no goods.
    # None where there is no such arrangement: it then goes to all, as long as it holds goods.
    visitors: tuple[str, ...] | None = None
    acceptance: Acceptance = "social"
    objective: Objective = "nash"
    tolerance: NonNegative = TOLERANCE
    guests: Guests = 32
    cluster_goods: ClusterGoods = 6
