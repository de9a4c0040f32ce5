"""The questions, answers and terms of `share`."""

from typing import Annotated

from msgspec import Meta

from ..messages import Body, Serial

# Bids are kept below this, so that their sums stay within `Money`.
LARGEST_BID = 1e150

Money = Annotated[float, Meta(ge=0, le=1e200)]
Size = Annotated[float, Meta(gt=0, le=1e200)]


class Enquiry(Body, frozen=True, tag="enquiry"):
    """Node to user, once: in which rounds do you take part?"""


class Stay(Body, frozen=True, tag="stay"):
    # The first round with the user, and the first without it.
    arrives: Serial = 1
    leaves: Serial | None = None


class Call(Body, frozen=True, tag="call"):
    """Node to user: what do you bid?"""

    capacity: Size
    # How many take part. A user without rivals bids the minimum.
    users: Annotated[int, Meta(ge=1, le=2**31)]
    minimum_bid: Size


class Probe(Call, frozen=True, tag="probe"):
    """What would you bid if all bids, yours included, added up to this?"""

    total: Size


class Feedback(Call, frozen=True, tag="feedback"):
    """This was your last bid (0: none yet) and the total. What do you bid next?"""

    bid: Money
    total: Money


class Bid(Body, frozen=True, tag="bid"):
    amount: Annotated[float, Meta(ge=0, le=LARGEST_BID)]
    # After feedback: the user had what it wants at that total, to within its tolerance.
    steady: bool = False
    # From a user that wants an amount: whether this buys all of it. If not, this is its whole budget.
    sated: bool | None = None
    # In `auction`: the first round in which the bid counts.
    arrives: Serial = 1


class Allotment(Body, frozen=True, tag="allotment"):
    """Terms for a user: pay `bid` and hold `amount`, in place of whatever was agreed before."""

    bid: Money
    total: Money
    capacity: Size
    amount: Money


BODIES = (Enquiry, Stay, Probe, Feedback, Bid, Allotment)
