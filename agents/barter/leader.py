"""When a user leads a search for chains, what it searches for, and the deal that it makes of the result."""

from collections import Counter
from collections.abc import Collection, Mapping
from random import Random

from msgspec.structs import replace

from ...protocol.barter import Allot, Lot, Position, Roll
from ..negotiator import Moves, ask, claim, propose
from .circle import Circle, digest, onward
from .search import Search
from .trader import Trader

# Larger bundles are nearly divisible, so gifts and swaps leave next to nothing for rings.
RING_GOODS = 16


class Leader(Trader):
    # The digest of the last state in which it searched in vain.
    _searched = 0

    def mend(self) -> Moves[bool]:
        self.forget()
        return (yield from self.repair(fewest=True))

    def leave(self, leaving: Collection[str]) -> Moves[bool]:
        """Hand everything to those who stay. What none of them can take, one of them looks after."""
        if not self.goods and not self.spare:
            return False
        circle = Circle(self.name, self.reply)
        yield from circle.call(self._roll(far=True), self.neighbours("user"))
        staying = {name: position for name, position in circle.positions.items() if name not in leaving}
        if not (staying := {name: position for name, position in staying.items() if name != self.name}):
            return False
        calm = 0
        if (
            self.private.limited
            and not self.private.reshuffle
            and (yield from self._at_rest(circle, staying))
        ):
            calm = _editions(staying)
        search = self._search(circle, staying, Counter(self.goods) + Counter(self.spare))
        yield from search.repair(fewest=True)
        made = yield from self._deal(circle, search, repair=True, calm=calm)
        return not made

    def forget(self) -> None:
        """Drop what was learnt from neighbours."""

    def repair(self, *, fewest: bool = False) -> Moves[bool]:
        """If this user lacks goods or has spare ones, and no user of an earlier name does: meet all limits.

        With `fewest` the search goes on until no other way moves fewer goods.
        """
        if not self._short(self.position()):
            return False

        def yields_to(name: str, position: Position) -> bool:
            # After a change, a user further off may get no turn.
            return name < self.name and self._short(position) and (self.knows_all or not fewest)

        circle = Circle(self.name, self.reply)
        if not (yield from circle.call(self._roll(far=True), self._backwards(), yields_to)):
            return False
        search = self._search(circle, circle.positions)
        shortfall = search.shortfall()
        yield from search.repair(fewest=fewest)
        if search.shortfall() >= shortfall:
            return False
        yield from self._deal(circle, search, repair=True)
        return True

    def improve(self) -> Moves[bool]:
        """Search among its contacts for chains that raise the welfare, if it is this user's turn to."""
        baton = yield from self._baton()
        if baton is None:
            return False
        circle = Circle(self.name, self.reply)
        yield from circle.call(self._roll(), self.neighbours("user"))
        members = circle.positions
        if not any(member.limited for member in members.values()):
            held = sum(len(member.goods) for member in members.values())
            if not self.private.long_chains or held > RING_GOODS * len(members):
                return False
        state = _state(members)
        if state == self._searched or _editions(members) in (member.calm for member in members.values()):
            return False
        search = self._search(circle, members)
        if not (yield from search.improve(shake=self.knows_all)):
            self._searched = state
            return False
        yield from self._deal(circle, search, baton=baton)
        return True

    def _baton(self) -> Moves[int | None]:
        """Its counter after a deal, or None if another is to lead.

        Users who all know each other would all find the same chains. So they lead by turns, in Dijkstra's
        self-stabilising ring (1974), in which somebody has the turn whatever the counters are.
        """
        own = self.holdings.baton
        for name in self._backwards() if self.knows_all else ():
            for position in (yield from ask({name: self._roll()}, Position)).values():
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

    def _deal(
        self, circle: Circle, search: Search, *, repair: bool = False, calm: int = 0, baton: int | None = None
    ) -> Moves[bool]:
        """Propose the draft. One who is not in it, as a leaver is not, is left with nothing."""
        self.count(attempts=search.attempts)
        draft, positions = search.draft, circle.positions
        left = Counter({search.goods[good]: count for good, count in sorted(draft.spare.items())})
        spares = {}
        for name in draft.bundles:
            spares[name] = Counter(positions[name].spare) & left
            left.subtract(spares[name])
        keeper = next(iter(spares))
        spares[keeper] += left
        parties = dict.fromkeys([self.name, *([keeper] if calm else [])])
        for name, bundle in draft.bundles.items():
            position = positions[name]
            if (
                bundle != search.start.bundles[name]
                or spares[name] != Counter(position.spare)
                or position.calm
            ):
                parties[name] = None
        lots = []
        for name in dict.fromkeys(stop for last in parties for stop in circle.routes[last] or [last]):
            if name in draft.bundles:
                goods, spare = search.named(draft.bundles[name]), dict(spares[name])
            else:
                goods, spare = (
                    ((), {}) if name == self.name else (positions[name].goods, positions[name].spare)
                )
            lots.append(Lot(circle.routes[name], goods, spare))
        if (yield from claim(lot.route[-1] for lot in lots if lot.route)):
            return False
        terms = Allot(tuple(lots), repair, calm)
        passed = onward(terms)
        holdings = self.allotted(lots[0], tuple(passed), calm, led=True)
        return (yield from propose(holdings if baton is None else replace(holdings, baton=baton), passed))

    def _roll(self, *, far: bool = False) -> Roll:
        return Roll(self.rules, far and not self.knows_all)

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
