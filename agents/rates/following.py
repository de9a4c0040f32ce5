"""The parts of users and links in a session: what they have in mind between two deals.

They serve an agent of one party and an owner of many alike, and know nothing of how it keeps its holdings.
"""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Collection, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ...economy.rates import arrays
from ...economy.rates.arrays import Flags, Floats, Ints, Quotes, packed, sums, unpacked
from ...economy.rates.demand import Demand, Flows
from ...economy.rates.paths import Roads
from ...economy.rates.scenario import User, UserPrivate
from ...economy.rates.supply import Supply, Tariffs
from ...economy.rates.wishes import Declared
from ...protocol.messages import Body
from ...protocol.rates.together import Gather, Numbered, Offer, Opening, Seal, Step, Sums, Trial
from ..negotiator import Moves, ask

# The rows that an offer has beyond those that links add up.
_PLACE, _BILL = arrays.ROWS, arrays.ROWS + 1
_COLUMN_BYTES = 8 * (_BILL + 1)
_LARGEST = 1e290
_DONE = Sums()


class Part(ABC):
    """`holdings` are those that it begins from."""

    # Its answer to the opening.
    opened = _DONE

    def __init__(self, opening: Opening, holdings: object) -> None:
        self.opening, self._holdings, self._promised = opening, holdings, holdings
        # The last of the leader's questions that it has taken, and the last step that was offered.
        self._asked = self._offered = 0

    def holds(self, session: int, holdings: object) -> bool:
        """Whether this is the session, and the agent has made no deal outside it."""
        if holdings is self._promised:
            self._holdings = holdings
        return session == self.opening.session and holdings is self._holdings

    def seals(self, seal: Seal, holdings: object) -> bool:
        return self.holds(seal.session, holdings) and 0 < seal.number == self._offered

    def promise(self, holdings: object) -> None:
        self._promised = holdings

    @abstractmethod
    def take(self, asker: str, question: Numbered) -> Body | Moves[Body | None] | None: ...

    @abstractmethod
    def partners(self, name: str) -> tuple[str, ...]:
        """The others without whom the agent of this name would not seal the last step."""

    def _is_new(self, question: Numbered) -> bool:
        new, self._asked = question.number > self._asked, max(question.number, self._asked)
        return new


class UsersPart(Part):
    def __init__(
        self,
        opening: Opening,
        holdings: object,
        users: Sequence[User | UserPrivate],
        held: Callable[[dict[str, int]], Flows],
        declared: Declared | None,
    ) -> None:
        super().__init__(opening, holdings)
        self._agents, spans = list(opening.links), [span for own in opening.links.values() for span in own]
        self.links = {span[0]: number for number, span in enumerate(spans)}
        self.names = tuple(self.links)
        self._firsts = arrays.starts_of(np.array([len(own) for own in opening.links.values()], np.intp))
        roads = Roads([span[1:] for span in spans])
        self.demand = Demand(users, self.links, roads, held(self.links), opening.tolerance, declared)
        # The offers of the last step, and the agents that hold one of its offers, new or old.
        self._offers: dict[str, Offer] = {}
        self._offered_to: tuple[str, ...] = ()

    def take(self, asker: str, question: Numbered) -> Moves[Body | None]:
        if not isinstance(question, Step) or sum(question.taken) > 1 + 1e-9:
            return None
        quotes = unpacked(question.quotes, len(Quotes._fields))
        if quotes.shape[1] == len(self.links) and quotes.min() >= 0 and self._is_new(question):
            self._offered, self._offers = question.number, {}
            if not self.demand.rests(Quotes(*quotes)):
                self._offer(question, Quotes(*quotes))
        offers = self._offers
        if question.number != self._offered or len((yield from ask(offers, Sums))) < len(offers):
            return None
        return _DONE

    def partners(self, name: str) -> tuple[str, ...]:
        return self._offered_to

    def bills(self) -> dict[str, float]:
        names, used = self.names, self._bills.nonzero()[0]
        return dict(zip(map(names.__getitem__, used.tolist()), self._bills[used].tolist(), strict=True))

    def _offer(self, step: Step, quotes: Quotes) -> None:
        table, terms = self.demand.step(np.array(step.taken), quotes)
        # What it pays for a unit on each link, and its bill there, if this step is sealed.
        self.prices = np.where(quotes.price < np.inf, quotes.price, 0.0)
        self._bills = table[arrays.KEPT] * self.prices
        used = np.flatnonzero(table.any(axis=0))
        agents = self._firsts.searchsorted(used, "right") - 1
        columns = np.concatenate([table[:, used], [used - self._firsts[agents], self._bills[used]]])
        cuts = [0, *((agents[1:] != agents[:-1]).nonzero()[0] + 1).tolist(), len(used)] if len(used) else []
        for start, end in pairwise(cuts):
            own = b"" if start else packed(terms)
            offer = Offer(step.session, step.number, packed(columns[:, start:end].T), own)
            self._offers[self._agents[agents[start]]] = offer
        before, self._offered_to = self._offered_to, tuple(self._offers)
        self._offers = dict.fromkeys(before, Offer(step.session, step.number, b"")) | self._offers


class Book(NamedTuple):
    """What users have on an agent's links. Each has an entry for each pair of a user and a link."""

    users: list[str]
    places: Ints
    rates: Floats
    bills: Floats

    def of(self, names: Collection[str]) -> Flags:
        return np.fromiter(map(names.__contains__, self.users), bool, len(self.users))

    def loads(self, chosen: Flags, size: int) -> Floats:
        return sums(self.places[chosen], self.rates[chosen], size)


class LinksPart(Part):
    """The load of a user counts only if it is `present`."""

    def __init__(
        self,
        opening: Opening,
        holdings: object,
        tariffs: Tariffs,
        book: Book,
        scarcity: Floats,
        present: Collection[str],
    ) -> None:
        super().__init__(opening, holdings)
        self._ranks = {user: rank for rank, user in enumerate(opening.users)}
        self._size, self._capacity, inside = len(scarcity), tariffs.capacity, book.of(self._ranks)
        loads, others = book.loads(inside, self._size), book.loads(~inside & book.of(present), self._size)
        self._supply = Supply(tariffs, loads, others, scarcity, opening.tolerance)
        # An offer stands until its user makes another.
        self._offers: dict[str, Offer] = {}
        # How many columns of the last step's table are whose.
        self._gathered: dict[str, int] = {}
        # At the last step that was offered, and at the last trial.
        self.quotes = self._quoted = self._supply.quotes(np.zeros(arrays.MOVES), True)
        self.opened = self._answer = Sums(packed(self.quotes))

    def take(self, asker: str, question: Numbered) -> Body | None:
        if isinstance(question, Offer):
            return self._note(asker, question)
        if self._is_new(question):
            if isinstance(question, Gather):
                self._answer = self._gather(question.number - 1)
            elif isinstance(question, Trial):
                self._quoted = self._supply.quotes(np.array(question.taken), question.renew)
                self._answer = Sums(packed(self._quoted))
        return self._answer if question.number == self._asked else None

    def partners(self, name: str) -> tuple[str, ...]:
        return tuple(self._gathered)

    def scarcity(self) -> Floats:
        return np.where(self._capacity > 0, self.quotes.price - self.quotes.base, 0.0)

    def sealed(self, old: Book, present: Collection[str], standing: bool) -> Book | None:
        """The book after the last step. None if that would be too much for a link, or pays too little."""
        table, here = self._table, old.of(present)
        used = table[arrays.KEPT] > 0
        places, rates, bills = (
            table[_PLACE][used].astype(np.intp),
            table[arrays.KEPT][used],
            table[_BILL][used],
        )
        if (bills < (1 - 1e-9) * rates * self.quotes.price[places]).any():
            return None
        users = (user for user, count in self._gathered.items() for _ in range(count))
        # The bill of one that has gone stays paid, except in a standing market.
        rest = ~old.of(self._ranks) & (here | (not standing))
        new = Book(
            [*compress(users, used.tolist()), *compress(old.users, rest.tolist())],
            np.concatenate([places, old.places[rest]]),
            np.concatenate([rates, (old.rates * here)[rest]]),
            np.concatenate([bills, old.bills[rest]]),
        )
        return None if (sums(new.places, new.rates, self._size) > self._capacity).any() else new

    def _note(self, user: str, offer: Offer) -> Sums | None:
        if user not in self._ranks or not _is_sound(offer, self._size):
            return None
        if offer.number > self._asked:
            self._offers[user] = offer
        return _DONE

    def _gather(self, number: int) -> Sums:
        self._offers = offers = {user: offer for user, offer in self._offers.items() if offer.table}
        # In the leader's order, so that the sums do not depend on which offer came first.
        names = sorted(offers, key=self._ranks.__getitem__)
        self._gathered = {name: len(offers[name].table) // _COLUMN_BYTES for name in names}
        self._table = _columns(b"".join([offers[name].table for name in names]), _BILL + 1)
        terms = _columns(b"".join([offers[name].terms for name in names]), arrays.TERMS)
        self._offered, self.quotes, places = number, self._quoted, self._table[_PLACE].astype(np.intp)
        summed = np.array([sums(places, row, self._size) for row in self._table[:_PLACE]])
        return Sums(packed(self._supply.outlook(summed)), packed(terms.sum(axis=1)))


def _columns(data: bytes, rows: int) -> Floats:
    """An offer's table has one column after the other, so that many can be joined."""
    return np.frombuffer(data, "<f8").reshape(-1, rows).T


def _is_sound(offer: Offer, links: int) -> bool:
    if len(offer.table) % _COLUMN_BYTES or len(offer.terms) not in (0, 8 * arrays.TERMS):
        return False
    if len(offer.table) > _COLUMN_BYTES:
        table = _columns(offer.table, _BILL + 1)
        lowest, highest = table.min(axis=1).tolist(), table.max(axis=1).tolist()
    else:
        # Most offers are for one link, where arrays would take ten times as long.
        lowest = highest = array("d", offer.table or bytes(_COLUMN_BYTES)).tolist()
    size = sum(map(abs, (*lowest, *highest, *array("d", offer.terms))))
    return (
        size < _LARGEST
        and min(*lowest[: arrays.CHANGES.start], lowest[_PLACE]) >= 0
        and highest[_PLACE] < links
    )
