"""Spreads a long search over several turns, since the broker takes a turn that lasts for a stall."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..negotiator import Moves

T = TypeVar("T")


class Instalments(Generic[T]):
    """A job that only asks. Its `result` stands for as long as the state that it began from does."""

    def __init__(self) -> None:
        self.result: T | None = None
        self._state: object = None
        # The job, and the questions that it is about to put.
        self._paused: tuple[Moves[T], Any] | None = None

    def play(self, job: Callable[[], Moves[T]], state: object, round_trips: int) -> Moves[bool]:
        """Begin the job or go on with it. Returns whether it is done."""
        known = state == self._state
        if known and self._paused is None:
            return True
        # A turn may be given up at any question, and the job is then lost.
        paused, self._paused, self._state, self.result = self._paused if known else None, None, None, None
        moves = paused[0] if paused else job()
        try:
            step = paused[1] if paused else next(moves)
            for _ in range(round_trips):
                step = moves.send((yield step))
            self._paused = moves, step
        except StopIteration as end:
            self.result = end.value
        self._state = state
        return self._paused is None
