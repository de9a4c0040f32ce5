"""The seller of `auction`: once everybody has bid, it plays a round of the paper's Figure 1."""

import math
from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from ...economy.auction.scenario import INCLUSIVE, NodePrivate
from ...economy.outcome import Standing
from ...economy.slices import Slice
from ...protocol.auction import Offer, Reopening, Verdict
from ...protocol.messages import Body, Turn
from ...protocol.share import LARGEST_BID, Allotment, Bid, Call, Probe
from ..negotiator import Moves, ask
from ..share.search import Search
from ..share.seller import Seller, SellerHoldings
from ..strategy import Strategy, checked
from .strategy import AuctionNode


class Auctioneer(Seller[NodePrivate, AuctionNode]):
    private_type = NodePrivate
    strategy_type = AuctionNode

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        # The users, their sealed bids for the coming auction, and the search behind its forecast.
        self._users: list[str] = []
        self._bids: dict[str, float] = {}
        self._search: Search | None = None
        # The round in which each user arrives, as its last bid said.
        self._arrivals: dict[str, int] = {}

    @property
    def inclusive(self) -> bool:
        return self.setting.follows == INCLUSIVE

    def standing(self) -> Standing:
        standing = super().standing()
        return replace(standing, extra=standing.extra | {"auctions": self.holdings.auctions})

    def after_change(self, own: SellerHoldings) -> tuple[SellerHoldings, Mapping[str, Body]]:
        """The auction begins anew: offers for the kept round were made under figures that no longer hold."""
        self._users, self._arrivals = [], {}
        capacity, held = self.private.node.capacity, self.shed(own) or own.allotments
        amounts = {name: held[name].amount if name in held else 0.0 for name in self.neighbours("user")}
        lent = {name: Allotment(0.0, 0.0, capacity, amount) for name, amount in amounts.items() if amount}
        terms = {name: Reopening(capacity, amount) for name, amount in amounts.items()}
        return SellerHoldings(capacity, own.round, allotments=lent), terms

    def turn(self, turn: Turn) -> Moves[bool]:
        # A restarted broker may replay a round; nobody who has arrived goes away with it.
        round_, everyone = max(turn.round, self.holdings.round), self.neighbours("user")
        while users := [name for name in everyone if self._arrivals.get(name, 1) <= round_]:
            yield from self._call(users, turn.chosen)
            # Otherwise the call counted some who are yet to come.
            if all(self._arrivals.get(name, 1) <= round_ for name in users):
                break
        if not users or len(self._bids) < len(users):
            return bool(everyone)
        bids, self._bids = {name: self._bids[name] for name in users}, {}
        return (yield from self._hold(bids, turn.last)) or len(users) < len(everyone)

    def _call(self, users: list[str], chosen: Sequence[str] | None) -> Moves[None]:
        """Collect the bids that the coming auction lacks."""
        resource = self.private.node
        if users != self._users:
            self._users, self._bids, self._search = users, {}, None
        if self._search is None and self.inclusive and self._number >= self.private.forecast_from:
            kept = math.fsum(allotment.bid for allotment in self.holdings.allotments.values())
            self._search = Search(kept or 1.0, resource.minimum_bid, self.private.tolerance)
        call = Call(resource.capacity, len(users), resource.minimum_bid)
        if self._search is not None:
            call = Probe(call.capacity, call.users, call.minimum_bid, self._search.trial)
        lacking = set(users) - self._bids.keys()
        asked = [name for name in (users if chosen is None else chosen) if name in lacking]
        answers = yield from ask(dict.fromkeys(asked, call), Bid)
        self._bids |= {name: answers[name].amount if name in answers else 0.0 for name in asked}
        self._arrivals |= {name: answer.arrives for name, answer in answers.items()}

    @property
    def _round(self) -> int:
        """That of the latest arrival among the bidders."""
        return max(self.holdings.round, *(self._arrivals.get(name, 1) for name in self._users))

    @property
    def _number(self) -> int:
        """Of the coming auction."""
        return self.holdings.auctions + 1

    def _hold(self, bids: dict[str, float], last: bool) -> Moves[bool]:
        """Hold one auction. False if its forecast came true and it is no better than the kept one."""
        own = self.holdings
        came_true = self._search is not None and self._search.take(bids)
        allotments = self.allot(bids, own.capacity)
        news = any(allotment.bid for allotment in allotments.values()) and allotments != own.allotments
        lent = own.allotments and not own.kept
        if news and not self.inclusive and not own.kept:
            # The paper's footnote 1: the first auction stands as it is.
            yield from self._keep(allotments, {})
        elif news and (payments := (yield from self._compensate(allotments))) is not None:
            yield from self._keep(allotments, payments)
        elif self._search is None or own.round < self._round or ((came_true or last) and lent):
            # Users learn from a failed round too, and only a deal makes that last. It also takes back what
            # they have held for nothing since a reopening.
            kept = own.allotments if own.kept else {}
            terms = {name: Verdict(allotment) for name, allotment in allotments.items()}
            yield from self.deal(
                replace(own, round=self._round, auctions=self._number, allotments=kept), terms
            )
        else:
            return not came_true
        return True

    def _compensate(self, allotments: dict[str, Allotment]) -> Moves[dict[str, float] | None]:
        answers = yield from ask(allotments, Offer)
        if len(answers) < len(allotments):
            return None
        offers = {name: answer.amount for name, answer in answers.items()}
        if self.inclusive:
            received = self.holdings.received
            gain = math.fsum(
                allotment.bid - received.get(name, 0.0) for name, allotment in allotments.items()
            )
            offers[self.name] = min(
                max(checked(self.strategy.offer(gain), "offer"), -LARGEST_BID), LARGEST_BID
            )
        return side_payments(offers)

    def _keep(self, allotments: dict[str, Allotment], payments: dict[str, float]) -> Moves[bool]:
        terms = {name: Verdict(allotment, True, payments.get(name)) for name, allotment in allotments.items()}
        paid = {name: allotment.bid - payments.get(name, 0.0) for name, allotment in allotments.items()}
        after = self.holdings_after(self._round, allotments, paid)
        return (yield from self.deal(replace(after, auctions=self._number), terms))


def side_payments(offers: Mapping[str, float]) -> dict[str, float] | None:
    """What each receives, or None unless the offers exceed the requests.

    This is equation 8 with its missing factor: the surplus goes back in proportion to the stakes.
    """
    surplus = math.fsum(offers.values())
    if surplus <= 0:
        return None
    rate = surplus / math.fsum(map(abs, offers.values()))
    return {name: abs(offer) * rate - offer for name, offer in offers.items()}
