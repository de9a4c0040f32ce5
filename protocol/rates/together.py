"""The messages by which all users of `rates` move at once.

A table is little-endian doubles, one row after the other, with a column for each link concerned.
economy/rates/arrays.py names the rows.
"""

from typing import Annotated

from msgspec import Meta

from ..messages import Body, Name, NonNegative, Serial

Shares = Annotated[tuple[Annotated[float, Meta(ge=0, le=1)], ...], Meta(min_length=3, max_length=3)]
# A link's name, its source and target, and whether only traffic that starts at its source may use it.
Span = tuple[Name, str | None, str | None, bool]


class Presence(Body, frozen=True, tag="presence"):
    """Answers a `listing_request` that has a session."""

    # It is in that session, and has made no other deal since.
    intact: bool = False
    # It would move with the others; and it can deal in no other way, so all must.
    willing: bool = False
    insists: bool = False
    # What it holds comes from an earlier session, so only another can mend it.
    led: bool = False
    # A user that needs the board if it moves alone.
    searching: bool = False
    # How many agents of links a user knows. Those of older releases may be hidden from the leader.
    nodes: Serial = 0
    # Unless it is intact.
    links: tuple[Span, ...] = ()


class Opening(Body, frozen=True, tag="opening"):
    """The leader to all who take part: begin from what you hold. Links answer with a table of quotes."""

    session: Serial
    tolerance: NonNegative
    # Someone insists.
    binding: bool = False
    # For users: the links, by the agent that speaks for them. For links: the users who take part.
    links: dict[Name, tuple[Span, ...]] = {}
    users: tuple[Name, ...] = ()


class Numbered(Body, frozen=True):
    """The leader numbers its questions in each session."""

    session: Serial
    number: Serial


class Step(Numbered, frozen=True, tag="step"):
    """The leader to users: take these shares of your last moves, and offer the links new ones."""

    taken: Shares
    quotes: bytes


class Offer(Numbered, frozen=True, tag="offer"):
    """A user to links: its table, which stands until it sends another or an empty one.

    This table has one column after the other. Two more rows give each link's place in its agent's list, and
    the bill.
    """

    table: bytes
    # Its terms in the sums over all users, which it gives to just one agent.
    terms: bytes = b""


class Gather(Numbered, frozen=True, tag="gather"):
    """The leader to links: add up the offers of the last step, and give your outlook."""


class Trial(Numbered, frozen=True, tag="trial"):
    """The leader to links: quote for these shares of the moves."""

    taken: Shares
    renew: bool = False


class Sums(Body, frozen=True, tag="sums"):
    """Answers all of the above; a user's is empty."""

    table: bytes = b""
    terms: bytes = b""


class Seal(Numbered, frozen=True, tag="seal"):
    """Terms for all who take part: hold what was offered in this step, at its prices."""


STEP_BODIES = (Presence, Opening, Step, Offer, Gather, Trial, Sums, Seal)
