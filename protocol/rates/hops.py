"""The questions, answers and terms that links pass on under the rule `moves = "hops"`."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta

from ..messages import Body, Name, NonNegative, Serial


class Hop(Body, frozen=True, tag="hop"):
    link: Name
    # The user's whole rate on the link; None for what it is now.
    rate: NonNegative | None = None
    # The numbers that the user has given to those of its paths that cross the link.
    crossing: tuple[Serial, ...] = ()


# What is left of a path, from the recipient on.
Leg = Annotated[tuple[Hop, ...], Meta(min_length=1)]


class PathRequest(Body, frozen=True, tag="path_request"):
    """What would each of these cost the user, from you on?"""

    user: Name
    legs: tuple[Leg, ...]


class PathQuote(Body, frozen=True, tag="path_quote"):
    """Sums over a leg's links."""

    price: NonNegative = 0.0
    # By how much that rises with the rate on each of the user's paths, by their numbers.
    slopes: tuple[tuple[Serial, NonNegative], ...] = ()
    # The price at which the user's present rates were billed, and whether any link's price has moved since.
    billed: NonNegative = 0.0
    stale: bool = False


class PathQuotes(Body, frozen=True, tag="path_quotes"):
    # For each leg; None if one of its links gave no answer.
    quotes: tuple[PathQuote | None, ...]


class PathCarry(Body, frozen=True, tag="path_carry"):
    """Terms: carry these rates for the user, at the prices quoted for them. The legs form a tree."""

    user: Name
    legs: Annotated[tuple[Leg, ...], Meta(min_length=1)]


def by_first_link(legs: Iterable[tuple[Hop, ...]]) -> dict[str, tuple[Leg, ...]]:
    """Who is to get which legs. Those that are at their end go to nobody."""
    groups: dict[str, list[Leg]] = {}
    for leg in filter(None, legs):
        groups.setdefault(leg[0].link, []).append(leg)
    return {link: tuple(group) for link, group in groups.items()}


HOP_BODIES = (Hop, PathRequest, PathQuote, PathQuotes, PathCarry)
