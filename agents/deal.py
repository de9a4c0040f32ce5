"""One party's side of the deal procedure.

    state     event                  action                                    next
    free      terms that it refuses  vote no                                   free
    free      terms that it accepts  journal the promise; vote yes; pass on    in doubt
    in doubt  no outcome yet         vote yes again; pass the terms on again   in doubt
    in doubt  outcome with a stamp   take the promised holdings                free
    in doubt  outcome without one    forget the promise                        free

The broker decides, from the votes alone, so a party that dies blocks nobody for good.
"""

from typing import Any, Generic, TypeVar

import msgspec
from msgspec.structs import replace

from ..protocol.machine import Effects, Retry
from ..protocol.messages import BROKER, Outcome, Prepare, Stamp, Vote
from .negotiator import Consent, Negotiator

H = TypeVar("H")


class Promise(msgspec.Struct, Generic[H], frozen=True):
    deal: int
    holdings: H
    needs: tuple[str, ...] = ()


class Ledger(msgspec.Struct, Generic[H], frozen=True):
    """An agent's only kind of journal record. The last one is its whole durable state."""

    holdings: H
    life: int = 0
    version: int = 1
    # The last deal applied, and its stamp.
    deal: int = 0
    stamp: Stamp | None = None
    promise: Promise[H] | None = None

    def settled(self, stamp: Stamp | None) -> "Ledger[H]":
        """The ledger after the promised deal went through (with a stamp) or failed."""
        if self.promise is None or stamp is None:
            return replace(self, promise=None)
        return Ledger(self.promise.holdings, self.life, self.version + 1, self.promise.deal, stamp)


def ledger_type(negotiator: Negotiator[Any, Any, Any] | type[Negotiator[Any, Any, Any]]) -> Any:
    """The type of the records in a negotiator's journal."""
    generic: Any = Ledger
    return generic[negotiator.holdings_type]


class Party:
    """Keeps the ledger, and at most one promise."""

    def __init__(self, ledger: Ledger[Any], effects: Effects, retry_seconds: float) -> None:
        self.ledger = replace(ledger, life=ledger.life + 1)
        self._effects = effects
        self._retry = Retry(effects, retry_seconds)
        self._passed_on: list[tuple[str, Prepare[Any]]] = []
        effects.records.append(self.ledger)

    def promise(self, now: float, deal: int, consent: Consent[Any]) -> None:
        promise = Promise(deal, consent.holdings, (*consent.terms, *consent.needs))
        self.ledger = replace(self.ledger, promise=promise)
        self._effects.records.append(self.ledger)
        self._passed_on = [(name, Prepare(deal, terms)) for name, terms in consent.terms.items()]
        self.resume(now)

    def refuse(self, deal: int) -> None:
        self._effects.sends.append((BROKER, Vote(deal, False)))

    def resume(self, now: float) -> None:
        """Vote for the promise in hand, if any, until its outcome is known."""
        if self._vote():
            self._retry.start(now)

    def settle(self, outcome: Outcome) -> bool:
        """Apply an outcome. False if it is not the one awaited.

        The record is for readers of the journal: after a crash the broker would say the same again.
        """
        promise = self.ledger.promise
        if promise is None or promise.deal != outcome.deal:
            return False
        self.ledger = self.ledger.settled(outcome.stamp)
        self._effects.records.append(self.ledger)
        self._passed_on = []
        self._retry.stop()
        return True

    def tick(self, now: float) -> None:
        if self._retry.fires(now):
            self._vote()

    def _vote(self) -> bool:
        promise = self.ledger.promise
        if promise is not None:
            self._effects.sends += self._passed_on
            self._effects.sends.append((BROKER, Vote(promise.deal, True, promise.needs)))
        return promise is not None
