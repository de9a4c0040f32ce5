"""Keeps an agent running for each party of a standing market that is no guest, and none for anyone else."""

import math
from collections.abc import Collection, Iterable
from typing import Protocol

from ...economy.slices import Slice
from ...protocol.limits import Timing
from ...protocol.machine import Effects
from ...protocol.messages import BROKER, Drop, Progress, Roster
from ..local.watchdog import LEAST_PATIENCE_SECONDS
from .figures import Figures

# An agent that was dropped is started again after a pause, which doubles while it keeps failing.
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 1.0, 900.0


class Parts(Protocol):
    """Where the agents run: in processes, or in the simulator."""

    def running(self) -> Collection[str]: ...

    def start(self, name: str, slice: Slice | None) -> None:
        """From its journal; the slice is needed only if it has none."""

    def kill(self, name: str) -> None:
        """The broker is started again; an agent stays down."""

    def keep_only(self, names: Collection[str]) -> None:
        """Delete the journals of all other agents."""

    def poll(self) -> Iterable[Drop]:
        """Attend to the parts. Returns the agents that keep crashing."""


class Keeper:
    def __init__(self, parts: Parts, effects: Effects, timing: Timing) -> None:
        self.parts = parts
        # The guests for which no agent runs here.
        self.released: Collection[str] = ()
        self._effects = effects
        self._linger = timing.linger
        # When to start one that is down, and when to kill one that should have gone.
        self._start_at: dict[str, float] = {}
        self._kill_at: dict[str, float] = {}
        # Each agent's last pause, and when that ended. One that is not listed starts at once.
        self._pauses: dict[str, tuple[float, float]] = {}
        self._kept: set[str] = set()
        self._broker_heard: tuple[Progress | None, float] = (None, math.inf)

    def hasten(self, names: Iterable[str]) -> None:
        """These have just joined, or have new figures that may cure them."""
        for name in names:
            self._pauses.pop(name, None)
            self._start_at.pop(name, None)

    def keep_only(self, names: set[str]) -> None:
        """Delete what is left of all others, once they have ended."""
        names = names.union(self.parts.running()) - {BROKER}
        if names != self._kept:
            self._kept = names
            self.parts.keep_only(names)

    def tend(self, now: float, figures: Figures, roster: Roster | None, progress: Progress | None) -> None:
        self._effects.sends += [(BROKER, drop) for drop in self.parts.poll()]
        self._watch_broker(now, progress, max(figures.plan.silence_seconds, LEAST_PATIENCE_SECONDS))
        members, departed = (roster.members, roster.departed) if roster else ({}, {})
        # The broker may still need one that is to leave, if the host has been down.
        needed = [*(n for n in members if n not in departed), *(progress.silent if progress else ())]
        wanted = dict.fromkeys(name for name in (*figures.agents, *needed) if name not in figures.guests)
        running = self.parts.running()
        # A guest takes over from the agent that ran here under its name.
        for name in figures.guests.keys() & running:
            self.parts.kill(name)
        self.released = figures.guests.keys() - running
        self._pauses = {name: pause for name, pause in self._pauses.items() if name in wanted}
        self._start_at = {
            name: self._start_at.get(name) or now + self._pause(now, name)
            for name in wanted
            if name not in running
        }
        for name, time in self._start_at.items():
            if time <= now:
                self._pauses[name] = (self._pauses.get(name, (0.0, 0.0))[0], now)
                self._kill_at.pop(name, None)
                self.parts.start(name, figures.slices.get(name))
            else:
                self._effects.wake_by(time)
        # One that was silent will not go by itself. One that was started again gets time to call.
        out = [name for name in running if name in departed or (name not in wanted and name != BROKER)]
        self._kill_at = {name: self._kill_at.get(name, now + self._linger) for name in out}
        for name, time in self._kill_at.items():
            started = self._pauses.get(name, (0.0, -math.inf))[1]
            if now >= time and (name not in wanted or now > started + figures.plan.silence_seconds):
                self.parts.kill(name)

    def _pause(self, now: float, name: str) -> float:
        if name not in self._pauses:
            return 0.0
        last, started = self._pauses[name]
        pause = min(2 * last, LONGEST_PAUSE_SECONDS) if now - started < LONGEST_PAUSE_SECONDS / 10 else 0.0
        self._pauses[name] = (pause := max(pause, FIRST_PAUSE_SECONDS), started)
        return pause

    def _watch_broker(self, now: float, progress: Progress | None, patience: float) -> None:
        last, since = self._broker_heard
        if progress is last and now > since + patience:
            self._effects.notes.append("the broker hung, and is started again")
            self.parts.kill(BROKER)
        if progress is not last or since == math.inf or now > since + patience:
            self._broker_heard = (progress, now)
