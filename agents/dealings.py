"""Runs a negotiator: its turns, its answers and its part in others' deals."""

import functools
from types import GeneratorType
from typing import Any

from msgspec.structs import replace

from ..protocol import limits
from ..protocol.machine import Effects
from ..protocol.messages import (
    BROKER,
    MEND,
    Answer,
    Ask,
    Body,
    Claim,
    Done,
    Granted,
    Message,
    Outcome,
    Prepare,
    Turn,
)
from .deal import Party
from .negotiator import Asking, Claiming, Moves, Negotiator
from .questions import Questions


class Dealings:
    """While a promise is in doubt, every message but its outcome waits: nobody sees half a deal."""

    def __init__(
        self, negotiator: Negotiator[Any, Any, Any], party: Party, effects: Effects, retry_seconds: float
    ) -> None:
        self.now = 0.0
        self._negotiator = negotiator
        self._party = party
        self._effects = effects
        self._questions = Questions(effects, party.ledger.life, retry_seconds)
        self._deferred: dict[tuple[str, type, int], Message] = {}
        self._answering: set[tuple[str, int]] = set()
        # The turn in hand, and what it waits for.
        self._ticket = 0
        self._moves: Moves[bool] | None = None
        self._poll: int | None = None
        self._awaits_grant = False
        self._deal: int | None = None
        self._proposed = False
        self._last_word: Claim | Done | None = None
        self._messages = 0
        # The turn whose spare rounds may be played until a time, and how many of them have been begun.
        self._span: tuple[Turn, float] | None = None
        self._span_seconds = retry_seconds / 5
        self._ahead = 0

    def receive(self, sender: str, message: Message) -> None:
        """Take a neighbour's message, a Turn, a Granted, or an Outcome that has just been applied."""
        if self._party.ledger.promise is not None:
            self._defer(sender, message)
        elif isinstance(message, Ask):
            self._answer(sender, message)
        elif isinstance(message, Answer):
            self._questions.take(self.now, sender, message)
        elif isinstance(message, Prepare):
            self._consider(sender, message)
        elif isinstance(message, Turn):
            self._begin(message)
        elif isinstance(message, Granted) and message.ticket == self._ticket and self._awaits_grant:
            self._awaits_grant, self._deal, self._last_word = False, message.deal, None
            self._advance(message.changed)
        elif isinstance(message, Outcome) and self._proposed and message.deal == self._deal:
            self._deal = None
            self._advance(message.stamp is not None)

    def release(self) -> list[tuple[str, Message]]:
        """The messages that waited for an outcome."""
        deferred, self._deferred = self._deferred, {}
        return [(sender, message) for (sender, _, _), message in deferred.items()]

    def unanswerable(self) -> list[tuple[str, Answer[Body]]]:
        """Empty answers that stand in for neighbours who have gone."""
        return self._questions.absent(self._negotiator.peers)

    @property
    def asking(self) -> bool:
        return self._questions.open

    def overdue(self) -> tuple[str, ...]:
        return self._questions.overdue()

    def void_turns_up_to(self, ticket: int) -> None:
        """Those of an earlier life, this agent's or the broker's.

        Their claims no longer hold, and a late copy of a turn and its grant would make a deal again.
        """
        if ticket > self._ticket:
            self._take_up(ticket, None)

    def play_no_spare_round(self) -> None:
        """The broker has news, and may have other turns to give first."""
        self._span = None

    def tick(self) -> None:
        self._questions.tick(self.now)

    def _defer(self, sender: str, message: Message) -> None:
        if len(self._deferred) >= limits.DEFERRED_MESSAGES and sender in self._negotiator.peers:
            self._effects.rejected["flood"] += 1
            return
        serial = getattr(message, "id", 0) or getattr(message, "deal", 0) or getattr(message, "ticket", 0)
        promise = self._party.ledger.promise
        if not (isinstance(message, Prepare) and promise and serial == promise.deal):
            self._deferred[sender, type(message), serial] = message

    def _consider(self, proposer: str, prepare: Prepare[Body]) -> None:
        # The deals of one party are numbered in the order in which they happen.
        if prepare.deal <= self._party.ledger.deal:
            self._effects.rejected["repeated"] += 1
            return
        consent = self._negotiator.consider(proposer, prepare.terms)
        if consent is None:
            self._party.refuse(prepare.deal)
        else:
            consent.needs = (*consent.needs, proposer)
            self._party.promise(self.now, prepare.deal, consent)

    def _answer(self, asker: str, ask: Ask[Body]) -> None:
        reply: Any = self._negotiator.answer(asker, ask.body)
        if not isinstance(reply, GeneratorType):
            self._effects.sends.append((asker, Answer(ask.id, reply)))
        elif len(self._answering) >= limits.OPEN_CONVERSATIONS:
            self._effects.rejected["flood"] += 1
        elif (asker, ask.id) not in self._answering:
            self._consult(asker, ask.id, reply, 0, None)

    def _consult(self, asker: str, ask_id: int, moves: Moves[Body | None], spent: int, answers: Any) -> None:
        """Drive an answer that needs others' answers first."""
        self._answering.discard((asker, ask_id))
        while True:
            try:
                step = moves.send(answers)
            except StopIteration as end:
                self._effects.sends.append((asker, Answer(ask_id, end.value, spent)))
                return
            if not isinstance(step, Asking):
                raise TypeError("an answer may ask, but not claim or propose")
            resume = functools.partial(self._consult, asker, ask_id, moves, spent + 2 * len(step.questions))
            if self._questions.put(self.now, step, self._negotiator.peers, resume) is not None:
                self._answering.add((asker, ask_id))
                return
            answers = {}

    def _begin(self, turn: Turn) -> None:
        if turn.ticket > self._ticket:
            negotiator = self._negotiator
            self._take_up(turn.ticket, negotiator.mend() if turn.stage == MEND else negotiator.turn(turn))
            self._span = (turn, self.now + self._span_seconds) if turn.spare else None
            self._advance(None)
        elif turn.ticket == self._ticket and self._last_word is not None:
            self._effects.sends.append((BROKER, self._last_word))

    def _take_up(self, ticket: int, moves: Moves[bool] | None) -> None:
        self._questions.cancel(self._poll)
        self._ticket, self._moves = ticket, moves
        self._awaits_grant = self._proposed = False
        self._deal = self._last_word = None
        self._ahead = 0

    def _next_round(self) -> Moves[bool] | None:
        """The turn of the next spare round. The time limit keeps the broker from taking them for a stall."""
        if self._span is None:
            return None
        turn, until = self._span
        if self._ahead >= turn.spare or self.now > until:
            return None
        self._ahead += 1
        return self._negotiator.turn(replace(turn, round=turn.round + self._ahead))

    def _advance(self, value: Any) -> None:
        while self._moves is not None:
            try:
                step = self._moves.send(value)
            except StopIteration as end:
                self._moves, value = self._next_round() if end.value else None, None
                if self._moves is None:
                    messages, self._messages = self._messages + self._questions.spent(), 0
                    self._tell_broker(Done(self._ticket, bool(end.value), messages, self._ahead))
                continue
            if isinstance(step, Asking):
                self._poll = self._questions.put(self.now, step, self._negotiator.peers, self._advance)
                if self._poll is None:
                    value = {}
                    continue
                self._messages += 2 * len(step.questions)
            elif isinstance(step, Claiming):
                if self._deal is not None or self._proposed:
                    raise TypeError("a turn may claim only once")
                self._awaits_grant, self._span = True, None
                self._tell_broker(Claim(self._ticket, step.parties, self._ahead))
            else:
                if self._deal is None:
                    raise TypeError("a turn may propose only once, after its claim")
                self._proposed = True
                self._party.promise(self.now, self._deal, step)
            return

    def _tell_broker(self, message: Claim | Done) -> None:
        self._last_word = message
        self._effects.sends.append((BROKER, message))
