"""The scenario of `share`, what `auction` has in common with it, and the agents' private parts."""

from typing import Annotated

from msgspec import Meta

from ..curves import Rising
from ..records import LARGEST, Count, NonNegative, Positive, Record
from ..scenario import Party, Rules, Scenario
from .preference import PowerDemand, Preference, preference_of

Relaxation = Annotated[float, Meta(gt=0, le=1)]
Sizeable = Annotated[float, Meta(ge=1 / LARGEST, le=LARGEST)]

PROBE, PROJECTION = "probe", "projection"
# The relaxation that each user works out beforehand.
AUTO = "auto"
MINIMUM_BID = 1e-9
SEARCH_TOLERANCE, PROJECTION_TOLERANCE = 1e-12, 1e-6


class Resource(Party, frozen=True, kw_only=True):
    capacity: Sizeable
    # Nobody is served while the bids add up to less.
    minimum_bid: Sizeable = MINIMUM_BID

    def capacity_in(self, round_: int) -> float:
        return self.capacity


class Buyer(Party, frozen=True, kw_only=True):
    demand: PowerDemand | None = None
    utility: Rising | None = None
    # The first round with the user.
    arrives: Count = 1

    def preference(self, capacity: float) -> Preference:
        curve = self.demand or self.utility
        assert curve is not None
        return preference_of(curve, capacity)

    def present_in(self, round_: int) -> bool:
        return self.arrives <= round_


class Market(Scenario, frozen=True, kw_only=True):
    nodes: tuple[Resource, ...]
    users: tuple[Buyer, ...]

    @property
    def last_change(self) -> int:
        """The last round in which the market is due to change."""
        return max([1, *(user.arrives for user in self.users)])

    @property
    def of_wants(self) -> bool:
        """Its users state amounts that they want, in place of curves."""
        return False


class Change(Record, frozen=True, kw_only=True):
    round: Count
    capacity: Sizeable


class Node(Resource, frozen=True, kw_only=True):
    changes: tuple[Change, ...] = ()

    def capacity_in(self, round_: int) -> float:
        for change in reversed(self.changes):
            if change.round <= round_:
                return change.capacity
        return self.capacity


class User(Buyer, frozen=True, kw_only=True):
    # In place of a curve: the most that it takes, and its budget (1).
    wants: NonNegative | None = None
    weight: Sizeable | None = None
    # The first round without the user.
    leaves: Count | None = None
    # projection: its first bid, and its own relaxation.
    bid: Positive | None = None
    relaxation: Relaxation | str | None = None

    @property
    def budget(self) -> float:
        return self.weight or 1.0

    @property
    def scheduled(self) -> bool:
        return self.arrives > 1 or self.leaves is not None

    def present_in(self, round_: int) -> bool:
        return self.arrives <= round_ and (self.leaves is None or round_ < self.leaves)


class ShareRules(Rules, frozen=True, kw_only=True):
    # projection: the weight of the projected bid against the last one, or "auto".
    relaxation: Relaxation | str = 1.0
    # projection: the least that a user bids, as a fraction of the total.
    floor: Annotated[float, Meta(ge=1e-100, le=0.01)] = 1e-9
    # The rounds between deals; without it they thin out.
    settle_every: Count | None = None


class Share(Market, frozen=True, kw_only=True):
    rules: ShareRules = ShareRules()
    nodes: tuple[Node, ...]
    users: tuple[User, ...]

    @property
    def last_change(self) -> int:
        changes = [change.round for node in self.nodes for change in node.changes]
        return max([1, *changes, *(user.leaves or user.arrives for user in self.users)])

    @property
    def of_wants(self) -> bool:
        return any(user.wants is not None for user in self.users)


class UserPrivate(Record, frozen=True, kw_only=True):
    user: User
    relaxation: Relaxation | str = 1.0
    floor: Positive = 1e-9
    tolerance: NonNegative = PROJECTION_TOLERANCE


class NodePrivate(Record, frozen=True, kw_only=True):
    node: Node
    settle_every: Count | None = None
    tolerance: NonNegative = SEARCH_TOLERANCE
