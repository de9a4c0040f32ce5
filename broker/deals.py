"""The broker's side of the deal procedure: who may deal now, and whether a deal happened.

It sees the parties and their votes, never the terms. Deals with no party in common run side by side.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ..protocol.machine import Effects
from ..protocol.messages import Outcome, Vote
from .register import Register


@dataclass(slots=True, eq=False)
class Deal:
    proposer: str
    # Everyone claimed, the proposer first.
    parties: dict[str, None]
    # The parties still busy with an earlier deal.
    blocked: int = 0
    # Zero until granted.
    id: int = 0
    # It will be called off as soon as it is proposed.
    spoilt: bool = False
    # It only gives the proposer a new slice.
    amends: bool = False
    closed: bool = False
    committed: bool = False
    # Each yes, with those whom it needs; those needed so far; and those of them yet to vote.
    votes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    needed: dict[str, None] = field(default_factory=dict)
    missing: set[str] = field(default_factory=set)
    # Those who said no, or a yes that could not count.
    refusers: dict[str, None] = field(default_factory=dict)


class Deals:
    """Each agent serves the claims on it in order of arrival, so none starves and none deadlocks."""

    def __init__(
        self,
        register: Register,
        effects: Effects,
        on_grant: Callable[[Deal], None],
        on_commit: Callable[[tuple[str, ...]], None],
    ) -> None:
        self._register = register
        self._effects = effects
        self._on_grant = on_grant
        self._on_commit = on_commit
        self._queues: dict[str, deque[Deal]] = {}
        self._granted: dict[int, Deal] = {}

    def enqueue(self, deal: Deal) -> None:
        for name in deal.parties:
            queue = self._queues.setdefault(name, deque())
            deal.blocked += bool(queue)
            queue.append(deal)
        if not deal.blocked:
            self._grant(deal)

    def vote(self, voter: str, vote: Vote) -> None:
        deal = self._granted.get(vote.deal)
        if deal is None or voter not in deal.parties:
            if vote.yes:
                self._effects.sends.append(
                    (voter, Outcome(vote.deal, self._register.outcome(voter, vote.deal)))
                )
        elif voter not in deal.votes:
            self._register.tally.messages += voter != deal.proposer
            present = self._register.present
            if vote.yes:
                deal.votes[voter] = vote.needs
            if deal.spoilt or not (
                vote.yes and present(voter) and all(n in deal.parties and present(n) for n in vote.needs)
            ):
                if not deal.spoilt:
                    deal.refusers[voter] = None
                self.close(deal)
            elif voter in deal.missing:
                deal.missing.remove(voter)
                self._require(deal, vote.needs)

    def abort_with(self, name: str) -> None:
        """Call off the deal that an agent is in now, if any.

        Until it is proposed its claim stands: the proposer relies on the parties not changing.
        """
        queue = self._queues.get(name)
        if queue and queue[0].id:
            queue[0].spoilt = True
            if queue[0].votes:
                self.close(queue[0])

    def close(self, deal: Deal) -> None:
        """Tell the voters how a deal ended, and let the next ones in. It is off unless it was committed."""
        if deal.closed:
            return
        deal.closed = True
        self._granted.pop(deal.id, None)
        for voter in deal.votes:
            self._effects.sends.append((voter, Outcome(deal.id, self._register.outcome(voter, deal.id))))
        for name in deal.parties:
            queue = self._queues.get(name)
            if queue and queue[0] is deal:
                queue.popleft()
                if queue:
                    queue[0].blocked -= 1
                    if not queue[0].blocked:
                        self._grant(queue[0])
            elif queue and deal in queue:
                queue.remove(deal)

    def abort_all(self) -> None:
        self._queues.clear()
        for deal in list(self._granted.values()):
            self.close(deal)

    def _grant(self, deal: Deal) -> None:
        deal.id = self._register.serial()
        deal.needed[deal.proposer] = None
        deal.missing.add(deal.proposer)
        self._granted[deal.id] = deal
        self._on_grant(deal)

    def _require(self, deal: Deal, needs: tuple[str, ...]) -> None:
        queue = deque(needs)
        while queue:
            name = queue.popleft()
            if name not in deal.needed:
                deal.needed[name] = None
                if name in deal.votes:
                    queue += deal.votes[name]
                else:
                    deal.missing.add(name)
        if not deal.missing:
            parties = tuple(deal.needed)
            self._register.commit(deal.id, parties, deal.amends)
            deal.committed = True
            self._on_commit(parties)
            self.close(deal)
