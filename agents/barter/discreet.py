"""The rule `discreet`: only pairs meet, and a user says no more than what a gift or a swap would gain it.

It names only deals that it wishes for, a few at a time and the best first. The asker weighs them against
its own values, and stops once it can accept one, or could accept none that gains the other less.
"""

import math
from collections.abc import Collection
from functools import cached_property

import numpy as np

from ...economy.barter.arrays import Floats, Mask
from ...protocol.barter import Allot, Exchange, Kind, Lot, Meet, Wish, Wishes
from ...protocol.messages import Body, Turn
from ..negotiator import Moves, ask, claim, propose
from .criterion import logs
from .leader import Leader

KINDS: dict[str, tuple[Kind, ...]] = {"gift": ("gift",), "swap": ("swap",)}


class DiscreetTrader(Leader):
    _shown: tuple[str, ...] = ()

    @cached_property
    def _settled(self) -> set[str]:
        """The contacts who have no wish that it could grant, until one of the two changes."""
        return set()

    def forget(self) -> None:
        self._settled.clear()

    def turn(self, turn: Turn) -> Moves[bool]:
        self.count(turns=1)
        if (yield from self.repair()):
            return True
        if turn.changed is None or self.goods != self._shown:
            self.forget()
        self._settled.difference_update(turn.changed or ())
        self._shown, contacts = self.goods, self.neighbours("user")
        self.random("contacts", turn.round).shuffle(contacts)
        for name in contacts if self.goods else ():
            if name in self._settled:
                continue
            if (terms := (yield from self._hear(name))) is None:
                self._settled.add(name)
                continue
            # A change that spoils the deal earns this user another turn.
            if (yield from claim([name])) and (terms := (yield from self._hear(name))) is None:
                return False
            yield from self.trade(Exchange(terms.takes, terms.gives), {name: terms})
            return True
        return False

    def leave(self, leaving: Collection[str]) -> Moves[bool]:
        """Hand everything to one contact, from whom the others can then trade it."""
        contacts = self.neighbours("user")
        self.random("heir").shuffle(contacts)
        if not contacts or not self.goods:
            return False
        heir = min(contacts, key=lambda name: name in leaving)
        yield from claim([heir])
        if (answer := (yield from self._ask(heir, "gift", 0, 0))) is None:
            return False
        terms = Allot((Lot((), answer.goods + self.goods, {}),))
        return not (yield from propose(self.allotted(Lot((), (), {}), (heir,), 0, led=True), {heir: terms}))

    def answer(self, asker: str, question: Body) -> Wishes | None:
        if not isinstance(question, Meet) or question.criterion != self.rules or question.wishes is None:
            return None
        kind, start, end = question.wishes
        gives = self._gives(kind, self.goods)
        before, after = self._utilities(gives, question.goods)
        rational, objective = self.private.acceptance == "rational", self.private.objective
        if rational:
            # That it gains is all that matters, so not even the order tells more.
            gains = (after - before > self.private.tolerance * after).astype(float)
        else:
            gains = logs(after) - logs(np.array(before)) if objective == "nash" else after - before
        order = (-gains).argsort(axis=None, kind="stable")[: np.count_nonzero(gains > 0)]
        wishes = tuple(
            Wish(question.goods[take], gives[give], 0.0 if rational else gains.item(give, take))
            for give, take in (divmod(place, len(question.goods)) for place in order[start:end].tolist())
        )
        utility = before if wishes and objective == "egalitarian" and not rational else 0.0
        return Wishes(self.goods, wishes, len(order) > end, utility)

    def _hear(self, contact: str) -> Moves[Exchange | None]:
        """The terms for the contact of its first wish that this user can grant."""
        for kind in KINDS.get(self.setting.follows, ("gift", "swap")) if self.goods else ():
            possible = kind == "swap" or self.private.acceptance == "social"
            if possible and (terms := (yield from self._hear_kind(contact, kind))):
                return terms
        return None

    def _hear_kind(self, contact: str, kind: Kind) -> Moves[Exchange | None]:
        goods, theirs, start = self.goods, None, 0
        rows = {good: row for row, good in enumerate(goods)}
        heard: list[tuple[int, int]] = []
        while answer := (yield from self._ask(contact, kind, start, 2 * start + 1)):
            # Under `async` either may have made another deal meanwhile, which earns this user another turn.
            if self.goods != goods or theirs not in (None, answer.goods):
                break
            theirs = answer.goods
            takes = self._gives(kind, theirs)
            columns = {good: column for column, good in enumerate(takes)}
            wishes = [wish for wish in answer.wishes if wish.takes in rows and wish.gives in columns]
            if not wishes:
                break
            before, after = self._utilities(goods, takes)
            places = [(rows[wish.takes], columns[wish.gives]) for wish in wishes]
            gains = np.array([wish.gain for wish in wishes])
            acceptable = self._acceptable(
                before, after[tuple(zip(*places, strict=True))], gains, answer.utility
            )
            self.count(attempts=len(wishes))
            if acceptable.any():
                wish = wishes[int(acceptable.argmax())]
                return Exchange(() if wish.gives is None else (wish.gives,), (wish.takes,))
            heard += places
            # Whatever else the contact wishes for gains it no more than the last.
            hopeful = self._acceptable(before, after, np.full(after.shape, gains[-1]), answer.utility)
            hopeful[tuple(zip(*heard, strict=True))] = False
            if not answer.more or not hopeful.any() or len(heard) > after.size:
                break
            start = 2 * start + 1
        return None

    def _ask(self, contact: str, kind: Kind, start: int, end: int) -> Moves[Wishes | None]:
        question = Meet(self.rules, self.goods, wishes=(kind, start, end))
        answer = (yield from ask({contact: question}, Wishes)).get(contact)
        self.note(contact, question, answer)
        return answer

    def _gives(self, kind: Kind, goods: tuple[str, ...]) -> tuple[str | None, ...]:
        """What one who wishes for a good could give for it."""
        return goods if kind == "swap" else (None,)

    def _utilities(
        self, gives: tuple[str | None, ...], takes: tuple[str | None, ...]
    ) -> tuple[float, Floats]:
        """Its utility now; and after each exchange, with a row for each good to give."""
        given, taken = (np.array(self.value(good or "" for good in goods)) for goods in (gives, takes))
        before = math.fsum(self.value(self.goods))
        return before, np.maximum(before - given, 0.0)[:, None] + taken

    def _acceptable(self, before: float, after: Floats, gains: Floats, utility: float) -> Mask:
        """For deals that leave this user with `after`, and gain the contact so much."""
        criterion = self.criterion
        if criterion.acceptance == "rational":
            return after - before > criterion.tolerance * after
        if criterion.objective == "nash":
            return logs(after) - logs(np.array(before)) + gains > criterion.tolerance
        if criterion.objective == "utilitarian":
            return after - before + gains > criterion.tolerance * (before + gains)
        both = np.array([np.full(after.shape, before), np.full(after.shape, utility)])
        return criterion.gains(both, np.array([after, utility + gains])) > criterion.tolerance
