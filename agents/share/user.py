"""The user of `share`. It answers the questions of both strategies, so it can join either kind of run."""

from ...economy.share.roots import crossing
from ...economy.share.scenario import UserPrivate
from ...protocol.messages import Body
from ...protocol.share import Allotment, Bid, Enquiry, Feedback, Probe, Stay
from ..negotiator import Consent
from ..strategy import checked
from .bidder import Bidder, BidderHoldings
from .strategy import ShareUser

# Condition 5 is strict, and convergence is slowest next to its bound.
_SAFETY = 0.9


class ShareBidder(Bidder[UserPrivate, BidderHoldings, ShareUser]):
    private_type = UserPrivate
    holdings_type = BidderHoldings
    strategy_type = ShareUser

    def answer(self, asker: str, question: Body) -> Body | None:
        if isinstance(question, Enquiry):
            return Stay(self.private.user.arrives, self.private.user.leaves)
        return self.bid_on(question)

    def bid_on(self, question: Body) -> Bid | None:
        if not isinstance(question, (Feedback, Probe)):
            return None
        if question.users == 1:
            return self.offer(self.lone_bid(question), steady=True)
        if isinstance(question, Feedback):
            return self._project(question)
        return self.offer(question.total * self._demand(question.capacity, question.total))

    def consider(self, proposer: str, terms: Body) -> Consent[BidderHoldings] | None:
        if isinstance(terms, Allotment) and self.agrees_to(terms):
            return Consent(self.taking(proposer, terms))
        return None

    def agrees_to(self, allotment: Allotment) -> bool:
        """When a standing market's capacity falls, the bid in force stays and buys less."""
        own = self.holdings
        shed = self.setting.standing and allotment.bid == own.bid and allotment.capacity < own.capacity
        return shed or allotment.bid in (0.0, self.offered)

    def _project(self, feedback: Feedback) -> Bid:
        """Equation 3, relaxed as in section 5."""
        private, bid, total, capacity = self.private, feedback.bid, feedback.total, feedback.capacity
        if not 0 < bid <= total:
            even = 1 / feedback.users
            return self.offer(private.user.bid or even * self._price(capacity, even))
        fraction = bid / total
        allowed = private.tolerance and max(private.tolerance, 2 * private.floor)
        steady = allowed > 0 and abs(self._demand(capacity, total) - fraction) <= allowed
        relaxation = private.relaxation
        if isinstance(relaxation, str):
            # Every curve is most sensitive at the lowest total that the node accepts.
            sensitivity = self.preference(capacity).sensitivity(feedback.minimum_bid)
            relaxation = _SAFETY * 2 / max(sensitivity, _SAFETY * 2)
        projected = fraction * self._price(capacity, fraction)
        return self.offer(max(relaxation * projected + (1 - relaxation) * bid, private.floor * total), steady)

    def _price(self, capacity: float, fraction: float) -> float:
        price = self.preference(capacity).price(fraction)
        if type(self.strategy) is ShareUser:
            return price
        return checked(self.strategy.price(price, fraction), "price", lowest=0)

    def _demand(self, capacity: float, total: float) -> float:
        if type(self.strategy) is ShareUser:
            return self.preference(capacity).demand(total)
        # Short of 1, so that a strategy may divide by what the others get.
        return crossing(lambda fraction: self._price(capacity, fraction) - total, 0.0, 1 - 1e-15)
