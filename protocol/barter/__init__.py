"""The questions, answers and terms of `barter`.

Goods go by name, since agents need not know the same goods. A repeated name is a second copy.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..messages import Body, Name

Value = Annotated[float, Meta(ge=0, le=1e100)]
Total = Annotated[float, Meta(ge=0, le=1e200)]
Weight = Annotated[float, Meta(ge=1e-6, le=1e6)]
Whole = Annotated[int, Meta(ge=0, le=2**53)]
Measure = Literal["nash", "utilitarian", "egalitarian", "rational"]
Kind = Literal["gift", "swap"]
Copies = dict[Name, Annotated[int, Meta(ge=1, le=2**53)]]


class Meet(Body, frozen=True, tag="meet"):
    """What do you hold, and what are these goods worth to you?"""

    # Such as "social nash". Users who judged deals differently could undo each other's for ever.
    criterion: Name
    goods: tuple[Name, ...]
    # An older agent ignores the rest, where it would never reply to a type that it does not know.
    # The asker heeds limits. A user that has some shows nothing to one that does not.
    limits: bool = False
    # A roll call, which asks for a `Position` instead; if `far`, with the answerer's contacts.
    roll: Literal["near", "far"] | None = None
    # The asker will come again whenever one of the two has changed, so the answerer need not go to it.
    visits: bool = False
    # Under the rule `discreet`: it asks for `Wishes` instead, of this kind, from one place up to another.
    wishes: tuple[Kind, Whole, Whole] | None = None


class Showing(Body, frozen=True, tag="showing"):
    """The answerer's goods, its values for them, and its values for the goods that it was asked about."""

    goods: tuple[Name, ...]
    values: tuple[Value, ...]
    appraisal: tuple[Value, ...]


class LimitedShowing(Showing, frozen=True, tag="limited_showing"):
    """The showing of a user with limits, as far as they concern the goods named."""

    min_goods: Whole = 0
    max_goods: Whole | None = None
    conflicts: tuple[Name, ...] = ()
    exclusive: tuple[tuple[Name, ...], ...] = ()
    weight: Weight = 1.0


class Wish(Struct, frozen=True, array_like=True):
    """The answerer would take this good of the asker's, and give one of its own or none."""

    takes: Name
    gives: Name | None
    # In its utility; under `nash`, in the logarithm of that. Under `rational` it is left at 0.
    gain: Total


class Wishes(Body, frozen=True, tag="wishes"):
    """The answerer's goods, and some of the deals that would gain it, the best first."""

    goods: tuple[Name, ...]
    wishes: tuple[Wish, ...] = ()
    more: bool = False
    # Only `egalitarian` needs it.
    utility: Total = 0.0


class Exchange(Body, frozen=True, tag="exchange"):
    """Terms: hand these goods to the proposer, and receive those from it."""

    gives: tuple[Name, ...]
    takes: tuple[Name, ...]


class Position(Body, frozen=True, tag="position"):
    """The answer to a roll call."""

    goods: tuple[Name, ...]
    utility: Total
    # Its largest value, which sets the unit of a search.
    top: Value
    # A number that changes when its figures do.
    edition: Whole
    spare: Copies = {}
    # How many goods it is short of its `min_goods`.
    lacks: Whole = 0
    weight: Weight = 1.0
    limited: bool = False
    # Its counter in the ring of those who lead searches by turns; None if it is not among them.
    baton: Whole | None = None
    # The digest of everyone's editions, if goods are to stay where they are while that holds.
    calm: Whole = 0
    contacts: tuple[Name, ...] = ()


class Aim(Struct, frozen=True, array_like=True):
    """How a user is to measure what an exchange gains."""

    measure: Measure
    # Gains are divided by this.
    unit: Annotated[float, Meta(gt=0, le=1e200)]
    # egalitarian: nobody may fall to this utility or below, and only those who are not above it gain.
    level: Total = 0.0
    # Limits are being met, and giving up a good costs more than any gain in welfare.
    repair: bool = False


class Quote(Body, frozen=True, tag="quote"):
    """Suppose that you held `bundle`. Which exchanges of one good for one would beat these prices?

    Goods go by their place in a catalogue, and the place after the last stands for no good.
    """

    # The digest of the catalogue; and its goods, unless the answerer is thought to have them.
    catalogue: Whole
    goods: tuple[Name, ...]
    aim: Aim
    # A little-endian double for each place.
    prices: bytes
    bundle: tuple[Whole, ...]
    # Other bundles to suppose, each with the goods that are to be had in that case only.
    cases: tuple[tuple[tuple[Whole, ...], tuple[Whole, ...]], ...] = ()


class Offers(Body, frozen=True, tag="offers"):
    """For each exchange: the good taken, the good given, and the new price of that one."""

    exchanges: tuple[tuple[Whole, Whole, Annotated[float, Meta(ge=-1e100, le=1e100)]], ...] = ()


class Suppose(Body, frozen=True, tag="suppose"):
    """Would you hold just these goods? There is no answer if it would refuse them."""

    goods: tuple[Name, ...]


class Worth(Body, frozen=True, tag="worth"):
    """The utility that it would then have, and how many goods it would lack."""

    utility: Total
    lacks: Whole = 0


class Relay(Body, frozen=True, tag="relay"):
    """Pass this question along the route, and the answer back."""

    route: Annotated[tuple[Name, ...], Meta(min_length=1)]
    question: Meet | Quote | Suppose


class Lot(Struct, frozen=True, array_like=True):
    """What the user at the end of the route is to hold, and to look after."""

    route: tuple[Name, ...]
    goods: tuple[Name, ...]
    spare: Copies


class Allot(Body, frozen=True, tag="allot"):
    """Terms: take the lot with the empty route, and pass the others on."""

    lots: tuple[Lot, ...]
    repair: bool = False
    calm: Whole = 0


BODIES = (
    *(Meet, Showing, LimitedShowing, Wishes, Exchange),
    *(Position, Quote, Offers, Suppose, Worth, Relay, Allot),
)
