"""The node of `share`: it follows who is there, collects bids, and now and then settles them."""

import math
from abc import abstractmethod
from collections.abc import Mapping

from msgspec.structs import replace

from ...economy.share.scenario import NodePrivate
from ...economy.slices import Slice
from ...protocol.messages import Body, Peer, Turn
from ...protocol.share import Allotment, Bid, Enquiry, Feedback, Probe, Stay
from ..negotiator import Moves, ask
from ..strategy import Strategy
from .levelling import Levelling
from .search import Search
from .seller import Seller, SellerHoldings
from .strategy import ShareNode

# After a change, every one of the first rounds is settled; then powers of two; then one in so many.
_FIRST_ROUNDS, _LONGEST_GAP = 8, 256


class ShareSeller(Seller[NodePrivate, ShareNode]):
    private_type = NodePrivate
    strategy_type = ShareNode

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._stays: dict[str, Stay] = {}
        # The round of the schedule's latest change so far.
        self._passed = 0
        # The market as it has been since one round, until another or a change of neighbours.
        self.present: list[str] = []
        self.capacity = 0.0
        self._since = 0
        self._until = math.inf
        self._met: Mapping[str, Peer] | None = None
        self.bids: dict[str, float] = {}
        # This market's equilibrium is in force, so there is nothing to ask.
        self._at_rest = False

    @abstractmethod
    def reopen(self) -> None:
        """Start again, since the users or the capacity have changed."""

    @abstractmethod
    def collect(self, users: list[str]) -> Moves[bool]:
        """Ask these users, and update `bids`. True if the bids are an equilibrium."""

    def proposal(self) -> dict[str, Allotment] | None:
        """What a deal would give out now, if one can be made."""
        return self.allot({name: self.bids.get(name, 0.0) for name in self.present}, self.capacity)

    def shows_steps(self) -> bool:
        """Whether to make deals on the way to the equilibrium, although no rule asks for them."""
        return not self.setting.standing

    def after_change(self, own: SellerHoldings) -> tuple[SellerHoldings, Mapping[str, Body]]:
        # A user's schedule can be lifted, but none can be added: those who have none need not be asked again.
        always = Stay()
        self._stays = {
            name: stay for name, stay in self._stays.items() if name in self.peers and stay == always
        }
        self._met, self.capacity = None, 0.0
        shed = self.shed(own)
        if shed is None:
            return own, {}
        return replace(own, capacity=self.private.node.capacity_in(own.round), allotments=shed), shed

    def turn(self, turn: Turn) -> Moves[bool]:
        # A restarted broker may replay a round; the schedule does not go back with it.
        round_ = max(turn.round, self.holdings.round, self._since)
        if self.peers is not self._met or round_ >= self._until:
            yield from self._survey(round_)
        if not self._at_rest:
            self._at_rest = yield from self._play(turn, round_)
        return not self._at_rest or self._until < math.inf

    def _play(self, turn: Turn, round_: int) -> Moves[bool]:
        users = self.present
        if turn.chosen is not None:
            chosen = set(turn.chosen)
            users = [name for name in users if name in chosen]
        balanced = (yield from self.collect(users)) if self.present else True
        due = balanced or turn.last or turn.paced or self._due(round_)
        allotments, own = self.proposal() if due else None, self.holdings
        # Even if the schedule has changed no share, the state must show that it has got so far.
        same = (allotments, self.capacity) == (own.allotments, own.capacity) and own.round >= self._passed
        if allotments is None or same:
            return balanced
        return (yield from self._settle(round_, allotments)) and balanced

    def _survey(self, round_: int) -> Moves[None]:
        met, users = self.peers, self.neighbours("user")
        self._stays |= yield from ask({name: Enquiry() for name in users if name not in self._stays}, Stay)
        # Only now, since a turn may be given up while it waits.
        self._met = met
        stays = {name: self._stays.get(name, Stay()) for name in users}
        present = [n for n, stay in stays.items() if stay.arrives <= round_ < (stay.leaves or math.inf)]
        changes = [change.round for change in self.private.node.changes]
        changes += [when for stay in stays.values() for when in (stay.arrives, stay.leaves or 0)]
        self._until = min((when for when in changes if when > round_), default=math.inf)
        self._passed = max((when for when in changes if when <= round_), default=0)
        capacity = self.private.node.capacity_in(round_)
        if (present, capacity) != (self.present, self.capacity):
            self.present, self.capacity, self._since = present, capacity, round_
            known = self.bids or {name: last.bid for name, last in self.holdings.allotments.items()}
            self.bids = {name: known[name] for name in present if name in known}
            self._at_rest = False
            self.reopen()

    def _due(self, round_: int) -> bool:
        age = round_ - self._since + 1
        if (age == 1 and self.shows_steps()) or round_ + 1 == self._until:
            return True
        if self.private.settle_every:
            return round_ % self.private.settle_every == 0
        return self.shows_steps() and (
            age <= _FIRST_ROUNDS or age.bit_count() == 1 or age % _LONGEST_GAP == 0
        )

    def _settle(self, round_: int, allotments: dict[str, Allotment]) -> Moves[bool]:
        nothing = Allotment(0.0, 0.0, self.capacity, 0.0)
        terms = {name: nothing for name in self.holdings.allotments if name in self.peers} | allotments
        if self.setting.standing:
            terms = {name: new for name, new in terms.items() if new != self.holdings.allotments.get(name)}
        payments = {name: allotment.bid for name, allotment in terms.items()}
        return (yield from self.deal(self.holdings_after(round_, allotments, payments), terms))


class ProbingSeller(ShareSeller):
    """Announces a trial total, and moves it once everybody has answered."""

    # The last answers came from users who state wants.
    _of_wants = False

    def reopen(self) -> None:
        start = math.fsum(self.bids.values()) if len(self.bids) > 1 else 0.0
        self._search = Search(start or 1.0, self.private.node.minimum_bid, self.private.tolerance)
        self._levelling = Levelling(self._search.trial, self.private.node.minimum_bid, self.private.tolerance)
        self._waiting = set(self.present)
        self._sated: dict[str, bool | None] = {}

    def proposal(self) -> dict[str, Allotment] | None:
        if not (self._of_wants and self.present):
            return super().proposal()
        if self._levelling.last is None:
            return None
        trial, bids = self._levelling.last
        return self.allot(bids, self.capacity, least=trial)

    def shows_steps(self) -> bool:
        return not self._of_wants and super().shows_steps()

    def collect(self, users: list[str]) -> Moves[bool]:
        trial = self._levelling.trial if self._of_wants else self._search.trial
        probe = Probe(self.capacity, len(self.present), self.private.node.minimum_bid, trial)
        answers = yield from ask(dict.fromkeys(users, probe), Bid)
        self.bids |= {name: answers[name].amount if name in answers else 0.0 for name in users}
        if answers:
            self._sated |= {name: answer.sated for name, answer in answers.items()}
            self._of_wants = None not in self._sated.values()
        self._waiting.difference_update(users)
        if self._waiting:
            return False
        if self._of_wants:
            balanced = self._levelling.take(self.bids, {name for name, sated in self._sated.items() if sated})
        else:
            balanced = self._search.take(dict(self.bids))
        if not balanced:
            self._waiting = set(self.present)
        return balanced


class ProjectingSeller(ShareSeller):
    """Tells users the total of the last bids, and takes their next ones."""

    def reopen(self) -> None:
        if len(self.bids) == 1 or self.setting.standing:
            # What a user bid without rivals says nothing about what it will bid against them. And a bid that
            # has sunk to the floor could take longer to rise again than a standing market gives it.
            self.bids = {}
        self._steady: set[str] = set()

    def collect(self, users: list[str]) -> Moves[bool]:
        bids, capacity = self.bids, self.capacity
        count, minimum = len(self.present), self.private.node.minimum_bid
        total = self.announce(math.fsum(bids.values()))
        questions = {name: Feedback(capacity, count, minimum, bids.get(name, 0.0), total) for name in users}
        answers = yield from ask(questions, Bid)
        if len(answers) < len(users):
            answers = {name: answers.get(name, Bid(0.0, steady=True)) for name in users}
        bids |= {name: answer.amount for name, answer in answers.items()}
        if all(answer.steady for answer in answers.values()):
            self._steady.update(answers)
        else:
            self._steady.clear()
        return len(self._steady) == count
