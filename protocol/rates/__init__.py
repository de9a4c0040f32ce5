"""The questions, answers and terms of `rates`."""

from ..messages import Body, Name, NonNegative, Serial

# For each junction, the links that leave it, each with the junction that it leads to.
Exits = dict[str, tuple[tuple[Name, str], ...]]


class PriceRequest(Body, frozen=True, tag="price_request"):
    """User to link: what would your price be if I sent this rate? Without one: what is it now?"""

    rate: NonNegative | None = None


class PriceQuote(Body, frozen=True, tag="price_quote"):
    price: NonNegative
    slope: NonNegative
    # How much more load raises the slope by less than a quarter; None if the slope never changes.
    reach: NonNegative | None = None


class Carry(Body, frozen=True, tag="carry"):
    """Terms for a link: carry this rate for me from now on. My whole bill becomes rate · price."""

    rate: NonNegative
    price: NonNegative


class ListingRequest(Body, frozen=True, tag="listing_request"):
    """The board's keeper to a link: where do you lead, and at what price?

    With a session it is the leader's roll call, which users get too, and is answered by a `presence`.
    """

    session: Serial = 0


class Listing(Body, frozen=True, tag="listing"):
    quote: PriceQuote
    source: str | None = None
    target: str | None = None
    # Only traffic that starts at its source may use it.
    entry: bool = False


class BoardRequest(Body, frozen=True, tag="board_request"):
    """User to the board's keeper: what have the links published, and how far is this junction?"""

    target: str


class Board(Body, frozen=True, tag="board"):
    exits: Exits
    # The exits of terminals, which only a path that starts there may take.
    entries: Exits
    prices: dict[Name, NonNegative]
    slopes: dict[Name, NonNegative]
    # The least price from each junction that can be passed through to the target.
    distances: dict[str, NonNegative]


BODIES = (PriceRequest, PriceQuote, Carry, ListingRequest, Listing, BoardRequest, Board)
