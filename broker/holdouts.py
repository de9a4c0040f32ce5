"""Finds the agent that answers in time, and yet keeps the others from settling.

The broker sees no terms, so it goes by what comes of turns. A deal between agents is progress, however
many there are: honest strategies can go on dealing for as long as the rounds last.
"""

from collections import Counter
from dataclasses import dataclass, field

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.messages import AMEND, LEAVE, MEND, Done
from .deals import Deal
from .register import Register
from .turns import OpenTurn

# Who must be dropped, and why.
Finding = tuple[str, str] | None
# One that refuses a smaller part of a proposer's deals may just have restarted.
_STEADY = 0.1
_SEARCH_MESSAGES = 32
# The moves in a row for which a node is still taken at its word, once it is in doubt.
_DOUBTED_MOVES = 3
_MENDS = (MEND, AMEND, LEAVE)


@dataclass
class _Refusals:
    """Of one proposer's deals, since the last that went through."""

    last: Deal
    turns: int = 0
    by: Counter[str] = field(default_factory=Counter)


class Holdouts:
    def __init__(self, register: Register) -> None:
        self._register = register
        # The last to report a move, and its moves in a row that led to no deal with another.
        self._mover, self._moves = "", 0.0
        self._refusals: dict[str, _Refusals] = {}
        # Since the last deal between agents.
        self._starts: Counter[str] = Counter()
        # Who was dropped on each proposer's word alone, and who for its moves.
        self._believed: dict[str, str] = {}
        self._idler = ""
        self._doubted: set[str] = set()

    def forgive(self) -> None:
        """Someone has gone, and may have been what kept the others from a deal."""
        self._moves = 0
        self._refusals.clear()
        self._starts.clear()

    def clear(self) -> None:
        """A standing market has settled, or must keep nothing of a name."""
        self.forgive()
        self._believed.clear()
        self._doubted.clear()
        self._mover = self._idler = ""

    def started(self, name: str, plan: Plan) -> bool:
        """Count a start during the negotiation. True at one too many, however slowly they come."""
        self._starts[name] += 1
        return bool(plan.fruitless_turns) and self._starts[name] >= limits.RESTARTS

    def refused(self, voter: str, number: int) -> None:
        """Note a no that may have come after the one that called its deal off."""
        for refusals in self._refusals.values():
            if refusals.last.id == number and voter in refusals.last.parties:
                refusals.last.refusers[voter] = None

    def disbelieves(self, turn: OpenTurn | None) -> bool:
        """Whether a move that this turn claims is to count as none."""
        if turn is None or turn.agent not in self._doubted or turn.deal or turn.message.stage in _MENDS:
            return False
        return turn.agent == self._mover and self._moves >= _DOUBTED_MOVES

    def ended(self, turn: OpenTurn, done: Done, plan: Plan) -> Finding:
        name, deal, moved, limit = turn.agent, turn.deal, done.moved, plan.fruitless_turns
        # These turns are bounded, but a limit that a refusal leaves broken would stay so.
        mends = turn.message.stage in _MENDS
        if deal is not None and deal.committed and len(deal.needed) > 1:
            self._moves = 0
            self._refusals.pop(name, None)
            self._starts.clear()
        elif not limit or (plan.endless and not mends):
            return None
        elif deal is not None and deal.refusers and name not in deal.refusers:
            if moved or mends:
                self._moves *= name == self._mover
                return self._insists(deal, min(limit, limits.MEND_TURNS // 2) if mends else limit, plan)
            self._refusals.pop(name, None)
        elif moved and not mends and not plan.needs_a_node:
            weight = 1 / plan.search_turns if done.messages >= _SEARCH_MESSAGES else 1
            self._mover, self._moves = name, weight + (self._moves if name == self._mover else 0)
            if self._moves >= limit and deal is None and self._register.members[name].hello.role == "node":
                # It may only be passing on another's news, as the keeper of a board of prices does.
                self._doubted.add(name)
            # If a second agent then does the same, it is a neighbour's answers that keep them both going.
            elif self._moves >= limit and self._idler in ("", name):
                self._idler = name
                return (
                    name,
                    f"it alone claimed a move in {limit} turns or more, and made no deal with anybody",
                )
        return None

    def _insists(self, deal: Deal, limit: int, plan: Plan) -> Finding:
        proposer = deal.proposer
        refusals = self._refusals.setdefault(proposer, _Refusals(deal))
        if refusals.last is not deal:
            refusals.by.update(name for name in refusals.last.refusers if name != proposer)
        refusals.last, refusals.turns = deal, refusals.turns + 1
        if refusals.turns < limit:
            return None
        counts, steady = refusals.by + Counter(list(deal.refusers)), _STEADY * limit
        refuser = max(counts, key=counts.__getitem__)
        others = (theirs.by[refuser] for name, theirs in self._refusals.items() if name != proposer)
        if not plan.needs_a_node and max(others, default=0) < steady:
            # One word against another's: the terms may be at fault as well as the refusal.
            several = counts[refuser] < steady or sum(count >= steady for count in counts.values()) > 1
            if several or self._believed.setdefault(proposer, refuser) != refuser:
                return proposer, f"it insisted on deals that several neighbours refused, {limit} in a row"
        return refuser, f"it refused {counts[refuser]} of {limit} deals in a row that {proposer} proposed"
