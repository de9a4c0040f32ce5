"""A link of `rates`: it quotes its price, carries what users pay for, and may keep the price board."""

import msgspec
import numpy as np
from msgspec.structs import replace

from ...economy.outcome import Standing
from ...economy.rates.arrays import Floats
from ...economy.rates.prices import Bpr
from ...economy.rates.scenario import LinkPrivate
from ...economy.rates.supply import Tariffs
from ...economy.records import LARGEST
from ...economy.slices import Slice
from ...protocol.messages import Body, Turn
from ...protocol.rates import BoardRequest, Carry, Listing, ListingRequest, PriceQuote, PriceRequest
from ...protocol.rates.together import Presence, Seal, Span
from ..negotiator import Consent, Moves, ask, claim, propose
from ..strategy import Strategy
from .board import PriceBoard
from .following import Book
from .stepping import SteppingLink


class LinkHoldings(msgspec.Struct, frozen=True, omit_defaults=True):
    # By user. The bill of one that has gone stays paid, except in a standing market.
    rates: dict[str, float] = {}
    bills: dict[str, float] = {}
    # The sums of the two.
    load: float = 0.0
    received: float = 0.0
    # What its strategy asks at that load; None before any deal.
    price: float | None = None
    # What it adds to that for its capacity. None until all users have moved at once.
    scarcity: float | None = None


class PricedLink(SteppingLink[LinkPrivate, LinkHoldings]):
    private_type = LinkPrivate
    holdings_type = LinkHoldings

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._curve = self.private.price.tolled() if self.private.tolls else self.private.price
        self._board: PriceBoard | None = None
        self._edition = 0

    def standing(self) -> Standing:
        own, private = self.holdings, self.private
        cost = self._curve.cost(own.load)
        price = self._curve.at(own.load) if own.price is None else own.price
        extra = {"price": price, "source": private.source, "target": private.target}
        if private.tolls:
            extra["toll"] = price - private.price.at(own.load)
        if private.capacity is not None:
            extra["capacity"] = private.capacity
        elif isinstance(private.price, Bpr):
            extra["nominal"] = private.price.capacity
        if own.scarcity:
            extra |= {"price": price + own.scarcity, "scarcity": own.scarcity}
        return Standing(
            utility=own.received - cost,
            paid=0.0 - own.received,
            worth=-cost,
            load=own.load,
            extra=extra,
            weight=0.0,
        )

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        if isinstance(question, PriceRequest):
            return self._quote(self._load_with(asker, question.rate))
        if isinstance(question, ListingRequest) and not question.session:
            return self._listing()
        if isinstance(question, BoardRequest) and self._board is not None:
            return self._board.towards(question.target)
        return super().answer(asker, question)

    def consider(self, proposer: str, terms: Body) -> Consent[LinkHoldings] | None:
        own = self.holdings
        if isinstance(terms, Seal):
            return super().consider(proposer, terms)
        if not isinstance(terms, Carry) or terms.rate > LARGEST or terms.rate * terms.price > LARGEST**2.5:
            return None
        if self.private.capacity is not None and terms.rate > own.rates.get(proposer, 0.0):
            # A price of scarcity comes about only when all move at once.
            return None
        rates, bills = own.rates.copy(), own.bills.copy()
        if terms.rate:
            # The price before or after the change will do until the user settles at the final one.
            least = self._price(min(own.load, self._load_with(proposer, terms.rate)))
            if terms.price < least - 1e-9 * self._price(own.load):
                return None
            rates[proposer], bills[proposer] = terms.rate, terms.rate * terms.price
        else:
            rates.pop(proposer, None)
            bills.pop(proposer, None)
        return Consent(self._holdings_with(rates, bills))

    def turn(self, turn: Turn) -> Moves[bool]:
        """The first link leads, and renews the board. News is a move, so that no user rests on old prices."""
        if not self._leads:
            return False
        if (yield from self._leader.lead(turn)):
            return True
        if not self._leader.board_needed:
            return False
        listings = yield from ask(dict.fromkeys(self.neighbours("node"), ListingRequest()), Listing)
        listings = {self.name: self._listing(), **listings}
        # A restarted broker, which has a new edition, may have missed the last news.
        if self._board is not None and (self._board.listings, self._edition) == (listings, turn.edition):
            return False
        self._board, self._edition = PriceBoard(listings), turn.edition
        return True

    def mend(self) -> Moves[bool]:
        if self.setting.standing:
            # Its map may show a link that has gone or moved.
            self._board = None
        if self._leads and (yield from self._leader.lead(None)):
            return True
        # The leader mends for all, unless this link is on its way back and has no neighbour yet.
        if (self.holdings.scarcity is not None and self.peers) or self._mended() == self.holdings:
            return False
        yield from claim(())
        yield from propose(self._mended(), {})
        return True

    def _mended(self) -> LinkHoldings:
        own = self.holdings
        if not self.setting.standing:
            rates = {user: rate for user, rate in own.rates.items() if user not in self.gone}
            return own if rates == own.rates else self._holdings_with(rates, own.bills)
        rates = {user: rate for user, rate in own.rates.items() if user in self.peers}
        # That also renews a price from an earlier curve.
        return own if own.price is None else self._holdings_with(rates, {u: own.bills[u] for u in rates})

    def _holdings_with(self, rates: dict[str, float], bills: dict[str, float]) -> LinkHoldings:
        load = sum(rates.values(), 0.0)
        return LinkHoldings(
            rates, bills, load, sum(bills.values(), 0.0), self._price(load), self.holdings.scarcity
        )

    def _presence(self, intact: bool) -> Presence:
        led, links = self.holdings.scarcity is not None, () if intact else self._spans()
        return Presence(intact, insists=self.private.capacity is not None, led=led, links=links)

    def _spans(self) -> tuple[Span, ...]:
        return ((self.name, self.private.source, self.private.target, self.private.entry),)

    def _tariffs(self) -> Tariffs:
        true = Tariffs([self._curve], [self.private.capacity])
        return true if self._honest else true.declaring(self._declared)

    def _book(self) -> Book:
        own, users = self.holdings, list(self.holdings.bills)
        rates = np.array([own.rates.get(user, 0.0) for user in users])
        return Book(users, np.zeros(len(users), np.intp), rates, np.array(list(own.bills.values())))

    def _scarcity(self) -> Floats:
        return np.array([self.holdings.scarcity or 0.0])

    def _holdings_of(self, book: Book, prices: Floats, scarcity: Floats) -> LinkHoldings:
        rates = {user: rate for user, rate in zip(book.users, book.rates.tolist(), strict=True) if rate}
        holdings = self._holdings_with(rates, dict(zip(book.users, book.bills.tolist(), strict=True)))
        return replace(holdings, scarcity=float(scarcity[0]))

    def _load_with(self, user: str, rate: float | None) -> float:
        own = self.holdings
        if rate is None:
            return own.load
        return max(own.load + (min(rate, LARGEST) - own.rates.get(user, 0.0)), 0.0)

    def _price(self, load: float) -> float:
        price = self._curve.at(load)
        return price if self._honest else self._declared(price, load)

    def _quote(self, load: float) -> PriceQuote:
        curve = self._curve
        if self._honest:
            return PriceQuote(curve.at(load), curve.derivative(load), curve.reach(load))
        price, step = self._price(load), 1e-6 * (load or 1.0)
        return PriceQuote(price, max(self._price(load + step) - price, 0.0) / step, 0.0)

    def _listing(self) -> Listing:
        private = self.private
        return Listing(self._quote(self.holdings.load), private.source, private.target, private.entry)
