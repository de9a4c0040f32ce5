"""An agent's questions under way, repeated until each neighbour has answered or gone."""

from collections.abc import Callable, Container
from dataclasses import dataclass

from ..protocol import limits
from ..protocol.machine import Effects, Retry
from ..protocol.messages import Answer, Ask, Body
from .negotiator import Asking

Resume = Callable[[dict[str, Body]], None]


@dataclass(slots=True)
class _Poll:
    asking: Asking
    waiting: dict[str, Ask[Body]]
    answers: dict[str, Body]
    retry: Retry
    resume: Resume


class Questions:
    def __init__(self, effects: Effects, life: int, retry_seconds: float) -> None:
        self._effects = effects
        self._retry_seconds = retry_seconds
        # Ids differ between lives, so that an answer to an earlier life is not taken for a new one.
        self._next_id = life << 32
        self._polls: dict[int, _Poll] = {}
        self._spent = 0
        self._noted_id = 0

    @property
    def open(self) -> bool:
        return bool(self._polls)

    def overdue(self) -> tuple[str, ...]:
        """Those who owe an answer to a question put before the last call."""
        noted, self._noted_id = self._noted_id, self._next_id
        late = (poll.waiting for poll_id, poll in self._polls.items() if poll_id <= noted)
        return tuple(dict.fromkeys(name for waiting in late for name in waiting))[: limits.NAMED_AWAITED]

    def spent(self) -> int:
        """The messages that others sent in order to answer, since the last call."""
        spent, self._spent = self._spent, 0
        return spent

    def put(self, now: float, asking: Asking, present: Container[str], resume: Resume) -> int | None:
        """Send the questions and return their id, or None if nobody is there to ask."""
        self._next_id = poll_id = self._next_id + 1
        waiting = {name: Ask(poll_id, body) for name, body in asking.questions.items() if name in present}
        if not waiting:
            return None
        self._effects.sends += waiting.items()
        retry = Retry(self._effects, self._retry_seconds)
        retry.start(now)
        self._polls[poll_id] = _Poll(asking, waiting, {}, retry, resume)
        return poll_id

    def take(self, now: float, sender: str, answer: Answer[Body]) -> None:
        poll = self._polls.get(answer.id)
        if poll is None or poll.waiting.pop(sender, None) is None:
            return
        self._spent += answer.messages
        if isinstance(answer.body, poll.asking.expected):
            poll.answers[sender] = answer.body
        if poll.waiting:
            # While answers keep coming, the rest are slow rather than lost.
            poll.retry.due = now + self._retry_seconds
        else:
            self._close(answer.id)

    def absent(self, present: Container[str]) -> list[tuple[str, Answer[Body]]]:
        """Empty answers on behalf of those who are no longer there."""
        return [
            (name, Answer(poll_id))
            for poll_id, poll in self._polls.items()
            for name in poll.waiting
            if name not in present
        ]

    def cancel(self, poll_id: int | None) -> None:
        if poll_id is not None:
            self._polls.pop(poll_id, None)

    def tick(self, now: float) -> None:
        for poll in self._polls.values():
            if poll.retry.fires(now):
                self._effects.sends += poll.waiting.items()

    def _close(self, poll_id: int) -> None:
        poll = self._polls.pop(poll_id)
        answers = poll.answers
        poll.resume({name: answers[name] for name in poll.asking.questions if name in answers})
