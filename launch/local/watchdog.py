"""Notices a broker or a collector that is alive but has stopped working. Agents are the broker's to watch."""

from pathlib import Path

from ...protocol.messages import BROKER, COLLECTOR, Progress

# Whatever `silence_seconds` says: on a busy machine they need some seconds just to start.
LEAST_PATIENCE_SECONDS = 10.0


class Watchdog:
    """Several times a second the broker journals its progress, and the collector then stores it."""

    def __init__(self, journal: Path, silence_seconds: float) -> None:
        # How often one of them was found hung since the store last moved.
        self.alarms = 0
        self._journal = journal
        self._patience = max(silence_seconds, LEAST_PATIENCE_SECONDS)
        self._signs: dict[str, object] = {}
        self._still = {BROKER: 0.0, COLLECTOR: 0.0}
        self._taken_at: float | None = None

    def hung(self, now: float, progress: Progress | None) -> str | None:
        # A time in which the launcher itself was stopped, or the machine asleep, does not count.
        passed = min(now - (self._taken_at or now), 1.0)
        self._taken_at = now
        written = self._journal.stat().st_size if self._journal.exists() else 0
        for name, sign in ((BROKER, written), (COLLECTOR, progress and progress.serial)):
            self._still[name] = self._still[name] + passed if self._signs.get(name) == sign else 0.0
            self._signs[name] = sign
        if not self._still[COLLECTOR]:
            self.alarms = 0
        if self._still[COLLECTOR] < self._patience:
            return None
        culprit = BROKER if self._still[BROKER] > self._patience / 2 else COLLECTOR
        self._still = dict.fromkeys(self._still, 0.0)
        self.alarms += 1
        return culprit
