"""How a division looks to one person. It is worked out from that person's values alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ....economy.barter.limits import Limits
from .terms import Terms, Values

# Sums that differ by less than this share are equal, as 0.1 + 0.2 and 0.3 are.
_ROUNDING = 1e-9

Comparison = Literal["less", "same", "more"]


@dataclass(frozen=True)
class Bundle:
    """Another person's goods. `compared` says whether they are worth less or more than one's own."""

    name: str
    goods: Sequence[str]
    worth: float
    compared: Comparison
    # The reader's limits would let it hold them.
    allowed: bool
    # For a bundle that is worth more: a good without which it would not be.
    but_for: str | None


@dataclass(frozen=True)
class Account:
    worth: float
    # The worth of all that was handed out, divided by the number of people.
    equal_share: float
    # Of the equal share with one's own.
    compared: Comparison
    # The dearest first.
    others: list[Bundle]


def account(terms: Terms, name: str, values: Values, allocation: Mapping[str, Sequence[str]]) -> Account:
    person = terms.person(name)
    limits = Limits.of(
        person.min_goods, person.max_goods, person.conflicts, (*terms.exclusive, *person.exclusive)
    )
    worths = {who: math.fsum(values.get(good, 0.0) for good in goods) for who, goods in allocation.items()}
    own = worths[name]

    def compared(worth: float) -> Comparison:
        return "same" if math.isclose(worth, own, rel_tol=_ROUNDING) else "more" if worth > own else "less"

    def bundle(who: str) -> Bundle:
        goods, worth, but_for = allocation[who], worths[who], None
        if compared(worth) == "more":
            best = max(goods, key=lambda good: values.get(good, 0.0))
            rest = math.fsum(values.get(good, 0.0) for good in goods if good != best)
            but_for = None if compared(rest) == "more" else best
        allowed = not (limits.lacks(goods) or any(limits.breaches(goods)))
        return Bundle(who, goods, worth, compared(worth), allowed, but_for)

    share = math.fsum(worths.values()) / len(worths)
    others = sorted((who for who in worths if who != name), key=lambda who: -worths[who])
    return Account(own, share, compared(share), [bundle(who) for who in others])
