"""The questions, answers and terms of `contracts`."""

from typing import Annotated, Literal

from msgspec import Meta

from ..messages import Body, Finite, Name, NonNegative

# The most users that a node introduces to one user.
INTRODUCED = 30
Introduce = Literal["heavier", "all"]


class QuoteRequest(Body, frozen=True, tag="quote_request"):
    """User to node: what would each of these changes in your load cost?"""

    changes: Annotated[tuple[Finite, ...], Meta(max_length=4096)]
    # An older node ignores these two, where it would never reply to a type that it does not know.
    # With a single change, which is all its traffic: the user approaches heavier users itself.
    seeks: bool = False
    # Whom the node is to introduce. `heavier` includes those who seek nobody.
    introduce: Introduce | None = None


class EstimateRequest(Body, frozen=True, tag="estimate_request"):
    """`myopic` user to node: what does my traffic add to your cost, given your other contracts?"""

    traffic: NonNegative


class Quote(Body, frozen=True, tag="quote"):
    """One price for each change: negative for a refund, None where the capacity forbids it."""

    prices: tuple[Finite | None, ...]
    # In the answer of a node or a user to a request with no changes: it knows the messages of final bills.
    bills: bool = False
    # The users whom the node introduces, with their traffic.
    users: Annotated[dict[Name, NonNegative], Meta(max_length=INTRODUCED + 1)] = {}


class Reroute(Body, frozen=True, tag="reroute"):
    """Terms for a node: carry this much for each of these users (0: no longer), for this payment."""

    traffic: dict[Name, NonNegative]
    payment: Finite
    # What partners pay the proposer in this deal. The node books it as paid by them, and not by the proposer.
    transfers: dict[Name, Finite] = {}
    # Terms to pass on to a user that the node has introduced.
    onward: "dict[Name, Accompany]" = {}


class JointRequest(Body, frozen=True, tag="joint_request"):
    """To a user: what could you do, if a partner settles with these nodes for both of you?"""

    shared: tuple[Name, ...]


class Alternative(Body, frozen=True, tag="alternative"):
    # The number of one of the user's paths; None for giving up.
    path: int | None
    # The shared nodes on that path, and what the user would pay each other node.
    shared: tuple[Name, ...]
    payments: dict[Name, Finite]
    # The change in its value, less those payments.
    gain: Finite


class Alternatives(Body, frozen=True, tag="alternatives"):
    traffic: NonNegative
    # The shared nodes that carry it now.
    shared: tuple[Name, ...]
    alternatives: tuple[Alternative, ...]
    # As in `QuoteRequest`.
    seeks: bool = False


class PartnerRequest(Body, frozen=True, tag="partner_request"):
    """User to a node that introduced these users: put my `JointRequest` to them."""

    users: tuple[Name, ...]
    shared: tuple[Name, ...]


class Partners(Body, frozen=True, tag="partners"):
    answers: dict[Name, Alternatives]


class Accompany(Body, frozen=True, tag="accompany"):
    """Terms for a user: take this alternative, and pay your partner `transfer`."""

    alternative: Alternative
    transfer: Finite
    # The shared nodes whose load changes; they get their terms from the partner.
    settled: tuple[Name, ...]
    # The shared node on whose account the transfer is booked.
    via: Name | None = None


class Revise(Body, frozen=True, tag="revise"):
    """`myopic` terms for a node: break our contract or not, lodge an offer or not, send traffic or not."""

    traffic: NonNegative
    flowing: bool
    # The price of the contract that the user breaks.
    breaks: Finite | None = None
    offer: NonNegative | None = None
    # The user knows `Verdict.waived`. One that does not is always paid the penalty, since it books it.
    waives: bool = False


class Verdict(Body, frozen=True, tag="verdict"):
    """`myopic` terms for a user: the node accepts its offer, or else breaks its contract, of this price."""

    accepted: bool
    price: Finite
    # The node pays back the price, but no penalty.
    waived: bool = False


class TariffRequest(Body, frozen=True, tag="tariff_request"):
    """User to a node on its route: what is my standard bill at your present load?"""


class Tariff(Body, frozen=True, tag="tariff"):
    bill: NonNegative
    # Two measures of what the user's traffic costs the node.
    marginal: NonNegative
    average: NonNegative
    # What the node would earn if all its users paid their standard bills.
    surplus: NonNegative
    # What the user would pay after one round of haggling, if not everyone pays the standard bill.
    draft: NonNegative | None = None
    # That round left the node short, so that it took relief back. If not: what it bills those who need none.
    short: bool = False
    leeway: NonNegative = 0.0


class BillRequest(Body, frozen=True, tag="bill_request"):
    """Node to user: how much of this amount would you pay me in all?"""

    amount: NonNegative


class BillLimit(Body, frozen=True, tag="bill_limit"):
    most: NonNegative
    # What the user has paid the node so far, net, and the price of their contract (0 without one).
    paid: Finite
    price: Finite
    # In place of `most` in the second round, if the first left one of its nodes short.
    second: NonNegative | None = None


class Bill(Body, frozen=True, tag="bill"):
    """Terms for a user: this amount replaces all that you and I have paid each other."""

    amount: NonNegative


class RoomRequest(Body, frozen=True, tag="room_request"):
    """User to node, after a change in a standing market: is there still room for my traffic?"""


class Room(Body, frozen=True, tag="room"):
    enough: bool


class Withdraw(Body, frozen=True, tag="withdraw"):
    """Terms for a node in a standing market: our contract, my offer and our payments all lapse."""


class ChoiceRequest(Body, frozen=True, tag="choice_request"):
    """Node to user: what would you do with me and without me, if other nodes' loads changed like this?"""

    changes: dict[Name, Finite] = {}


class Choice(Body, frozen=True, tag="choice"):
    # The number of one of the user's paths; None for no route.
    path: int | None
    # The change in its value; and that, less what it would add to the other nodes' prices.
    value: Finite
    gain: Finite
    # By other node: the user's change in its load, and its price for that and the supposed change together.
    changes: dict[Name, Finite]
    totals: dict[Name, Finite]


class Choices(Body, frozen=True, tag="choices"):
    traffic: Annotated[float, Meta(gt=0, le=1e100)]
    around: Choice
    through: Choice | None = None


class Regroup(Body, frozen=True, tag="regroup"):
    """A node's terms for a user: take this path, for these payments, and pass on these terms."""

    path: int | None
    payments: dict[Name, Finite]
    reroutes: dict[Name, Reroute]


BODIES = (
    QuoteRequest,
    EstimateRequest,
    Quote,
    Reroute,
    JointRequest,
    Alternatives,
    PartnerRequest,
    Partners,
    Accompany,
    Revise,
    Verdict,
    TariffRequest,
    Tariff,
    BillRequest,
    BillLimit,
    Bill,
    RoomRequest,
    Room,
    Withdraw,
    ChoiceRequest,
    Choices,
    Regroup,
)
