"""The seller of `auction`: each turn is one round of the paper's Figure 1."""

import math

from ...economy.auction.scenario import INCLUSIVE, NodePrivate
from ...economy.share.scenario import Resource
from ...protocol.auction import Offer, Verdict
from ...protocol.messages import Turn
from ...protocol.share import LARGEST_BID, Allotment, Bid, Call, Probe
from ..negotiator import Moves, ask
from ..share.search import Search
from ..share.seller import Seller
from ..strategy import checked
from .compensation import side_payments
from .strategy import AuctionNode


class Auctioneer(Seller[NodePrivate, AuctionNode]):
    private_type = NodePrivate
    strategy_type = AuctionNode

    # The search behind its forecasts, and the users for whom it holds.
    _search: tuple[list[str], Search] | None = None

    @property
    def resource(self) -> Resource:
        return self.private.node

    @property
    def inclusive(self) -> bool:
        return self.setting.follows == INCLUSIVE

    def turn(self, turn: Turn) -> Moves[bool]:
        users, resource = self.neighbours("user"), self.resource
        if not users:
            return False
        call = Call(resource.capacity, len(users), resource.minimum_bid)
        search = (
            self._forecaster(users) if self.inclusive and turn.round >= self.private.forecast_from else None
        )
        if search is not None:
            call = Probe(call.capacity, call.users, call.minimum_bid, search.trial)
        answers = yield from ask(dict.fromkeys(users, call), Bid)
        bids = {name: answers[name].amount if name in answers else 0.0 for name in users}
        came_true = search is not None and search.take(bids)
        allotments = self.allot(bids, resource.capacity)
        news = (
            any(allotment.bid for allotment in allotments.values()) and allotments != self.holdings.allotments
        )
        if news and not self.inclusive and not self.holdings.kept:
            # The paper's footnote 1: the first auction stands as it is.
            yield from self._keep(turn.round, allotments, {})
        elif news and (payments := (yield from self._compensate(allotments))) is not None:
            yield from self._keep(turn.round, allotments, payments)
        elif search is None:
            # Users learn from a failed round too, and only a deal makes that last.
            yield from self.deal(self.holdings, {name: Verdict(allotments[name]) for name in answers})
        else:
            return not came_true
        return True

    def _forecaster(self, users: list[str]) -> Search:
        if self._search is None or self._search[0] != users:
            kept = math.fsum(allotment.bid for allotment in self.holdings.allotments.values())
            self._search = (users, Search(kept or 1.0, self.resource.minimum_bid, self.private.tolerance))
        return self._search[1]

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

    def _keep(self, round_: int, allotments: dict[str, Allotment], payments: dict[str, float]) -> Moves[bool]:
        terms = {name: Verdict(allotment, True, payments.get(name)) for name, allotment in allotments.items()}
        paid = {name: allotment.bid - payments.get(name, 0.0) for name, allotment in allotments.items()}
        return (yield from self.deal(self.booked(round_, allotments, paid), terms))
