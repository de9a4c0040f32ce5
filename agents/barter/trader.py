"""What the users of every strategy hold, show, and agree to."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import repeat

import msgspec
from msgspec.structs import replace

from ...economy.barter.limits import Limits
from ...economy.barter.scenario import UserPrivate
from ...economy.outcome import Standing
from ...economy.records import LARGEST
from ...protocol.barter import (
    Allot,
    Exchange,
    LimitedShowing,
    Lot,
    Meet,
    Offers,
    Position,
    Quote,
    Relay,
    Showing,
    Suppose,
    Worth,
)
from ...protocol.messages import Body
from ..negotiator import Consent, Moves, Negotiator, ask, propose
from ..strategy import checked
from .circle import Question, digest, onward
from .criterion import Criterion
from .disclosures import CATALOGUES, Disclosures
from .offers import Offerer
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
    # Unplaced copies that it looks after.
    spare: dict[str, int] = {}
    # As in `Position`.
    baton: int = 0
    calm: int = 0
    # The most of the others' values that it had seen by then, so that a crash does not erase the count.
    seen: int = 0


class Trader(Negotiator[UserPrivate, TraderHoldings, BarterUser]):
    private_type = UserPrivate
    holdings_type = TraderHoldings
    strategy_type = BarterUser

    # The goods last shown, with their values.
    _valued: tuple[tuple[str, ...], tuple[float, ...]] = ((), ())
    # The holdings that the running counts below add to.
    _counted: TraderHoldings | None = None
    _turns = _attempts = 0
    # The holdings last looked at, parted into the goods that count and the spare copies.
    _parted: tuple[TraderHoldings | None, tuple[str, ...], dict[str, int]] = None, (), {}

    def endowment(self) -> TraderHoldings:
        return TraderHoldings(self.private.holds, spare=self.private.spare)

    @property
    def goods(self) -> tuple[str, ...]:
        """What it holds within its limits. Whatever was dealt to it beyond them is spare."""
        return self._part()[0]

    @property
    def spare(self) -> dict[str, int]:
        return self._part()[1]

    def standing(self) -> Standing:
        bundle, goods = self.holdings, self.goods
        utility = math.fsum(map(self.private.values.get, goods, repeat(0.0)))
        return Standing(
            utility=utility,
            worth=utility,
            allocation=list(goods),
            load=len(goods),
            weight=self.private.stated.weight,
            uses=bundle.partners,
            extra={
                "criterion": self.rules,
                "deals": bundle.deals,
                "goods_exchanged": bundle.received,
                "turns": bundle.turns,
                "attempts": bundle.attempts,
                "seen": bundle.seen,
            }
            | ({"spare": self.spare} if self.spare else {})
            | ({"held_back": True} if bundle.calm else {}),
        )

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        if isinstance(question, Relay):
            return self._relay(question)
        return self.reply(question) if isinstance(question, Question) else None

    def reply(self, question: Question) -> Showing | Position | Offers | Worth | None:
        """Its answer, also to itself in a search that it leads."""
        if isinstance(question, Quote):
            return self._quote(question)
        if isinstance(question, Suppose):
            goods = question.goods
            agreed = self._agrees(goods, repair=True)
            return Worth(self._utility(goods), self.limits.lacks(goods)) if agreed else None
        if question.criterion != self.rules:
            return None
        if question.roll:
            return self.position(far=question.roll == "far")
        return self._show(question) if question.limits or not self.private.limited else None

    def position(self, *, far: bool = False) -> Position:
        goods, leads = self.goods, self.knows_all and self.setting.follows == "rotation" and self.seeks_chains
        return Position(
            goods,
            self._utility(goods),
            *self._figures,
            spare=self.spare,
            lacks=self.limits.lacks(goods),
            weight=self.private.stated.weight,
            limited=self.private.limited,
            baton=self.holdings.baton if leads else None,
            calm=self.holdings.calm,
            contacts=tuple(self.neighbours("user")) if far else (),
        )

    def consider(self, proposer: str, terms: Body) -> Consent[TraderHoldings] | None:
        """A social user takes the proposer's word that the deal raises the welfare."""
        if isinstance(terms, Allot):
            own, passed = [lot for lot in terms.lots if not lot.route], onward(terms)
            if len(own) != 1 or not self._agrees(own[0].goods, repair=terms.repair):
                return None
            return Consent(self.allotted(own[0], (proposer,), terms.calm, led=False), passed)
        if not isinstance(terms, Exchange):
            return None
        rational = self.private.acceptance == "rational"
        if rational and self._utility(terms.takes) <= self._utility(terms.gives):
            return None
        bundle = self._after(terms, (proposer,), led=False)
        return Consent(bundle) if bundle is not None and self.allows(bundle.goods) else None

    def allows(self, goods: tuple[str, ...]) -> bool:
        return not self.private.limited or self.limits.allows(self.goods, goods)

    def allotted(self, lot: Lot, partners: Sequence[str], calm: int, *, led: bool) -> TraderHoldings:
        received = len(set(lot.goods).difference(self.goods))
        return replace(self._dealt(lot.goods, received, partners, led), spare=lot.spare, calm=calm)

    def value(self, goods: Iterable[str]) -> tuple[float, ...]:
        """The declared values. A good that the user never heard of is worth nothing."""
        return tuple(map(self._declared.get, goods, repeat(0.0)))

    def meet(
        self, contacts: Iterable[str], goods: tuple[str, ...], *, visits: bool = False
    ) -> Moves[dict[str, Showing]]:
        # Pools are for users without limits. Under `rotation` the others trade in chains.
        question = Meet(self.rules, goods, limits=self.setting.follows != "rotation", visits=visits)
        showings = yield from ask(dict.fromkeys(contacts, question), Showing)
        for name, showing in showings.items():
            self.note(name, question, showing)
        return {
            name: showing
            for name, showing in showings.items()
            if len(showing.goods) == len(showing.values) and len(showing.appraisal) == len(goods)
        }

    def note(self, user: str, question: Body, answer: Body | None) -> None:
        """To be told of every answer that it gets from another."""
        if answer is not None:
            self.disclosures.note(user, question, answer)
            self._figures_seen = self.disclosures.count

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
    def disclosures(self) -> Disclosures:
        return Disclosures()

    @cached_property
    def criterion(self) -> Criterion:
        return Criterion(self.private.acceptance, self.private.objective, self.private.tolerance)

    @cached_property
    def limits(self) -> Limits:
        stated = self.private.stated
        return Limits.of(stated.min_goods, stated.max_goods, stated.conflicts, stated.exclusive)

    @cached_property
    def knows_all(self) -> bool:
        return "user" in self.setting.open_to

    @cached_property
    def seeks_chains(self) -> bool:
        return self.private.limited or self.private.long_chains

    @cached_property
    def rules(self) -> str:
        own = self.private
        return f"{own.acceptance} {own.objective}{' leftovers' * own.leftovers}{' discreet' * own.discreet}"

    @cached_property
    def _figures(self) -> tuple[float, int]:
        """Its largest value, and the edition of its figures."""
        own = replace(self.private, holds=(), spare={}, visitors=None)
        return max(self._declared.values(), default=0.0), digest(own)

    @cached_property
    def _offerers(self) -> dict[int, Offerer]:
        return {}

    @cached_property
    def _declared(self) -> Mapping[str, float]:
        if type(self.strategy) is BarterUser:
            return self.private.values
        return {
            good: min(checked(self.strategy.declare(good, value), "declare", lowest=0), LARGEST)
            for good, value in self.private.values.items()
        }

    def _utility(self, goods: Iterable[str]) -> float:
        return math.fsum(self.value(goods))

    def _agrees(self, goods: tuple[str, ...], *, repair: bool) -> bool:
        """A rational user gives way only so that limits are met, and only if it has limits itself."""
        strict = self.private.acceptance == "rational" and not (repair and self.private.limited)
        return self.allows(goods) and not (strict and self._utility(goods) < self._utility(self.goods))

    def _part(self) -> tuple[tuple[str, ...], dict[str, int]]:
        holdings = self.holdings
        if self._parted[0] is not holdings:
            goods, spare = holdings.goods, holdings.spare
            if self.private.limited and any(self.limits.breaches(goods)):
                goods = self.limits.fitting(sorted(goods, key=lambda good: -self._declared.get(good, 0.0)))
                spare = dict(Counter(spare) + Counter(holdings.goods) - Counter(goods))
            self._parted = holdings, goods, spare
        return self._parted[1:]

    def _show(self, meet: Meet) -> Showing:
        goods, private = self.goods, self.private
        if goods is not self._valued[0]:
            self._valued = goods, self.value(goods)
        if not private.limited:
            return Showing(*self._valued, self.value(meet.goods))
        named = {*goods, *meet.goods}
        exclusive = (tuple(good for good in rivals if good in named) for rivals in private.stated.exclusive)
        return LimitedShowing(
            *self._valued,
            self.value(meet.goods),
            private.stated.min_goods,
            private.stated.max_goods,
            tuple(good for good in meet.goods if good in self.limits.conflicts),
            tuple(rivals for rivals in exclusive if len(rivals) > 1),
            private.stated.weight,
        )

    def _quote(self, quote: Quote) -> Offers | None:
        offerers = self._offerers
        if quote.goods and quote.catalogue not in offerers and quote.catalogue == digest(quote.goods):
            if len(offerers) >= CATALOGUES:
                del offerers[next(iter(offerers))]
            offerers[quote.catalogue] = Offerer(
                quote.goods,
                self.value(quote.goods),
                self.limits,
                self.private.stated.weight,
                self.random("ties"),
            )
        return offerers[quote.catalogue].offers(quote, self.goods) if quote.catalogue in offerers else None

    def _relay(self, relay: Relay) -> Moves[Body | None]:
        first, rest = relay.route[0], relay.route[1:]
        answers = yield from ask({first: Relay(rest, relay.question) if rest else relay.question}, Body)
        self.note(first, relay, answers.get(first))
        return answers.get(first)

    def _after(self, exchange: Exchange, partners: Sequence[str], *, led: bool) -> TraderHoldings | None:
        """None if the user does not hold what it is to give."""
        goods = list(self.goods)
        try:
            for good in exchange.gives:
                goods.remove(good)
        except ValueError:
            return None
        return self._dealt((*goods, *exchange.takes), len(exchange.takes), partners, led)

    def _dealt(
        self, goods: tuple[str, ...], received: int, partners: Sequence[str], led: bool
    ) -> TraderHoldings:
        self.count()
        bundle = self.holdings
        return TraderHoldings(
            goods,
            tuple(partners),
            bundle.deals + led,
            bundle.received + received,
            bundle.turns + self._turns,
            bundle.attempts + self._attempts,
            self.spare,
            bundle.baton,
            seen=max(bundle.seen, self._figures_seen),
        )
