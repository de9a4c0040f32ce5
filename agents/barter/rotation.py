"""`rotation`: a user hosts its most promising contacts, and they pass goods in pairs, rings and chains."""

from collections.abc import Mapping
from functools import cached_property
from itertools import chain

import numpy as np

from ...protocol.barter import Exchange, Meet, Showing
from ...protocol.messages import Body, Turn
from ..negotiator import Moves, claim
from .leader import RING_GOODS, Leader
from .pair_gains import PairGain, pair_gains
from .pool import Pool

# Contacts asked at once, and the most that a user meets in a turn merely to choose among them.
BATCH = 16
SURVEY = 64
# It stops looking once a gift or a swap would gain with so many.
ENOUGH = 12
RING_GUESTS = 9
# About the most goods in one pool; fewer under the criteria that rule out few swaps unseen.
POOL_GOODS = 2000


class RotationTrader(Leader):
    """Remembers with whom it found no gift or swap, and goes back only when one of the two has changed."""

    _shown: tuple[str, ...] = ()
    # Whether this turn has made its one claim.
    _claimed = False

    @cached_property
    def _settled(self) -> set[str]:
        return set()

    @cached_property
    def _visitors(self) -> frozenset[str]:
        return frozenset(self.private.visitors or ())

    @cached_property
    def _came(self) -> set[str]:
        """The visitors who have said that they will keep coming. Others may play another strategy."""
        return set()

    def answer(self, asker: str, question: Body) -> Body | Moves[Body | None] | None:
        if isinstance(question, Meet) and question.visits and asker in self._visitors:
            self._came.add(asker)
        return super().answer(asker, question)

    def mend(self) -> Moves[bool]:
        self._came.clear()
        return super().mend()

    def turn(self, turn: Turn) -> Moves[bool]:
        self.count(turns=1)
        self._claimed = False
        if (yield from self.repair()):
            return True
        if self.private.limited:
            return (yield from self.improve())
        moved = yield from self._pool(turn)
        if self._claimed or turn.depth < 2 or not self.seeks_chains:
            return moved
        return (yield from self.improve())

    def forget(self) -> None:
        self._settled.clear()

    def _pool(self, turn: Turn) -> Moves[bool]:
        goods, settled = self.goods, self._settled
        if turn.changed is None or goods != self._shown:
            self.forget()
        settled.difference_update(turn.changed or ())
        self._shown = goods
        if not goods and self.private.visitors is None:
            return False
        contacts = self.neighbours("user")
        self.random("contacts", turn.round).shuffle(contacts)
        # Visitors say so at the first depth only, so that who has come does not depend on timing.
        expected = self._came if turn.depth else self._visitors
        due = [name for name in contacts if name not in settled and name not in expected]
        met = yield from self._look(due, goods, visits=not turn.depth and self.private.visitors is not None)
        guests = sorted((name for name in met if met[name].gain), key=lambda name: -met[name].gain)
        if guests:
            if len(goods) > RING_GOODS:
                # Between large bundles each deal upsets the balance with others, so those come along.
                others = (name for name in (*(turn.changed or ()), *contacts) if name != self.name)
                guests = list(dict.fromkeys([*guests, *others]))
            quick = (self.private.acceptance, self.private.objective) == ("social", "nash")
            pool_goods = POOL_GOODS if quick else POOL_GOODS // 8
            # At most half of its contacts, so that others can host meanwhile.
            seats = max(min(self.private.guests, len(contacts) // 2, pool_goods // (len(goods) + 1)), 1)
            return (yield from self._host(guests[:seats], {}, rings=False))
        # At the last depth, the search for chains finds the rings too.
        if turn.depth != 1 or not 0 < len(goods) <= RING_GOODS:
            return False
        met |= yield from self._look([name for name in contacts[:SURVEY] if name not in met], goods)
        guests = self._ring_guests(met)
        terms = yield from self._regroup(goods, {name: met[name].showing for name in guests}, rings=True)
        if not terms:
            return False
        return (yield from self._host([name for name in terms if name != self.name], terms, rings=True))

    def _look(
        self, contacts: list[str], goods: tuple[str, ...], *, visits: bool = False
    ) -> Moves[dict[str, PairGain]]:
        """Meet contacts until there are enough with whom a gift or a swap would gain."""
        met: dict[str, PairGain] = {}
        found = 0
        for start in range(0, len(contacts), BATCH):
            if found >= ENOUGH or (found and start >= SURVEY):
                break
            showings = yield from self.meet(contacts[start : start + BATCH], goods, visits=visits)
            if not showings:
                continue
            pairs, attempts = pair_gains(self.criterion, goods, self.value, list(showings.values()))
            self.count(attempts=attempts)
            for name, pair in zip(showings, pairs, strict=True):
                met[name] = pair
                if pair.gain:
                    found += 1
                else:
                    self._settled.add(name)
        return met

    def _ring_guests(self, met: Mapping[str, PairGain]) -> list[str]:
        """By turns: who most wants a good of the host's, and who can best spare one that it wants."""
        names = [name for name, pair in met.items() if len(pair.showing.goods) <= RING_GOODS]
        takers = sorted(names, key=lambda name: -met[name].wants)
        givers = sorted(names, key=lambda name: -met[name].has)
        seats = min(self.private.guests, RING_GUESTS)
        return list(dict.fromkeys(chain(*zip(takers, givers, strict=True))))[:seats]

    def _host(self, guests: list[str], terms: dict[str, Exchange], *, rings: bool) -> Moves[bool]:
        """Claim the guests and propose the terms, or work out new ones if those no longer hold."""
        self._claimed = True
        changed = yield from claim(guests)
        if changed or not terms:
            goods = self.goods
            # The most promising come first. If an earlier host took their gain, the rest are spared.
            showings = yield from self.meet(guests[:ENOUGH], goods)
            if not showings or not (rings or self._gain_left(goods, showings)):
                return False
            showings |= yield from self.meet(guests[ENOUGH:], ())
            terms = yield from self._regroup(goods, showings, rings=rings)
        if not terms:
            # A change earns this user another turn. Without one, the gain was a rounding error.
            return False
        yield from self.trade(terms.pop(self.name, Exchange((), ())), terms)
        return True

    def _gain_left(self, goods: tuple[str, ...], showings: Mapping[str, Showing]) -> bool:
        pairs, _ = pair_gains(self.criterion, goods, self.value, list(showings.values()))
        return any(pair.gain for pair in pairs)

    def _regroup(
        self, held: tuple[str, ...], showings: Mapping[str, Showing], *, rings: bool
    ) -> Moves[dict[str, Exchange]]:
        """The terms for each user, the host included, whose bundle changes when their pool is settled."""
        bundles = {self.name: held} | {name: showing.goods for name, showing in showings.items()}
        goods = tuple(chain(*bundles.values()))
        if len(showings) == 1:
            rows = [showing.appraisal + showing.values for showing in showings.values()]
        else:
            appraised = yield from self.meet(showings, goods)
            if len(appraised) < len(showings):
                return {}
            rows = [showing.appraisal for showing in appraised.values()]
        owners = np.repeat(np.arange(len(bundles)), [len(bundle) for bundle in bundles.values()])
        pool = Pool(self.criterion, np.array([self.value(goods), *rows]), owners)
        pool.settle(rings=rings)
        self.count(attempts=pool.attempts)
        gives: list[list[str]] = [[] for _ in bundles]
        takes: list[list[str]] = [[] for _ in bundles]
        for good in np.flatnonzero(pool.owners != owners).tolist():
            gives[owners[good]].append(goods[good])
            takes[pool.owners[good]].append(goods[good])
        return {
            name: Exchange(tuple(given), tuple(taken))
            for name, given, taken in zip(bundles, gives, takes, strict=True)
            if given or taken
        }
