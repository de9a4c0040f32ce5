"""When a user leads a search for chains, and the deal that it makes of the result."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from random import Random
from typing import NamedTuple

from msgspec.structs import replace

from ...protocol.barter import Allot, Lot, Meet, Position
from ..negotiator import Moves, ask, claim, propose
from .circle import Circle, digest, onward
from .instalments import Instalments
from .search import Search
from .trader import Trader

# Larger bundles are nearly divisible, so gifts and swaps leave next to nothing for rings.
RING_GOODS = 16
# The round trips of a search in one turn: two for each member, but within these bounds.
FEWEST_TRIPS, MOST_TRIPS = 16, 300


class Finding(NamedTuple):
    """A search whose draft is to become a deal, and the marks of that deal."""

    search: Search
    repair: bool
    calm: int = 0


class Leader(Trader):
    def mend(self) -> Moves[bool]:
        self.forget()
        if self.setting.standing:
            self.disclosures.keep((*self.peers, *self.gone))
        if self.setting.standing and any(name not in self.peers for name in self.holdings.partners):
            yield from claim(())
            yield from propose(replace(self.holdings, partners=()), {})
            return True
        return (yield from self.repair(fewest=True))

    def forget(self) -> None:
        """Drop what was learnt from neighbours."""

    def repair(self, *, fewest: bool = False) -> Moves[bool]:
        """Meet all limits, if this user is short and none of an earlier name is."""
        if not self._short(self.position()):
            return False

        def yields_to(name: str, position: Position) -> bool:
            # After a change, a user further off may get no turn.
            return name < self.name and self._short(position) and (self.knows_all or not fewest)

        def job() -> Moves[Finding | None]:
            search = self._search(circle, circle.positions)
            return Finding(search, repair=True) if (yield from search.repair(fewest=fewest)) else None

        circle = Circle(self.name, self.reply, self.note)
        if not (yield from circle.call(self._roll(far=True), self._backwards(), yields_to)):
            return False
        return (yield from self._lead("repair", job, circle))

    def improve(self) -> Moves[bool]:
        """Search among its contacts for chains that raise the welfare, if it is this user's turn to."""
        baton = yield from self._baton()
        if baton is None:
            return False
        circle = Circle(self.name, self.reply, self.note)
        yield from circle.call(self._roll(), self.neighbours("user"))
        members = circle.positions
        if not any(member.limited for member in members.values()):
            held = sum(len(member.goods) for member in members.values())
            if held > RING_GOODS * len(members):
                return False
        if _editions(members) in (member.calm for member in members.values()):
            return False

        def job() -> Moves[Finding | None]:
            search = self._search(circle, members)
            if search.shortfall() and (yield from search.repair(fewest=False)):
                return Finding(search, repair=True)
            return (
                Finding(search, repair=False) if (yield from search.improve(shake=self.knows_all)) else None
            )

        return (yield from self._lead("improve", job, circle, baton))

    def leave(self, leaving: Collection[str]) -> Moves[bool]:
        """Hand everything to those who stay. What none of them can take, one of them looks after."""
        circle = Circle(self.name, self.reply, self.note)
        yield from circle.call(self._roll(far=True), self.neighbours("user"))
        staying = {name: one for name, one in circle.positions.items() if name not in (self.name, *leaving)}

        def job() -> Moves[Finding | None]:
            calm = self.private.limited and not self.private.reshuffle
            calm = calm and (yield from self._at_rest(circle, staying))
            search = self._search(circle, staying, Counter(self.goods) + Counter(self.spare))
            yield from search.repair(fewest=True)
            return Finding(search, repair=True, calm=_editions(staying) if calm else 0)

        return bool(staying) and (yield from self._lead("leave", job, circle))

    @cached_property
    def _jobs(self) -> dict[str, Instalments[Finding | None]]:
        return defaultdict(Instalments)

    def _lead(
        self, task: str, job: Callable[[], Moves[Finding | None]], circle: Circle, baton: int | None = None
    ) -> Moves[bool]:
        """Search on, and propose what is found. False if there is nothing."""
        instalments, trips = self._jobs[task], min(max(2 * len(circle.positions), FEWEST_TRIPS), MOST_TRIPS)
        if not (yield from instalments.play(job, _state(circle.positions), trips)):
            return True
        if (found := instalments.result) is None:
            return False
        self.count(attempts=found.search.attempts)
        lots = self._lots(circle, found)
        parties = [lot.route[-1] for lot in lots if lot.route]
        # To be told of a change may only mean that another search goes on.
        if (yield from claim(parties)):
            names = [self.name, *parties]
            now = yield from circle.ask(dict.fromkeys(names, self._roll()), Position)
            if _state(now) != _state({name: circle.positions[name] for name in names}):
                return True
        passed = onward(Allot(lots, found.repair, found.calm))
        holdings = self.allotted(lots[0], tuple(passed), found.calm, led=True)
        if (yield from propose(holdings if baton is None else replace(holdings, baton=baton), passed)):
            del self._jobs[task]
            return task != "leave"
        return True

    def _lots(self, circle: Circle, found: Finding) -> tuple[Lot, ...]:
        """The leader's first; then those of the users who change, and of those who pass the terms on."""
        search, positions = found.search, circle.positions
        left = Counter({search.goods[good]: count for good, count in sorted(search.draft.spare.items())})
        # A leaver is not in the draft, and is left with nothing.
        shares: dict[str, tuple[tuple[str, ...], Counter[str]]] = {self.name: ((), Counter())}
        for name, bundle in search.draft.bundles.items():
            shares[name] = search.named(bundle), Counter(positions[name].spare) & left
            left.subtract(shares[name][1])
        keeper = next(iter(search.draft.bundles))
        shares[keeper][1].update(+left)
        parties = [keeper] if found.calm else []
        for name, (goods, spare) in shares.items():
            old = positions[name]
            if old.calm or (list(goods), dict(spare)) != (sorted(old.goods), old.spare):
                parties.append(name)
        lots = []
        for name in dict.fromkeys([self.name, *(stop for last in parties for stop in circle.routes[last])]):
            goods, spare = shares.get(name, (positions[name].goods, Counter(positions[name].spare)))
            lots.append(Lot(circle.routes[name], goods, dict(spare)))
        return tuple(lots)

    def _baton(self) -> Moves[int | None]:
        """Its counter after a deal, or None if another is to lead.

        Users who all know each other would all find the same chains. So they lead by turns, in Dijkstra's
        self-stabilising ring (1974), in which somebody has the turn whatever the counters are.
        """
        own = self.holdings.baton
        for name in self._backwards() if self.knows_all else ():
            for position in (yield from ask({name: self._roll()}, Position)).values():
                self.note(name, self._roll(), position)
                if position.baton is not None:
                    if name < self.name:
                        return position.baton if position.baton != own else None
                    return (own + 1) % 2**53 if position.baton == own else None
        return own

    def _at_rest(self, circle: Circle, staying: Mapping[str, Position]) -> Moves[bool]:
        """Whether the market had settled before this user came to leave."""
        members = circle.positions
        if {_editions(members), _editions(staying)} & {member.calm for member in members.values()}:
            return True
        if any(map(self._short, members.values())):
            return False
        return not (yield from self._search(circle, members).improve(shake=False))

    def _search(
        self, circle: Circle, members: Mapping[str, Position], returned: Counter[str] | None = None
    ) -> Search:
        spare = returned or Counter()
        for member in members.values():
            spare.update(member.spare)
        # Whoever leads, a search of one state finds the same.
        random = Random(f"{self.setting.seed} {_state(members)}")
        return Search(circle, members, spare, self.criterion, leftovers=self.private.leftovers, random=random)

    def _roll(self, *, far: bool = False) -> Meet:
        return Meet(self.rules, (), roll="far" if far and not self.knows_all else "near")

    def _short(self, position: Position) -> bool:
        return bool(position.lacks or (position.spare and not self.private.leftovers))

    def _backwards(self) -> list[str]:
        """Its contacts, from the name before its own back round to the name after."""
        names = sorted(self.neighbours("user"), reverse=True)
        return [name for name in names if name < self.name] + [name for name in names if name > self.name]


def _editions(members: Mapping[str, Position]) -> int:
    return digest({name: member.edition for name, member in members.items()})


def _state(members: Mapping[str, Position]) -> int:
    return digest({name: (one.edition, sorted(one.goods), one.spare) for name, one in members.items()})
