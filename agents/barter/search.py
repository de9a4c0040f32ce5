"""The leader's side of a search for chains and rings of any length, after Bellman and Ford.

A good's *price* is the most that some chain gains if it ends with that good still to be taken. The leader
announces prices, and each user says which it can raise by taking one good and giving up another. A chain is
complete when somebody takes its last good for nothing, or when it comes back to a good that it began with.
Complete chains change a draft, and the draft becomes one deal.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from random import Random
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ...protocol.barter import Aim, Measure, Offers, Position, Quote, Suppose, Worth
from ..negotiator import Moves
from .circle import Circle, digest
from .criterion import Criterion
from .offers import SHORT, STEP, beats

# The price of a good that nobody has offered. A chain that begins with one counts only if it becomes a ring.
UNOFFERED = -1e7
# The most users asked at once. Those asked later see the prices that these have raised.
BATCH = 24
# It gives up after so many passes in which prices rise, but no chain is complete or longer than before.
PATIENCE = 12
# After so many passes a better draft becomes a deal, so that a run that is stopped keeps it.
PASSES = 12
REPAIRS = 3
# egalitarian: it tries to raise each of so many of the lowest utilities, and then ever fewer of the rest.
LEVELS = 6
# A group is shaken so often, or less so that it takes no more than so many users in all. A shake multiplies
# or divides each weight by up to so much.
SHAKES, SHAKEN_USERS, TILT = 8, 72, 1.6

Bundle = tuple[int, ...]
# A user, the good that it takes and the one that it gives. The user is None for the spare copies.
Step = tuple[str | None, int, int]


class Chain(NamedTuple):
    price: float
    steps: tuple[Step, ...]
    # What each user on it would hold.
    bundles: Mapping[str, Bundle]


class Draft(NamedTuple):
    """An allocation that the members would agree to."""

    bundles: dict[str, Bundle]
    worths: dict[str, Worth]
    spare: Counter[int]

    def copy(self) -> "Draft":
        return Draft(self.bundles.copy(), self.worths.copy(), self.spare.copy())


class Search:
    def __init__(
        self,
        circle: Circle,
        members: Mapping[str, Position],
        spare: Counter[str],
        criterion: Criterion,
        *,
        leftovers: bool,
        random: Random,
    ) -> None:
        self._circle, self._members, self._criterion = circle, members, criterion
        self._leftovers, self._random = leftovers, random
        self.goods = tuple(sorted({*spare, *(good for member in members.values() for good in member.goods)}))
        self._catalogue, self._none = digest(self.goods), len(self.goods)
        place = {good: place for place, good in enumerate(self.goods)}
        self.start = Draft(
            {name: tuple(sorted(map(place.__getitem__, member.goods))) for name, member in members.items()},
            {name: Worth(member.utility, member.lacks) for name, member in members.items()},
            Counter({place[good]: count for good, count in spare.items()}),
        )
        self.draft = self.start.copy()
        self.attempts = 0
        # Those who have the catalogue.
        self._told: set[str] = set()
        self._tilts: dict[str, float] = {}

    def shortfall(self) -> int:
        unplaced = 0 if self._leftovers else self.draft.spare.total()
        return unplaced + sum(worth.lacks for worth in self.draft.worths.values())

    def repair(self, *, fewest: bool) -> Moves[bool]:
        """Meet the limits. With `fewest`, go on until no other way of doing so moves fewer goods.

        Returns whether less is short than before. If not, the draft is left as it was.
        """
        before = self.shortfall()
        measure: Measure = "utilitarian" if self._criterion.objective == "utilitarian" else "nash"
        # Where goods exclude each other, one order of asking can miss what another finds.
        for _ in range(REPAIRS):
            yield from self._run(self._aim_at(measure, repair=True), math.inf if fewest else 0)
            if not self.shortfall():
                break
        if self.shortfall() == before:
            self.draft = self.start.copy()
        return self.shortfall() < before

    def improve(self, *, shake: bool) -> Moves[bool]:
        """Raise the welfare. Returns whether the draft changed.

        With `shake`, a small group that has no chain left also tries for deals of several chains, of which
        the first lose: it follows weights that are drawn at random, and then climbs back.
        """
        if (yield from self._climb()):
            return True
        criterion, names = self._criterion, sorted(self._members)
        if not shake or criterion.acceptance == "rational" or criterion.objective == "utilitarian":
            return False
        for _ in range(min(SHAKES, SHAKEN_USERS // len(names)) * (len(names) > 1)):
            self._tilts = {name: TILT ** self._random.uniform(-1, 1) for name in names}
            shaken = yield from self._run(self._aim_at("nash"), PASSES)
            self._tilts = {}
            if shaken:
                yield from self._climb()
                tried, self.draft = self.draft, self.start.copy()
                if self._gains(tried._replace(spare=Counter())):
                    self.draft = tried
                    return True
        return False

    def _climb(self) -> Moves[bool]:
        criterion = self._criterion
        aim = self._aim_at("rational" if criterion.acceptance == "rational" else criterion.objective)
        if aim.measure != "egalitarian":
            return (yield from self._run(aim, PASSES))
        changed, rank = False, 0
        while True:
            levels = sorted({worth.utility for worth in self.draft.worths.values()})
            changed |= yield from self._run(replace(aim, level=levels[min(rank, len(levels) - 1)]), PASSES)
            if rank >= len(levels) - 1:
                return changed
            rank = rank + 1 if rank < LEVELS else 2 * rank

    def _aim_at(self, measure: Measure, *, repair: bool = False) -> Aim:
        unit = max(member.weight if measure == "nash" else member.top for member in self._members.values())
        return Aim(measure, unit or 1.0, repair=repair)

    def _run(self, aim: Aim, passes: float) -> Moves[bool]:
        """Improve the draft until no price rises; or for so many passes, if it is better by then and what
        was to be repaired is. Returns whether it changed."""
        self._aim = aim
        self._chains = [self._unoffered(good) for good in range(self._none)] + [Chain(0.0, (), {})]
        self._prices = np.array([chain.price for chain in self._chains], dtype="<f8")
        # The goods whose chains pass each user.
        self._passing: dict[str, set[int]] = {name: set() for name in self._members}
        self._news = self._progress = self._longest = 0
        names, changed, barren = sorted(self._members), False, 0
        heard = dict.fromkeys(names, -1)
        size = min(len(names) // 3 + 1, BATCH)
        while barren < PATIENCE and min(heard.values(), default=0) < self._news:
            self._random.shuffle(names)
            progress = self._progress, self._longest
            for start in range(0, len(names), size):
                batch = [name for name in names[start : start + size] if heard[name] < self._news]
                heard.update(dict.fromkeys(batch, self._news))
                changed |= yield from self._adopt(self._extend((yield from self._quote(batch))))
            barren = barren + 1 if progress == (self._progress, self._longest) else 0
            passes -= 1
            if passes <= 0 and changed and not (aim.repair and self.shortfall()):
                break
        return changed

    def _unoffered(self, good: int) -> Chain:
        if self.draft.spare[good]:
            return Chain(0.0 if self._leftovers else SHORT, ((None, self._none, good),), {})
        return Chain(UNOFFERED, (), {})

    def _quote(self, names: list[str]) -> Moves[dict[str, Offers]]:
        prices = self._prices.tobytes()

        def question(name: str) -> Quote:
            cases: dict[Bundle, list[int]] = {}
            for good in sorted(self._passing[name]):
                cases.setdefault(self._chains[good].bundles[name], []).append(good)
            goods = () if name in self._told else self.goods
            listed = tuple((bundle, tuple(goods)) for bundle, goods in cases.items())
            aim = replace(self._aim, unit=self._aim.unit / self._tilts[name]) if self._tilts else self._aim
            return Quote(self._catalogue, goods, aim, prices, self.draft.bundles[name], listed)

        offers = yield from self._circle.ask({name: question(name) for name in names}, Offers)
        # One that has started again has lost the catalogue.
        if lost := [name for name in names if name in self._told and name not in offers]:
            self._told.difference_update(lost)
            offers |= yield from self._circle.ask({name: question(name) for name in lost}, Offers)
        self._told.update(offers)
        return offers

    def _extend(self, offers: Mapping[str, Offers]) -> list[Chain]:
        """Raise the prices that the offers beat. Returns the chains that they complete."""
        quoted, none, complete = self._chains.copy(), self._none, []
        for name, offer in offers.items():
            self.attempts += len(offer.exchanges)
            for take, give, price in offer.exchanges:
                if take > none or give > none or take == give:
                    continue
                chain = quoted[take]
                steps = (*chain.steps, (name, take, give))
                begun = steps[0][1] == none
                ring = next((at for at, step in enumerate(steps) if step[1] == give), None)
                if ring is not None:
                    complete.append(Chain(price - quoted[give].price, steps[ring:], {}))
                elif give != none and beats(price, self._chains[give].price):
                    bundle = _exchanged(chain.bundles.get(name, self.draft.bundles[name]), take, give, none)
                    if bundle is None:
                        continue
                    # A good that comes within reach of a spare copy, or of a user who can spare one.
                    self._progress += _tier(price) > _tier(self._chains[give].price)
                    self._longest = max(self._longest, len(steps))
                    self._set(give, Chain(price, steps, {**chain.bundles, name: bundle}))
                    if self._leftovers and begun and beats(price, 0.0):
                        complete.append(Chain(price, (*steps, (None, give, none)), {}))
        return complete

    def _set(self, good: int, chain: Chain) -> None:
        for name in self._chains[good].bundles:
            self._passing[name].discard(good)
        for name in chain.bundles:
            self._passing[name].add(good)
        self._chains[good], self._prices[good] = chain, chain.price
        self._news += 1

    def _adopt(self, complete: list[Chain]) -> Moves[bool]:
        """Put the best chains that have no user in common to their users, and draft those that gain."""
        changed = False
        while complete:
            complete.sort(key=lambda chain: -chain.price)
            asked: dict[str, Bundle] = {}
            chosen, waiting, spare = [], [], self.draft.spare.copy()
            for chain in complete:
                bundles, drawn = self._outcome(chain.steps)
                if not bundles or any(spare[good] < count for good, count in drawn.items()):
                    continue
                if asked.keys().isdisjoint(bundles):
                    asked |= bundles
                    spare.subtract(+drawn)
                    chosen.append((bundles, drawn))
                else:
                    waiting.append(chain)
            questions = {name: Suppose(self.named(bundle)) for name, bundle in asked.items()}
            worths = yield from self._circle.ask(questions, Worth)
            moved: set[str | None] = set()
            for bundles, drawn in chosen:
                if bundles.keys() <= worths.keys():
                    after = Draft(bundles, {name: worths[name] for name in bundles}, drawn)
                    if self._gains(after):
                        self._enter(after)
                        moved.update(bundles)
            changed |= bool(moved)
            complete = [chain for chain in waiting if moved.isdisjoint(step[0] for step in chain.steps)]
        return changed

    def _outcome(self, steps: Iterable[Step]) -> tuple[dict[str, Bundle], Counter[int]]:
        """The bundles that change, or none if a good is not where it should be; and the spares drawn."""
        bundles: dict[str, Bundle] = {}
        drawn: Counter[int] = Counter()
        for name, take, give in steps:
            if name is None:
                drawn[give] += 1
                drawn[take] -= 1
                continue
            bundle = _exchanged(bundles.get(name, self.draft.bundles[name]), take, give, self._none)
            if bundle is None:
                return {}, drawn
            bundles[name] = bundle
        del drawn[self._none]
        return {name: new for name, new in bundles.items() if new != self.draft.bundles[name]}, drawn

    def _gains(self, change: Draft) -> bool:
        """Whether a change is for the better. Its `spare` are the copies that it draws."""
        names, draft = list(change.bundles), self.draft
        met = sum(draft.worths[name].lacks - change.worths[name].lacks for name in names)
        if met := met + (0 if self._leftovers else change.spare.total()):
            return met > 0
        if self._aim.repair and (spared := self._moves(draft, names) - self._moves(change, names)):
            return spared > 0
        before, after = (np.array([side.worths[name].utility for name in names]) for side in (draft, change))
        criterion = self._criterion
        if self._aim.repair or self._tilts:
            criterion = Criterion("social", "nash" if self._aim.measure == "nash" else "utilitarian", STEP)
        weights = np.array([self._members[name].weight * self._tilts.get(name, 1.0) for name in names])
        gain = float(criterion.gains(before, after, exponents=weights / weights.max()))
        if abs(gain) > 1e-15 or criterion.acceptance == "rational":
            return gain > criterion.tolerance
        return sum(len(draft.bundles[name]) ** 2 - len(change.bundles[name]) ** 2 for name in names) > 0

    def _moves(self, draft: Draft, names: list[str]) -> int:
        return sum(len(set(self.start.bundles[name]).difference(draft.bundles[name])) for name in names)

    def _enter(self, change: Draft) -> None:
        draft = self.draft
        draft.bundles.update(change.bundles)
        draft.worths.update(change.worths)
        draft.spare.subtract(change.spare)
        stale = {good for name in change.bundles for good in self._passing[name]}
        for good, drawn in change.spare.items():
            if drawn < 0 and self._chains[good].price < 0:
                stale.add(good)
            elif drawn > 0 and not draft.spare[good]:
                first = ((None, self._none, good),)
                stale.update(at for at, chain in enumerate(self._chains) if chain.steps[:1] == first)
        for good in stale:
            self._set(good, self._unoffered(good))
        self._news += 1
        self._progress += 1

    def named(self, bundle: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.goods[good] for good in bundle)


def _tier(price: float) -> int:
    return (price > UNOFFERED / 2) + (price > SHORT / 2)


def _exchanged(bundle: Bundle, take: int, give: int, none: int) -> Bundle | None:
    goods = [*bundle, take, none]
    if give not in goods:
        return None
    goods.remove(give)
    return tuple(sorted(good for good in goods if good != none))
