"""What the nodes of `share` and `auction` have in common: the proportional auction, and its holdings."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Protocol, TypeVar

import msgspec
from msgspec.structs import replace

from ...economy.outcome import Standing
from ...economy.share.scenario import Resource
from ...protocol.messages import Body
from ...protocol.share import LARGEST_BID, Allotment
from ..negotiator import Moves, Negotiator, claim, propose
from ..strategy import checked
from .strategy import ShareNode

# Of a sum of amounts.
_ROUNDING = 1e-14


class _Private(Protocol):
    @property
    def node(self) -> Resource: ...


P = TypeVar("P", bound=_Private)
S = TypeVar("S", bound=ShareNode)


class SellerHoldings(msgspec.Struct, frozen=True):
    capacity: float
    # The round of the schedule at which the allocation in force was made.
    round: int = 1
    # How many allocations there have been and, in `auction`, how many rounds users have learnt from.
    kept: int = 0
    auctions: int = 0
    allotments: dict[str, Allotment] = {}
    # Users who drop out of the run are not refunded, except in a standing market.
    received: dict[str, float] = {}


class Seller(Negotiator[P, SellerHoldings, S]):
    holdings_type = SellerHoldings

    def endowment(self) -> SellerHoldings:
        return SellerHoldings(self.private.node.capacity_in(1))

    def standing(self) -> Standing:
        own = self.holdings
        revenue = math.fsum(own.received.values())
        extra = {"capacity": own.capacity, "round": own.round, "kept": own.kept}
        total = max((allotment.total for allotment in own.allotments.values()), default=0.0)
        bids = math.fsum(allotment.bid for allotment in own.allotments.values())
        if total > bids > 0:
            extra["unsold"] = total - bids
        return Standing(
            utility=revenue,
            paid=0.0 - revenue,
            load=math.fsum(allotment.amount for allotment in own.allotments.values()),
            extra=extra,
            weight=0.0,
        )

    def mend(self) -> Moves[bool]:
        own = self.holdings
        after = replace(own, allotments={n: held for n, held in own.allotments.items() if n in self.peers})
        terms: Mapping[str, Body] = {}
        if self.setting.standing:
            received = {name: amount for name, amount in own.received.items() if name in self.peers}
            after, terms = self.after_change(replace(after, received=received))
        if after == own:
            return False
        yield from self.deal(after, terms)
        return True

    @abstractmethod
    def after_change(self, own: SellerHoldings) -> tuple[SellerHoldings, Mapping[str, Body]]:
        """Forget the users' answers, and give the deal that fits these holdings to the new figures.

        `own` has only the users who are still there. Holdings that fit already must come back as they are.
        """

    def shed(self, own: SellerHoldings) -> dict[str, Allotment] | None:
        """The allotments scaled down to the capacity, if they exceed it."""
        capacity, held = self.private.node.capacity_in(own.round), own.allotments
        load = math.fsum(allotment.amount for allotment in held.values())
        if load <= capacity * (1 + _ROUNDING):
            return None
        total = math.fsum(allotment.bid for allotment in held.values())
        return {n: Allotment(a.bid, total, capacity, a.amount / load * capacity) for n, a in held.items()}

    def announce(self, total: float) -> float:
        return min(checked(self.strategy.announce(total), "announce", lowest=0), LARGEST_BID)

    def allot(self, bids: Mapping[str, float], capacity: float, least: float = 0.0) -> dict[str, Allotment]:
        """Equation 1. Below the minimum total, nobody pays or gets anything.

        If the bids fall short of a `least` total, the capacity that the difference would buy stays unsold.
        """
        total = max(math.fsum(bids.values()), least)
        announced = self.announce(total)
        if total < self.private.node.minimum_bid:
            return dict.fromkeys(bids, Allotment(0.0, announced, capacity, 0.0))
        allotments = {}
        for name, bid in bids.items():
            amount = checked(self.strategy.allot(name, bid / total * capacity), "allot", lowest=0)
            allotments[name] = Allotment(bid, announced, capacity, min(amount, LARGEST_BID))
        return allotments

    def holdings_after(
        self, round_: int, allotments: dict[str, Allotment], payments: Mapping[str, float]
    ) -> SellerHoldings:
        """The holdings with a new allocation, whose payments replace those users' earlier ones."""
        own = self.holdings
        capacity = self.private.node.capacity_in(round_)
        received = {**own.received, **payments}
        return SellerHoldings(capacity, round_, own.kept + 1, own.auctions, allotments, received)

    def deal(self, after: SellerHoldings, terms: Mapping[str, Body]) -> Moves[bool]:
        """Only the node's own turns change its holdings, so `after` may be worked out before the claim."""
        yield from claim(terms)
        return (yield from propose(after, terms))
