"""The questions, answers and terms of `auction`. It calls for bids as `share` does."""

from typing import Annotated

from msgspec import Meta

from ..messages import Body
from ..share import LARGEST_BID, Allotment, Bid, Call, Money, Probe, Size


class Offer(Body, frozen=True, tag="offer"):
    """Answers an `Allotment`: what the user would pay to have it kept; negative if it must be paid."""

    amount: Annotated[float, Meta(ge=-LARGEST_BID, le=LARGEST_BID)]


class Verdict(Body, frozen=True, tag="verdict"):
    """Terms for a user: learn from this round, and if it is kept, take it in place of the last kept one."""

    allotment: Allotment
    kept: bool = False
    # What the user receives; None in the first round of `bayes`, which stands without offers.
    side_payment: Annotated[float, Meta(ge=-1e200, le=1e200)] | None = None


class Reopening(Body, frozen=True, tag="reopening"):
    """Terms in a standing market: all payments are void, and the auction begins anew.

    The user goes back to its first belief, and holds `amount` for nothing until the next `Verdict`.
    """

    capacity: Size
    amount: Money


BODIES = (Call, Probe, Bid, Allotment, Offer, Verdict, Reopening)
