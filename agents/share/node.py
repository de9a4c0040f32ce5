"""The node of `share`: it follows who is there, collects bids, and now and then settles them."""

import math
from abc import abstractmethod
from collections.abc import Mapping

from ...economy.share.scenario import NodePrivate
from ...economy.slices import Slice
from ...protocol.messages import Peer, Turn
from ...protocol.share import Allotment, Bid, Enquiry, Feedback, Probe, Stay
from ..negotiator import Moves, ask
from ..strategy import Strategy
from .search import Search
from .seller import Seller
from .strategy import ShareNode

# After a change, every one of the first rounds is settled; then powers of two; then one in so many.
_FIRST_ROUNDS, _LONGEST_GAP = 8, 256


class ShareSeller(Seller[NodePrivate, ShareNode]):
    private_type = NodePrivate
    strategy_type = ShareNode

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._stays: dict[str, Stay] = {}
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
        if balanced or turn.last or turn.paced or self._due(round_):
            allotments = self.allot({name: self.bids.get(name, 0.0) for name in self.present}, self.capacity)
            if allotments != self.holdings.allotments or self.capacity != self.holdings.capacity:
                return (yield from self._settle(round_, allotments)) and balanced
        return balanced

    def _survey(self, round_: int) -> Moves[None]:
        self._met, users = self.peers, self.neighbours("user")
        self._stays |= yield from ask({name: Enquiry() for name in users if name not in self._stays}, Stay)
        stays = {name: self._stays.get(name, Stay()) for name in users}
        present = [n for n, stay in stays.items() if stay.arrives <= round_ < (stay.leaves or math.inf)]
        changes = [change.round for change in self.private.node.changes]
        changes += [when for stay in stays.values() for when in (stay.arrives, stay.leaves or 0)]
        self._until = min((when for when in changes if when > round_), default=math.inf)
        capacity = self.private.node.capacity_in(round_)
        if (present, capacity) != (self.present, self.capacity):
            self.present, self.capacity, self._since = present, capacity, round_
            known = self.bids or {name: last.bid for name, last in self.holdings.allotments.items()}
            self.bids = {name: known[name] for name in present if name in known}
            self._at_rest = False
            self.reopen()

    def _due(self, round_: int) -> bool:
        age = round_ - self._since + 1
        if age == 1 or round_ + 1 == self._until:
            return True
        if self.private.settle_every:
            return round_ % self.private.settle_every == 0
        return age <= _FIRST_ROUNDS or age.bit_count() == 1 or age % _LONGEST_GAP == 0

    def _settle(self, round_: int, allotments: dict[str, Allotment]) -> Moves[bool]:
        nothing = Allotment(0.0, 0.0, self.capacity, 0.0)
        terms = {name: nothing for name in self.holdings.allotments if name in self.peers} | allotments
        payments = {name: allotment.bid for name, allotment in terms.items()}
        return (yield from self.deal(self.holdings_after(round_, allotments, payments), terms))


class ProbingSeller(ShareSeller):
    """Announces a trial total, and moves it once everybody has answered."""

    def reopen(self) -> None:
        start = math.fsum(self.bids.values()) if len(self.bids) > 1 else 0.0
        self._search = Search(start or 1.0, self.private.node.minimum_bid, self.private.tolerance)
        self._waiting = set(self.present)

    def collect(self, users: list[str]) -> Moves[bool]:
        probe = Probe(self.capacity, len(self.present), self.private.node.minimum_bid, self._search.trial)
        answers = yield from ask(dict.fromkeys(users, probe), Bid)
        self.bids |= {name: answers[name].amount if name in answers else 0.0 for name in users}
        self._waiting.difference_update(users)
        if self._waiting:
            return False
        if self._search.take(dict(self.bids)):
            return True
        self._waiting = set(self.present)
        return False


class ProjectingSeller(ShareSeller):
    """Tells users the total of the last bids, and takes their next ones."""

    def reopen(self) -> None:
        if len(self.bids) == 1:
            # What a user bid without rivals says nothing about what it will bid against them.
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
