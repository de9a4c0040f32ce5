"""A link under the rule `moves = "hops"`: it adds its price to quotes and passes deals on."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ...economy.slices import Slice
from ...protocol.messages import Body
from ...protocol.rates import Carry
from ...protocol.rates.hops import Hop, PathCarry, PathQuote, PathQuotes, PathRequest, by_first_link
from ..negotiator import Consent, Moves, ask
from ..strategy import Strategy
from .link import LinkHoldings, PricedLink

# Sums of floats that differ by a smaller share count as equal.
_ROUNDING = 1e-12
# The largest number that a message holds.
_LARGEST = 1e300


def quotes_along(user: str, legs: Sequence[tuple[Hop, ...]]) -> Moves[list[PathQuote | None]]:
    """Ask each leg's first link for the sums over it. None where the answer does not come back."""
    groups = by_first_link(legs)
    answers = yield from ask({link: PathRequest(user, own) for link, own in groups.items()}, PathQuotes)
    found: dict[tuple[Hop, ...], PathQuote | None] = {(): PathQuote()}
    for link, answer in answers.items():
        found.update(zip(groups[link], answer.quotes, strict=False))
    return [found.get(leg) for leg in legs]


class RelayingLink(PricedLink):
    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        # The user books what was quoted, so even a fickle strategy must bill just that.
        self._firm_price = self._price if self._honest else lru_cache(1024)(self._price)

    def answer(self, asker: str, question: Body) -> Any:
        if not isinstance(question, PathRequest):
            return super().answer(asker, question)
        return self._relay(question) if self._is_for_me(asker, question) else None

    def consider(self, proposer: str, terms: Body) -> Consent[LinkHoldings] | None:
        if not isinstance(terms, PathCarry):
            return super().consider(proposer, terms)
        user, rate = terms.user, terms.legs[0][0].rate
        onward = by_first_link(leg[1:] for leg in terms.legs)
        if rate is None or not self._is_for_me(proposer, terms) or not onward.keys() <= self.peers.keys():
            return None
        consent = super().consider(user, Carry(rate, self._firm_price(self._load_with(user, rate))))
        passed_on = {link: PathCarry(user, legs) for link, legs in onward.items()}
        # No link can make a deal in a user's name without the user's own vote.
        return consent and Consent(consent.holdings, passed_on, needs=(user,))

    def _is_for_me(self, sender: str, body: PathRequest | PathCarry) -> bool:
        """Only links speak for others. The sender may have gone while its message waited for an outcome."""
        entitled = sender == body.user or (sender in self.peers and self.peers[sender].role == "node")
        return entitled and body.user in self.peers and all(leg[0].link == self.name for leg in body.legs)

    def _relay(self, request: PathRequest) -> Moves[PathQuotes]:
        user, legs = request.user, request.legs
        rests = yield from quotes_along(user, [leg[1:] for leg in legs])
        pairs = zip(legs, rests, strict=True)
        return PathQuotes(tuple(rest and self._added_to(rest, user, leg[0]) for leg, rest in pairs))

    def _added_to(self, rest: PathQuote, user: str, hop: Hop) -> PathQuote:
        own, load = self.holdings, self._load_with(user, hop.rate)
        price, slope, slopes = self._firm_price(load), self._quote(load).slope, dict(rest.slopes)
        for number in hop.crossing:
            slopes[number] = min(slopes.get(number, 0.0) + slope, _LARGEST)
        billed = own.bills[user] / own.rates[user] if user in own.rates else 0.0
        return PathQuote(
            price=min(rest.price + price, _LARGEST),
            slopes=tuple(slopes.items()),
            billed=min(rest.billed + billed, _LARGEST),
            stale=rest.stale or (user in own.rates and abs(billed - price) > _ROUNDING * price),
        )
