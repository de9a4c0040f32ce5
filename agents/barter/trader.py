"""What the users of every strategy hold, show, and agree to."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import repeat

import msgspec

from ...economy.barter.scenario import UserPrivate
from ...economy.outcome import Standing
from ...economy.records import LARGEST
from ...protocol.barter import Exchange, Meet, Showing
from ...protocol.messages import Body
from ..negotiator import Consent, Moves, Negotiator, ask, propose
from ..strategy import checked
from .criterion import Criterion
from .strategy import BarterUser


class TraderHoldings(msgspec.Struct, frozen=True, array_like=True):
    goods: tuple[str, ...]
    # Those with whom it made its last deal.
    partners: tuple[str, ...] = ()
    # The counts of section 5.1, as of that deal: deals that it led, goods received, turns, deals weighed.
    deals: int = 0
    received: int = 0
    turns: int = 0
    attempts: int = 0


class Trader(Negotiator[UserPrivate, TraderHoldings, BarterUser]):
    private_type = UserPrivate
    holdings_type = TraderHoldings
    strategy_type = BarterUser

    # The goods last shown, with their values.
    _valued: tuple[tuple[str, ...], tuple[float, ...]] = ((), ())
    # The holdings that the running counts below add to.
    _counted: TraderHoldings | None = None
    _turns = _attempts = 0

    def endowment(self) -> TraderHoldings:
        return TraderHoldings(self.private.holds)

    def standing(self) -> Standing:
        bundle = self.holdings
        utility = math.fsum(map(self.private.values.get, bundle.goods, repeat(0.0)))
        return Standing(
            utility=utility,
            worth=utility,
            allocation=list(bundle.goods),
            load=len(bundle.goods),
            uses=bundle.partners,
            extra={
                "criterion": self._rules,
                "deals": bundle.deals,
                "goods_exchanged": bundle.received,
                "turns": bundle.turns,
                "attempts": bundle.attempts,
            },
        )

    def answer(self, asker: str, question: Body) -> Showing | None:
        if not isinstance(question, Meet) or question.criterion != self._rules:
            return None
        goods = self.holdings.goods
        if goods is not self._valued[0]:
            self._valued = goods, self.value(goods)
        return Showing(*self._valued, self.value(question.goods))

    def consider(self, proposer: str, terms: Body) -> Consent[TraderHoldings] | None:
        """A social user takes the proposer's word that the deal raises the welfare."""
        if not isinstance(terms, Exchange):
            return None
        rational = self.private.acceptance == "rational"
        if rational and math.fsum(self.value(terms.takes)) <= math.fsum(self.value(terms.gives)):
            return None
        bundle = self._after(terms, (proposer,), led=False)
        return None if bundle is None else Consent(bundle)

    def value(self, goods: Iterable[str]) -> tuple[float, ...]:
        """The declared values. A good that the user never heard of is worth nothing."""
        return tuple(map(self._declared.get, goods, repeat(0.0)))

    def meet(self, contacts: Iterable[str], goods: tuple[str, ...]) -> Moves[dict[str, Showing]]:
        showings = yield from ask(dict.fromkeys(contacts, Meet(self._rules, goods)), Showing)
        return {
            name: showing
            for name, showing in showings.items()
            if len(showing.goods) == len(showing.values) and len(showing.appraisal) == len(goods)
        }

    def trade(self, own: Exchange, terms: Mapping[str, Exchange]) -> Moves[bool]:
        bundle = self._after(own, tuple(terms), led=True)
        assert bundle is not None
        return (yield from propose(bundle, terms))

    def count(self, turns: int = 0, attempts: int = 0) -> None:
        if self._counted is not self.holdings:
            self._counted, self._turns, self._attempts = self.holdings, 0, 0
        self._turns += turns
        self._attempts += attempts

    @cached_property
    def criterion(self) -> Criterion:
        return Criterion(self.private.acceptance, self.private.objective, self.private.tolerance)

    @cached_property
    def _rules(self) -> str:
        return f"{self.private.acceptance} {self.private.objective}"

    @cached_property
    def _declared(self) -> Mapping[str, float]:
        if type(self.strategy) is BarterUser:
            return self.private.values
        return {
            good: min(checked(self.strategy.declare(good, value), "declare", lowest=0), LARGEST)
            for good, value in self.private.values.items()
        }

    def _after(self, exchange: Exchange, partners: Sequence[str], *, led: bool) -> TraderHoldings | None:
        """None if the user does not hold what it is to give."""
        bundle, goods = self.holdings, list(self.holdings.goods)
        try:
            for good in exchange.gives:
                goods.remove(good)
        except ValueError:
            return None
        self.count()
        return TraderHoldings(
            (*goods, *exchange.takes),
            tuple(partners),
            bundle.deals + led,
            bundle.received + len(exchange.takes),
            bundle.turns + self._turns,
            bundle.attempts + self._attempts,
        )
