"""What the users of `share` and `auction` have in common: what they hold, and how they check the node."""

import math
from abc import abstractmethod
from typing import Any, TypeVar

import msgspec
from msgspec.structs import asdict, replace

from ...economy.outcome import Standing
from ...economy.share.appetite import Appetite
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


class Lot(msgspec.Struct, frozen=True):
    node: str = ""
    amount: float = 0.0
    bid: float = 0.0
    paid: float = 0.0
    worth: float = 0.0
    utility: float = 0.0
    complaint: Complaint | None = None


P = TypeVar("P")
L = TypeVar("L", bound=Lot)
S = TypeVar("S", bound=Strategy)


class Bidder(Negotiator[P, L, S]):
    # Its last bid: the node may charge that or nothing. After a crash it must be asked again first.
    offered: float | None = None
    _appetite: tuple[float, Appetite] | None = None

    @property
    @abstractmethod
    def buyer(self) -> Buyer: ...

    def standing(self) -> Standing:
        lot = self.holdings
        extra: dict[str, Any] = {"bid": lot.bid}
        if lot.complaint is not None:
            extra["complaint"] = asdict(lot.complaint)
        return Standing(
            utility=lot.utility,
            paid=lot.paid,
            worth=lot.worth,
            allocation=lot.amount,
            load=lot.amount,
            uses=(lot.node,) if lot.amount else (),
            extra=extra,
        )

    def mend(self) -> Moves[bool]:
        if not self.holdings.amount or self.holdings.node in self.peers:
            return False
        yield from claim(())
        lot = self.holdings
        yield from propose(replace(lot, amount=0.0, bid=0.0, worth=0.0, utility=-lot.paid), {})
        return True

    def appetite(self, capacity: float) -> Appetite:
        if self._appetite is None or self._appetite[0] != capacity:
            self._appetite = (capacity, self.buyer.appetite(capacity))
        return self._appetite[1]

    def offer(self, amount: float, steady: bool = False) -> Bid:
        self.offered = min(amount, LARGEST_BID)
        return Bid(self.offered, steady)

    def lone_bid(self, call: Call) -> float:
        return call.minimum_bid if self.appetite(call.capacity).value(1.0) >= call.minimum_bid else 0.0

    def worth_of(self, allotment: Allotment) -> float:
        return self.appetite(allotment.capacity).value(min(allotment.amount / allotment.capacity, 1.0))

    def checked_lot(self, node: str, allotment: Allotment) -> L:
        """The holdings, with a complaint if the amount is not what the bid buys at the announced total."""
        lot, bid, total, amount = self.holdings, allotment.bid, allotment.total, allotment.amount
        due = min(bid / total, 1.0) * allotment.capacity if total else 0.0
        if lot.complaint or (bid <= total and math.isclose(amount, due, rel_tol=1e-9, abs_tol=1e-300)):
            return lot
        return replace(lot, complaint=Complaint(node, bid, total, amount, due))

    def taking(self, node: str, allotment: Allotment) -> L:
        """The holdings after paying the bid for the amount."""
        worth, bid = self.worth_of(allotment), allotment.bid
        lot = self.checked_lot(node, allotment)
        return replace(
            lot, node=node, amount=allotment.amount, bid=bid, paid=bid, worth=worth, utility=worth - bid
        )
