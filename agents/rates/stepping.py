"""What agents that can move all at once answer their leader. Subclasses say how they keep their holdings."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, Protocol, TypeVar, cast

import msgspec

from ...economy.rates.arrays import Floats
from ...economy.rates.demand import Flows
from ...economy.rates.scenario import ANTICIPATING, User, UserPrivate
from ...economy.rates.supply import Tariffs
from ...economy.slices import Slice
from ...protocol.messages import Body
from ...protocol.rates import ListingRequest
from ...protocol.rates.together import Gather, Offer, Opening, Presence, Seal, Step, Trial
from ..negotiator import Consent, Moves, Negotiator, claim, propose
from ..strategy import Strategy, checked
from .board import KeeperCache
from .following import Book, LinksPart, Part, UsersPart
from .leading import Leader
from .strategy import RatesNode, RatesUser


class Tolerant(Protocol):
    @property
    def tolerance(self) -> float: ...


P = TypeVar("P")
T = TypeVar("T", bound=Tolerant)
H = TypeVar("H", bound=msgspec.Struct)
S = TypeVar("S", bound=Strategy)
R = TypeVar("R", bound=Part)


class _Stepping(Negotiator[P, H, S], Generic[P, H, S, R]):
    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._keeper = KeeperCache()
        self._part: R | None = None

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        part = self._part
        if isinstance(question, ListingRequest) and question.session:
            return self._presence(part is not None and part.holds(question.session, self.holdings))
        if isinstance(question, Opening) and asker == self._keeper.among(self.peers):
            if part is None or question.session > part.opening.session:
                self._part = part = self._open(question)
            return part.opened if question.session == part.opening.session else None
        if isinstance(question, Step | Offer | Gather | Trial) and part:
            entitled = isinstance(question, Offer) or asker == self._keeper.among(self.peers)
            return (
                part.take(asker, question) if entitled and question.session == part.opening.session else None
            )
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[H] | None:
        part = self._part
        if not (isinstance(terms, Seal) and part and proposer == self._keeper.among(self.peers)):
            return None
        if not part.seals(terms, self.holdings) or (holdings := self._sealed(part)) is None:
            return None
        part.promise(holdings)
        return Consent(holdings, needs=part.partners(self.name))

    @abstractmethod
    def _presence(self, intact: bool) -> Presence: ...

    @abstractmethod
    def _open(self, opening: Opening) -> R: ...

    @abstractmethod
    def _sealed(self, part: R) -> H | None: ...


class SteppingUser(_Stepping[P, H, RatesUser, UsersPart]):
    strategy_type = RatesUser

    def mend(self) -> Moves[bool]:
        """The leader mends for all. Only when the last link has gone is there none."""
        if self._keeper.among(self.peers) is not None or (emptied := self._emptied()) == self.holdings:
            return False
        yield from claim(())
        yield from propose(emptied, {})
        return True

    def _open(self, opening: Opening) -> UsersPart:
        honest = type(self.strategy).value is RatesUser.value
        return UsersPart(
            opening, self.holdings, self._users(), self._held, None if honest else self._declared
        )

    def _declared(self, worth: float, rate: float) -> float:
        return checked(self.strategy.value(worth, rate), "value", lowest=0)

    def _anticipates(self) -> float:
        usual = float(self.setting.follows == ANTICIPATING)
        return checked(self.strategy.anticipation(usual), "anticipation", lowest=0)

    def _bills(self, part: UsersPart, old: dict[str, float]) -> dict[str, float]:
        """That of a link which has gone stays paid, except in a standing market."""
        gone = {} if self.setting.standing else {k: bill for k, bill in old.items() if k not in part.links}
        return gone | part.bills()

    @abstractmethod
    def _emptied(self) -> H: ...

    @abstractmethod
    def _users(self) -> Sequence[User | UserPrivate]: ...

    @abstractmethod
    def _held(self, numbers: dict[str, int]) -> Flows:
        """Its rates on the paths whose links are all among these."""


class SteppingLink(_Stepping[T, H, RatesNode, LinksPart]):
    strategy_type = RatesNode

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._honest = type(self.strategy).price is RatesNode.price
        self._leader = Leader(cast(Any, self), self.private.tolerance)

    @property
    def _leads(self) -> bool:
        return self._keeper.among(self.peers) == self.name

    def _open(self, opening: Opening) -> LinksPart:
        return LinksPart(opening, self.holdings, self._tariffs(), self._book(), self._scarcity(), self.peers)

    def _sealed(self, part: LinksPart) -> H | None:
        book = part.sealed(self._book(), self.peers, self.setting.standing)
        return None if book is None else self._holdings_of(book, part.quotes.base, part.scarcity())

    def _declared(self, cost: float, load: float) -> float:
        return checked(self.strategy.price(cost, load), "price", lowest=0)

    @abstractmethod
    def _tariffs(self) -> Tariffs: ...

    @abstractmethod
    def _book(self) -> Book: ...

    @abstractmethod
    def _scarcity(self) -> Floats: ...

    @abstractmethod
    def _holdings_of(self, book: Book, prices: Floats, scarcity: Floats) -> H: ...
