"""One party's side of a deal: what it keeps, and what each message does while it is free or in doubt.

The broker decides, from the votes alone, so a party that dies blocks nobody for good.
"""

from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

import msgspec
from msgspec.structs import replace

from ..protocol import limits
from ..protocol.machine import Effects, Retry
from ..protocol.messages import BROKER, Answer, Ask, Granted, Message, Outcome, Prepare, Stamp, Turn, Vote
from ..protocol.wire import UnknownBody
from .negotiator import Amending, Consent, Negotiator
from .questions import Questions
from .turn import Settled, TurnPlayer

# An agent is in doubt from its promise until the deal's outcome.
State = Literal["free", "in doubt"]
H = TypeVar("H")


class Promise(msgspec.Struct, Generic[H], frozen=True, omit_defaults=True):
    deal: int
    holdings: H
    needs: tuple[str, ...] = ()
    slice: bytes | None = None


class Ledger(msgspec.Struct, Generic[H], frozen=True):
    """An agent's only kind of journal record. The last one is its whole durable state."""

    holdings: H
    life: int = 0
    version: int = 1
    # The last deal applied, and its stamp.
    deal: int = 0
    stamp: Stamp | None = None
    promise: Promise[H] | None = None
    # In msgpack: the slice that has replaced the one that the agent was started with.
    slice: bytes | None = None

    def settled(self, stamp: Stamp | None) -> "Ledger[H]":
        """The ledger after the promised deal went through (with a stamp) or failed."""
        promise = self.promise
        if promise is None or stamp is None:
            return replace(self, promise=None)
        slice = promise.slice or self.slice
        return Ledger(promise.holdings, self.life, self.version + 1, promise.deal, stamp, None, slice)


def ledger_type(negotiator: Negotiator[Any, Any, Any] | type[Negotiator[Any, Any, Any]]) -> Any:
    """The type of the records in a negotiator's journal."""
    generic: Any = Ledger
    return generic[negotiator.holdings_type]


class Participant:
    """Keeps the ledger and at most one promise. In doubt, all but the outcome waits: none sees half a deal.

    `on_settled` is told the stamp of each outcome that is applied, and the messages to receive next.
    """

    def __init__(
        self,
        negotiator: Negotiator[Any, Any, Any],
        ledger: Ledger[Any],
        on_settled: Callable[[float, Stamp | None, list[tuple[str, Message]]], None],
        effects: Effects,
        retry_seconds: float,
    ) -> None:
        self.negotiator = negotiator
        self._on_settled = on_settled
        self._effects = effects
        self._retry = Retry(effects, retry_seconds)
        self._passed_on: list[tuple[str, Prepare[Any]]] = []
        self._deferred: dict[tuple[str, type, int], Message] = {}
        self._enter(replace(ledger, life=ledger.life + 1))
        self.questions: Questions = Questions(negotiator, effects, self.ledger.life, retry_seconds)
        self.turn = TurnPlayer(negotiator, self.questions, self.promise, effects, retry_seconds)
        # What each message does in each state. Any other is counted as unexpected.
        self._transitions: dict[State, dict[type, Callable[[float, str, Any], None]]] = {
            "free": {
                Ask: self.questions.answer,
                Answer: self.questions.take,
                Prepare: self._consider,  # a promise, and "in doubt"; or a no
                UnknownBody: self._decline_unknown,
                **dict.fromkeys((Turn, Granted, Settled), self.turn.receive),  # the turn may promise too
                Outcome: lambda *_: None,  # a repeat
            },
            "in doubt": {
                Outcome: self._settle,  # "free", if it is the one awaited
                **dict.fromkeys((Ask, Answer, Prepare, UnknownBody, Turn, Granted), self._defer),
            },
        }

    def hand_over(self, negotiator: Negotiator[Any, Any, Any]) -> None:
        """Let the negotiator of a new slice go on from where the last one stands."""
        last = self.negotiator
        negotiator.holdings, negotiator.peers, negotiator.gone = last.holdings, last.peers, last.gone
        self.negotiator = self.questions.negotiator = self.turn.negotiator = negotiator

    def receive(self, now: float, sender: str, message: Message) -> None:
        if action := self._transitions[self.state].get(type(message)):
            action(now, sender, message)
        else:
            self._effects.rejected["unexpected"] += 1

    def promise(self, now: float, deal: int, consent: Consent[Any]) -> None:
        slice = consent.slice if type(consent) is Amending else None
        promise = Promise(deal, consent.holdings, (*consent.terms, *consent.needs), slice)
        self._enter(replace(self.ledger, promise=promise))
        self._passed_on = [(name, Prepare(deal, terms)) for name, terms in consent.terms.items()]
        self.resume(now)

    def resume(self, now: float) -> None:
        """Vote for the promise in hand, if any, until its outcome is known."""
        if promise := self.ledger.promise:
            self._vote(promise)
            self._retry.start(now)

    def decline(self, now: float, sender: str, message: Ask[Any] | Answer[Any] | Prepare[Any]) -> None:
        """Deal with a body that is of no use, so that nobody is left waiting."""
        if isinstance(message, Ask):
            self._effects.sends.append((sender, Answer(message.id)))
        elif isinstance(message, Answer):
            self.questions.take(now, sender, replace(message, body=None))
        elif message.deal > self.ledger.deal:
            self._effects.sends.append((BROKER, Vote(message.deal, False)))

    def tick(self, now: float) -> None:
        if self._retry.fires(now) and self.ledger.promise:
            self._vote(self.ledger.promise)

    def _enter(self, ledger: Ledger[Any]) -> None:
        """The one way to change state, so that no change goes without its journal record."""
        self.ledger = ledger
        self.state: State = "free" if ledger.promise is None else "in doubt"
        self.negotiator.holdings = ledger.holdings
        self._effects.records.append(ledger)

    def _vote(self, promise: Promise[Any]) -> None:
        self._effects.sends += self._passed_on
        self._effects.sends.append((BROKER, Vote(promise.deal, True, promise.needs)))

    def _consider(self, now: float, proposer: str, prepare: Prepare[Any]) -> None:
        # The deals of one party are numbered in the order in which they happen.
        if prepare.deal <= self.ledger.deal:
            self._effects.rejected["repeated"] += 1
        elif (consent := self.negotiator.consider(proposer, prepare.terms)) is None:
            self.decline(now, proposer, prepare)
        else:
            consent.needs = (*consent.needs, proposer)
            self.promise(now, prepare.deal, consent)

    def _decline_unknown(self, now: float, sender: str, message: UnknownBody) -> None:
        self._effects.rejected["unknown type"] += 1
        self.decline(now, sender, message.carrier)

    def _defer(self, now: float, sender: str, message: Message) -> None:
        held, promise = getattr(message, "carrier", message), self.ledger.promise
        serial = getattr(held, "id", 0) or getattr(held, "deal", 0) or getattr(held, "ticket", 0)
        if len(self._deferred) >= limits.DEFERRED_MESSAGES and sender in self.negotiator.peers:
            self._effects.rejected["flood"] += 1
        elif not (isinstance(held, Prepare) and promise and serial == promise.deal):
            self._deferred[sender, type(held), serial] = message

    def _settle(self, now: float, sender: str, outcome: Outcome) -> None:
        """The record is for readers of the journal: after a crash the broker would say the same again."""
        if self.ledger.promise and self.ledger.promise.deal == outcome.deal:
            self._enter(self.ledger.settled(outcome.stamp))
            self._retry.stop()
            due: list[tuple[str, Message]] = [(BROKER, Settled(outcome.stamp is not None))]
            due += [(name, message) for (name, _, _), message in self._deferred.items()]
            self._deferred.clear()
            self._on_settled(now, outcome.stamp, due)
