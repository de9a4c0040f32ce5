"""The contract between a state machine (agent, broker, collector) and the driver that runs it."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Protocol

import msgspec

from .limits import BACKOFF
from .messages import Message, Peer

# The exit status of an agent that the broker has put out of the run, and that must not be started again.
DROPPED_STATUS = 3
# In a directory: keep no connection to this name. Its key, if it has one, stays admitted.
FORGOTTEN = Peer("forgotten", "")


class Tick(Message, frozen=True):
    """The machine's start, or the time that it asked for. Never sent over the wire."""


class Quit(Message, frozen=True):
    """The machine's owner wants it to wind up. Never sent over the wire."""


class Effects:
    """What a machine wants done. The driver writes the records, then sends, and empties the lists."""

    __slots__ = ("directory", "durable", "ending", "notes", "records", "rejected", "sends", "wake_at")

    def __init__(self) -> None:
        self.records: list[msgspec.Struct] = []
        self.sends: list[tuple[str, Message]] = []
        # Lines for the log.
        self.notes: list[str] = []
        # When the next Tick is due. An early one does no harm.
        self.wake_at = 0.0
        # New addresses, for the driver to take.
        self.directory: list[Mapping[str, Peer]] = []
        self.durable = False
        # Messages thrown away, by cause. The transport counts here too.
        self.rejected: Counter[str] = Counter()
        # Set once: the exit status, and why.
        self.ending: tuple[int, str] | None = None

    def wake_by(self, time: float) -> None:
        if time < self.wake_at:
            self.wake_at = time


class Machine(Protocol):
    effects: Effects

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        """Take one stimulus. The sender is authentic; it is empty for a Tick or a Quit."""

    def checkpoint(self) -> list[msgspec.Struct]:
        """Records that can replace the whole journal."""


class Retry(msgspec.Struct, gc=False):
    """Says when to repeat something unanswered, waiting longer each time.

    Every question makes one, and a struct is made without a call to Python code.
    """

    _effects: Effects
    _first: float
    due: float = math.inf
    _wait: float = 0.0

    def start(self, now: float) -> None:
        self.due, self._wait = now + self._first, 0.0
        self._effects.wake_by(self.due)

    def stop(self) -> None:
        self.due = math.inf

    def fires(self, now: float) -> bool:
        """To be called on every Tick, since it also asks for the next one."""
        fired = now >= self.due
        if fired:
            self._wait = min((self._wait or self._first) * 1.5, self._first * BACKOFF)
            self.due = now + self._wait
        self._effects.wake_by(self.due)
        return fired
