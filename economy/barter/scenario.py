"""The scenario of `barter`, and the private part that each user is given."""

from typing import Annotated, Literal

from msgspec import Meta

from ..records import Count, NonNegative, Record
from ..scenario import Party, Rules, Scenario
from .limits import Limits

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
    """Whether copies may stay unplaced."""
    long_chains: bool = True
    """`rotation`: whether users without limits end with a search for chains of any length."""
    discreet: bool = False
    """Whether only pairs meet, and say no more than what a gift or a swap would gain them."""
    reshuffle: bool = False
    """In a standing market with limits: whether goods move for a gain alone after a user has left."""


class User(Party, frozen=True, kw_only=True):
    # In the order of the scenario's goods; or by name, where a good left out is worth nothing.
    values: tuple[NonNegative, ...] | dict[str, NonNegative]
    holds: tuple[str, ...] | None = None
    spare: dict[str, Count] = {}
    """Unplaced copies that it looks after at the start, by good. They are not its own."""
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

    @property
    def limited(self) -> bool:
        """A weight counts as a limit here, since pools know of neither."""
        bounded = self.min_goods > 0 or self.max_goods is not None
        return bounded or bool(self.conflicts or self.exclusive) or self.weight != 1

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
    standing: bool = False
    """Set by a standing market at its first change: no good is dealt out any more, and users may be away."""
    forgotten: bool = False
    """Set by a standing market once it has forgotten a user, who may have been dropped with goods."""

    def copies_of(self, good: str) -> int:
        return self.copies.get(good, 1) if isinstance(self.copies, dict) else self.copies

    def stock(self) -> dict[str, int]:
        """The copies of each good that is not absent."""
        absent, stock = set(self.absent), dict[str, int]()
        for good in self.goods:
            if good not in absent:
                stock[good] = stock.get(good, 0) + self.copies_of(good)
        return stock

    def limits_of(self, user: User) -> Limits:
        return Limits.of(user.min_goods, user.max_goods, user.conflicts, (*self.exclusive, *user.exclusive))

    @property
    def limits_everyone(self) -> bool:
        """Whether the public figures alone make it an assignment."""
        copies = self.copies.values() if isinstance(self.copies, dict) else [self.copies]
        return bool(self.exclusive) or self.rules.leftovers or any(count > 1 for count in copies)

    @property
    def limited(self) -> bool:
        return self.limits_everyone or any(user.limited for user in self.users)


class UserLimits(Record, frozen=True, kw_only=True):
    min_goods: Load = 0
    max_goods: Load | None = None
    conflicts: tuple[str, ...] = ()
    # The scenario's too.
    exclusive: Exclusive = ()
    weight: Weight = 1.0


_NO_LIMITS = UserLimits()


class UserPrivate(Record, frozen=True, kw_only=True):
    values: dict[str, NonNegative]
    holds: tuple[str, ...] = ()
    # rotation: the contacts whom it expects for gifts and swaps. It goes to the rest, even with no goods.
    # None where there is no such arrangement: it then goes to all, as long as it holds goods.
    visitors: tuple[str, ...] | None = None
    acceptance: Acceptance = "social"
    objective: Objective = "nash"
    tolerance: NonNegative = TOLERANCE
    guests: Guests = 32
    cluster_goods: ClusterGoods = 6
    long_chains: bool = True
    leftovers: bool = False
    discreet: bool = False
    reshuffle: bool = False
    spare: dict[str, Count] = {}
    # None also allows it two copies of one good.
    limits: UserLimits | None = None

    @property
    def limited(self) -> bool:
        return self.limits is not None

    @property
    def stated(self) -> UserLimits:
        return self.limits or _NO_LIMITS
