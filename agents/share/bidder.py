"""What the users of `share` and `auction` have in common: what they hold, and how they check the node."""

import math
from typing import Any, Protocol, TypeVar

import msgspec
from msgspec.structs import asdict, replace

from ...economy.outcome import Standing
from ...economy.share.preference import Preference
from ...economy.share.scenario import Buyer
from ...protocol.share import LARGEST_BID, Allotment, Bid, Call
from ..negotiator import Moves, Negotiator, claim, propose
from ..strategy import Strategy


class Complaint(msgspec.Struct, frozen=True):
    """The first allotment whose figures disagreed."""

    node: str
    bid: float
    total: float
    amount: float
    due: float


class BidderHoldings(msgspec.Struct, frozen=True):
    node: str = ""
    amount: float = 0.0
    bid: float = 0.0
    paid: float = 0.0
    worth: float = 0.0
    utility: float = 0.0
    complaint: Complaint | None = None
    # As the node announced them in the last deal.
    capacity: float = 0.0
    total: float = 0.0


class _Private(Protocol):
    @property
    def user(self) -> Buyer: ...


P = TypeVar("P", bound=_Private)
H = TypeVar("H", bound=BidderHoldings)
S = TypeVar("S", bound=Strategy)


class Bidder(Negotiator[P, H, S]):
    # Its last bid: the node may charge that or nothing. After a crash it must be asked again first.
    offered: float | None = None
    _preference: tuple[float, Preference] | None = None

    def standing(self) -> Standing:
        own = self.holdings
        extra: dict[str, Any] = {"bid": own.bid}
        if own.complaint is not None:
            extra["complaint"] = asdict(own.complaint)
        # In a standing market, the curve may have changed since the last deal.
        worth = self.worth_of(own.amount, own.capacity) if self.setting.standing and own.amount else own.worth
        return Standing(
            utility=own.utility + (worth - own.worth),
            paid=own.paid,
            worth=worth,
            allocation=own.amount,
            load=own.amount,
            uses=(own.node,) if own.amount else (),
            extra=extra,
        )

    def mend(self) -> Moves[bool]:
        if self.neighbours("node") if self.setting.standing else self.holdings.node in self.peers:
            return False
        if self._without_node() == self.holdings:
            return False
        yield from claim(())
        yield from propose(self._without_node(), {})
        return True

    def _without_node(self) -> H:
        own = self.holdings
        if self.setting.standing:
            return replace(self.endowment(), complaint=own.complaint)
        return replace(own, amount=0.0, bid=0.0, worth=0.0, utility=-own.paid) if own.amount else own

    def preference(self, capacity: float) -> Preference:
        if self._preference is None or self._preference[0] != capacity:
            self._preference = (capacity, self.private.user.preference(capacity))
        return self._preference[1]

    def offer(self, amount: float, steady: bool = False) -> Bid:
        self.offered = min(amount, LARGEST_BID)
        return Bid(self.offered, steady)

    def lone_bid(self, call: Call) -> float:
        return call.minimum_bid if self.preference(call.capacity).value(1.0) >= call.minimum_bid else 0.0

    def worth_of(self, amount: float, capacity: float) -> float:
        return self.preference(capacity).value(min(amount / capacity, 1.0))

    def checked_holdings(self, node: str, allotment: Allotment) -> H:
        """The holdings, with a complaint if the amount is not what the bid buys at the announced total."""
        own, bid, total, amount = self.holdings, allotment.bid, allotment.total, allotment.amount
        due = min(bid / total, 1.0) * allotment.capacity if total else 0.0
        if own.complaint or (bid <= total and math.isclose(amount, due, rel_tol=1e-9, abs_tol=1e-300)):
            return own
        return replace(own, complaint=Complaint(node, bid, total, amount, due))

    def taking(self, node: str, allotment: Allotment) -> H:
        """The holdings after paying the bid for the amount."""
        worth, bid = self.worth_of(allotment.amount, allotment.capacity), allotment.bid
        own = replace(
            self.checked_holdings(node, allotment), capacity=allotment.capacity, total=allotment.total
        )
        return replace(
            own, node=node, amount=allotment.amount, bid=bid, paid=bid, worth=worth, utility=worth - bid
        )
