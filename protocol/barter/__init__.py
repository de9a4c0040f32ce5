"""The questions, answers and terms of `barter`.

Goods go by name, since agents need not know the same goods. A repeated name is a second copy.
"""

from typing import Annotated

from msgspec import Meta

from ..messages import Body, Name

Value = Annotated[float, Meta(ge=0, le=1e100)]


class Meet(Body, frozen=True, tag="meet"):
    """What do you hold, and what are these goods worth to you?"""

    # Such as "social nash". Users who judged deals differently could undo each other's for ever.
    criterion: Name
    goods: tuple[Name, ...]


class Showing(Body, frozen=True, tag="showing"):
    """The answerer's goods, its values for them, and its values for the goods that it was asked about."""

    goods: tuple[Name, ...]
    values: tuple[Value, ...]
    appraisal: tuple[Value, ...]


class Exchange(Body, frozen=True, tag="exchange"):
    """Terms: hand these goods to the proposer, and receive those from it."""

    gives: tuple[Name, ...]
    takes: tuple[Name, ...]


BODIES = (Meet, Showing, Exchange)
