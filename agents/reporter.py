"""An agent's snapshots on their way to the collector. Nothing waits for them."""

import math
from collections import deque
from itertools import islice

from ..economy.outcome import Standing
from ..protocol import limits
from ..protocol.machine import Effects, Retry
from ..protocol.messages import COLLECTOR, Snapshot, Snapshots, Stamp


class Reporter:
    def __init__(self, effects: Effects, timing: limits.Timing, at_once: bool) -> None:
        self.unstored: deque[Snapshot] = deque(maxlen=limits.KEPT_SNAPSHOTS)
        self._effects = effects
        self._delay = 0.0 if at_once else timing.report
        self._retry = Retry(effects, timing.retry + timing.report)
        self._batch_at = math.inf

    def add(self, now: float, version: int, stamp: Stamp, s: Standing) -> None:
        if not self.unstored:
            self._schedule(now + self._delay)
        figures = s.utility, s.paid, s.worth, s.allocation, s.load, s.uses, s.extra, s.weight, s.parts
        if s.parts and sum(len(old.parts) for old in self.unstored) > limits.KEPT_PARTS_BYTES:
            self.unstored.popleft()
        self.unstored.append(Snapshot(version, stamp, *figures))

    def stored(self, now: float, version: int) -> None:
        if not self.unstored or self.unstored[0].version > version:
            return
        while self.unstored and self.unstored[0].version <= version:
            self.unstored.popleft()
        self._retry.stop()
        if self.unstored:
            full = len(self.unstored) >= limits.SNAPSHOTS_A_MESSAGE or self.unstored[0].parts
            self._schedule(now + (0 if full else self._delay))

    def hurry(self, now: float) -> None:
        """Send at once from now on."""
        self._delay = 0.0
        self._schedule(now)

    def tick(self, now: float) -> None:
        if now >= self._batch_at:
            self._batch_at = math.inf
            self._retry.start(now)
        elif not self._retry.fires(now):
            self._effects.wake_by(self._batch_at)
            return
        if self.unstored:
            batch = tuple(islice(self.unstored, 1 if self.unstored[0].parts else limits.SNAPSHOTS_A_MESSAGE))
            self._effects.sends.append((COLLECTOR, Snapshots(batch)))
        else:
            self._retry.stop()

    def _schedule(self, time: float) -> None:
        self._batch_at = time
        self._effects.wake_by(time)
