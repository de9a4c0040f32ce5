"""The user of `share` that wants an amount, and has a budget to bid for it."""

from msgspec.structs import replace

from ...economy.outcome import Standing
from ...protocol.messages import Body
from ...protocol.share import Allotment, Bid, Probe
from .user import ShareBidder

# Of an amount that comes back through a bid and a total.
_ROUNDING = 1e-14


class WantingBidder(ShareBidder):
    @property
    def wants(self) -> float:
        return self.private.user.wants or 0.0

    def standing(self) -> Standing:
        """It takes no more than it wants, so a lower want holds at once, ahead of the next deal."""
        user, own, wants = self.private.user, self.holdings, self.wants
        amount = wants if own.amount >= wants * (1 - _ROUNDING) else own.amount
        served = amount / wants if wants else 1.0
        away = user.scheduled and not own.total
        standing = super().standing()
        return replace(
            standing,
            utility=served,
            worth=served,
            weight=user.budget if wants and not away else 0.0,
            allocation=amount,
            load=amount,
            uses=standing.uses if amount else (),
            extra=standing.extra | {"wants": wants, "weight": user.budget, "allotted": own.amount},
        )

    def bid_on(self, question: Body) -> Bid | None:
        if not isinstance(question, Probe):
            return None
        enough, budget = self._enough(question.capacity, question.total), self.private.user.budget
        return replace(self.offer(min(enough, budget)), sated=enough <= budget)

    def agrees_to(self, allotment: Allotment) -> bool:
        """The node may go back to an earlier trial, so any bid will do that the user would make."""
        most = min(self._enough(allotment.capacity, allotment.total), self.private.user.budget)
        return allotment.bid <= most or super().agrees_to(allotment)

    def worth_of(self, amount: float, capacity: float) -> float:
        return min(amount / self.wants, 1.0) if self.wants else 1.0

    def _enough(self, capacity: float, total: float) -> float:
        """The bid that buys all that it wants, or all that there is."""
        return min(self.wants / capacity, 1.0) * total
