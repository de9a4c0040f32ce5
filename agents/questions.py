"""An agent's questions, repeated until each neighbour has answered or gone, and its answers to theirs."""

import functools
from collections.abc import Callable
from types import GeneratorType
from typing import Any

import msgspec

from ..protocol import limits
from ..protocol.machine import Effects, Retry
from ..protocol.messages import Answer, Ask, Body
from .negotiator import Asking, Moves, Negotiator

Resume = Callable[[float, dict[str, Body]], None]


class _Poll(msgspec.Struct):
    asking: Asking
    waiting: dict[str, Ask[Body]]
    answers: dict[str, Body]
    retry: Retry
    resume: Resume

    def in_order(self) -> dict[str, Body]:
        answers = self.answers
        return {name: answers[name] for name in self.asking.questions if name in answers}


class Questions:
    def __init__(
        self, negotiator: Negotiator[Any, Any, Any], effects: Effects, life: int, retry: float
    ) -> None:
        self.negotiator = negotiator
        self._effects = effects
        self._retry_seconds = retry
        # Ids differ between lives, so that an answer to an earlier life is not taken for a new one.
        self._next_id = life << 32
        self.polls: dict[int, _Poll] = {}
        # The neighbours' questions that wait for one of those polls.
        self._answering: set[tuple[str, int]] = set()
        self._spent = self._noted_id = 0

    def overdue(self) -> tuple[str, ...]:
        """Those who owe an answer to a question put before the last call."""
        noted, self._noted_id = self._noted_id, self._next_id
        late = (poll.waiting for poll_id, poll in self.polls.items() if poll_id <= noted)
        return tuple(dict.fromkeys(name for waiting in late for name in waiting))[: limits.NAMED_AWAITED]

    def latest(self) -> int:
        return self._next_id if self.polls else 0

    def spent(self) -> int:
        """The messages that others sent in order to answer, since the last call."""
        spent, self._spent = self._spent, 0
        return spent

    def put(self, now: float, asking: Asking, resume: Resume) -> int:
        """Send the questions and return their id, or 0 if nobody is there to ask."""
        present, effects, waiting = self.negotiator.peers, self._effects, {}
        self._next_id = poll_id = self._next_id + 1
        for name, body in asking.questions.items():
            if name in present:
                waiting[name] = ask = Ask(poll_id, body)
                effects.sends.append((name, ask))
        if not waiting:
            return 0
        due = now + self._retry_seconds
        if due < effects.wake_at:
            effects.wake_at = due
        self.polls[poll_id] = _Poll(asking, waiting, {}, Retry(effects, self._retry_seconds, due), resume)
        return poll_id

    def take(self, now: float, sender: str, answer: Answer[Body]) -> None:
        poll = self.polls.get(answer.id)
        if poll is None or poll.waiting.pop(sender, None) is None:
            # A repeat, or late; unless no such question was ever put.
            if answer.id > self._next_id:
                self._effects.rejected["unexpected"] += 1
            return
        self._spent += answer.messages
        if isinstance(answer.body, poll.asking.expected):
            poll.answers[sender] = answer.body
        if poll.waiting:
            # While answers keep coming, the rest are slow rather than lost.
            poll.retry.due = now + self._retry_seconds
        else:
            del self.polls[answer.id]
            poll.resume(now, poll.answers if len(poll.answers) < 2 else poll.in_order())

    def absent(self) -> list[tuple[str, Answer[Body]]]:
        """Empty answers on behalf of those who are no longer there."""
        return [
            (name, Answer(poll_id))
            for poll_id, poll in self.polls.items()
            for name in poll.waiting
            if name not in self.negotiator.peers
        ]

    def cancel(self, poll_id: int) -> None:
        self.polls.pop(poll_id, None)

    def tick(self, now: float) -> None:
        for poll in self.polls.values():
            if poll.retry.fires(now):
                self._effects.sends += poll.waiting.items()

    def answer(self, now: float, asker: str, ask: Ask[Body]) -> None:
        reply: Any = self.negotiator.answer(asker, ask.body)
        if type(reply) is not GeneratorType:
            self._effects.sends.append((asker, Answer(ask.id, reply)))
        elif len(self._answering) >= limits.OPEN_CONVERSATIONS:
            self._effects.rejected["flood"] += 1
        elif (asker, ask.id) not in self._answering:
            self._consult(asker, ask.id, reply, 0, now, None)

    def _consult(
        self, asker: str, ask_id: int, moves: Moves[Any], spent: int, now: float, value: Any
    ) -> None:
        """Drive an answer that needs others' answers first."""
        self._answering.discard((asker, ask_id))
        while True:
            try:
                step = moves.send(value)
            except StopIteration as end:
                self._effects.sends.append((asker, Answer(ask_id, end.value, spent)))
                return
            if not isinstance(step, Asking):
                raise TypeError("an answer may ask, but not claim or propose")
            resume = functools.partial(self._consult, asker, ask_id, moves, spent + 2 * len(step.questions))
            if self.put(now, step, resume):
                self._answering.add((asker, ask_id))
                return
            value = {}
