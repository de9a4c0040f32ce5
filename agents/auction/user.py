"""The user of `auction`: it bids on its belief, says what a round is worth to it, and learns."""

from msgspec.structs import replace

from ...economy.auction.scenario import BAYES, UserPrivate
from ...economy.outcome import Standing
from ...protocol.auction import Offer, Reopening, Verdict
from ...protocol.messages import Body
from ...protocol.share import LARGEST_BID, Allotment, Call, Probe
from ..negotiator import Consent
from ..share.bidder import Bidder, BidderHoldings
from ..strategy import checked
from .beliefs import Normal
from .offers import withheld
from .strategy import AuctionUser


class LearningHoldings(BidderHoldings, frozen=True, kw_only=True):
    belief: Normal
    # It has seen no round of this auction, so its belief is the one in its slice.
    unlearnt: bool = False


class LearningBidder(Bidder[UserPrivate, LearningHoldings, AuctionUser]):
    private_type = UserPrivate
    holdings_type = LearningHoldings
    strategy_type = AuctionUser

    # Its last offer and what that was for: the node may collect no more.
    _pledge: tuple[Allotment, float] | None = None
    # How many took part in the last call.
    _users = 1

    def endowment(self) -> LearningHoldings:
        prior = self.private.user.belief
        return LearningHoldings(
            belief=Normal(prior.mean, prior.deviation, self.private.noise**2), unlearnt=True
        )

    @property
    def belief(self) -> Normal:
        return (self.endowment() if self.holdings.unlearnt else self.holdings).belief

    def standing(self) -> Standing:
        standing = super().standing()
        return replace(standing, extra=standing.extra | {"belief": self.belief.mean})

    def answer(self, asker: str, question: Body) -> Body | None:
        if isinstance(question, Call):
            best, others = self._best_bid(question)
            bid, self._users = (
                self.offer(checked(self.strategy.bid(best, others), "bid", lowest=0)),
                question.users,
            )
            return replace(bid, arrives=self.private.user.arrives)
        if isinstance(question, Allotment):
            offer = checked(self.strategy.offer(self._gain(question)), "offer")
            offer -= self.private.shading * abs(offer) + self._withheld(question)
            offer = min(max(offer, -LARGEST_BID), LARGEST_BID)
            self._pledge = (question, offer)
            return Offer(offer)
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[LearningHoldings] | None:
        if isinstance(terms, Reopening) and self.setting.standing:
            # Its `worth` and `utility` stay 0, for the next round is to be weighed against having no auction.
            anew = replace(self.endowment(), complaint=self.holdings.complaint)
            return Consent(replace(anew, node=proposer, amount=terms.amount, capacity=terms.capacity))
        if not isinstance(terms, Verdict) or self.offered is None:
            return None
        allotment, payment, own, pledge = terms.allotment, terms.side_payment, self.holdings, self._pledge
        if allotment.bid not in (0.0, self.offered):
            return None
        reopened = self.setting.standing and not own.total
        if not terms.kept:
            after = replace(
                self.checked_holdings(proposer, allotment), amount=0.0 if reopened else own.amount
            )
        elif payment is None and (reopened or not own.node):
            after = self.taking(proposer, allotment)
        elif payment is not None and pledge and pledge[0] == allotment and -payment <= pledge[1]:
            # Added up in this order, not even rounding lowers an honest user's utility.
            utility = own.utility + (self._gain(allotment) + payment)
            after = replace(self.taking(proposer, allotment), paid=allotment.bid - payment, utility=utility)
        else:
            return None
        belief = self.belief.after(max(allotment.total - self.offered, 0.0))
        return Consent(replace(after, belief=belief, unlearnt=False))

    def _best_bid(self, call: Call) -> tuple[float, float]:
        """With what it expects the others to bid."""
        preference, belief = self.preference(call.capacity), self.belief
        if call.users == 1:
            return self.lone_bid(call), 0.0
        if isinstance(call, Probe):
            bid = call.total * preference.demand(call.total)
            return bid, call.total - bid
        return preference.best_bid(belief.outcomes()), belief.mean

    def _withheld(self, new: Allotment) -> float:
        """It guesses the others' gains from the two totals, and from the share that changes hands."""
        own, doubt, users = self.holdings, self.private.offer_doubt, self._users
        if doubt is None or not own.total or users < 2:
            return 0.0
        # At equal shares and informed bids, the others' marginal value is total / (1 − 1 / users).
        taken = (new.amount - own.amount) / new.capacity * new.total * users / (users - 1)
        dearer = new.total - own.total
        others = new.bid - own.paid - taken - (dearer if self.setting.follows == BAYES else 0.0)
        return withheld(self._gain(new) + others, doubt * (abs(taken) + abs(dearer)), users)

    def _gain(self, allotment: Allotment) -> float:
        return self.worth_of(allotment.amount, allotment.capacity) - allotment.bid - self.holdings.utility
