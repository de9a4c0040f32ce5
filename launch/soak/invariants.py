"""Follows every journal write of a simulated run, and raises Violation at the first wrong one."""

from typing import Any

from ...agents.deal import Ledger
from ...broker.register import Committed, Departed, Member
from ...collector.store import Store, standing_of
from ...protocol.messages import BROKER, Vote
from .trial import Violation
from .true_state import TrueState, alike, near


class Invariants:
    """A deal happens at the moment when the broker journals it; the agents' ledgers follow."""

    def __init__(self, state: TrueState) -> None:
        self.state = state
        self.deals = 0
        self._ledgers: dict[str, Ledger[Any]] = {}
        self._last_deals: dict[str, int] = {}
        # Every true state: the welfare by stamp number, and each agent's standing by version.
        self._welfares: dict[int, float | None] = {}
        self._standings = {(name, 1): standing for name, standing in state.standings.items()}

    def written(self, name: str, record: Any) -> None:
        state = self.state
        if name != BROKER:
            self._check_ledger(name, record)
            self._ledgers[name] = record
        elif isinstance(record, Committed):
            self._commit(record)
        elif isinstance(record, Departed):
            state.gone[record.name] = record.departure.reason
            self._reached(record.departure.stamp.number)
        elif isinstance(record, Member):
            # A restart writes the record again.
            self._reached(record.joined.number)

    def voted(self, name: str, vote: Vote) -> None:
        promise = self._ledgers[name].promise
        if vote.yes and (promise is None or promise.deal != vote.deal):
            raise Violation(f"{name} voted for deal {vote.deal} before journalling its promise")

    def check_settled(self) -> None:
        """No deal is half done: all who are still there have applied all of theirs."""
        for name, version in self.state.versions.items():
            if name not in self.state.gone and self._ledgers[name].version != version:
                raise Violation(f"the run ended while {name} had not applied deal {self._last_deals[name]}")

    def check_history(self, store: Store) -> None:
        for point in store.history():
            if point.number not in self._welfares or not near(point.welfare, self._welfares[point.number]):
                raise Violation(f"the history has a state that never was: {point}")
        for name, snapshot in store.snapshots():
            if not alike(standing_of(snapshot), self._standings.get((name, snapshot.version))):
                raise Violation(f"the store has a state of {name} that never was: {snapshot}")

    def _commit(self, deal: Committed) -> None:
        state = self.state
        for name in deal.parties:
            ledger = self._ledgers[name]
            if name in state.gone or self._last_deals.get(name, 0) >= deal.deal:
                raise Violation(f"deal {deal.deal} binds {name}, which has gone or made it already")
            if ledger.promise is None or ledger.promise.deal != deal.deal:
                raise Violation(f"deal {deal.deal} went through with no promise in the journal of {name}")
            if left_out := [other for other in ledger.promise.needs if other not in deal.parties]:
                raise Violation(f"deal {deal.deal} happened for {name} but not for {left_out[0]}")
            self._last_deals[name] = deal.deal
            state.enter(name, ledger.settled(deal.stamp))
            self._standings[name, state.versions[name]] = state.standings[name]
        self.deals += not deal.amends
        self._reached(deal.stamp.number)
        self._check_state()

    def _reached(self, number: int) -> None:
        self._welfares.setdefault(number, self.state.welfare())

    def _check_state(self) -> None:
        self.state.check_conserved()

    def _check_ledger(self, name: str, ledger: Ledger[Any]) -> None:
        if ledger.promise is not None and ledger.promise.deal == self._last_deals.get(name):
            ledger = Ledger(ledger.promise.holdings, version=ledger.version + 1)
        made, applied = self.state.versions[name] - 1, ledger.version - 1
        if applied != made:
            raise Violation(f"{name} is bound to {applied} deals, but was a party to {made}")
        if not alike(ledger.holdings, self.state.holdings[name]):
            raise Violation(f"{name} holds {ledger.holdings}, but its deals give {self.state.holdings[name]}")
