"""The collector's state machine: stores snapshots, then confirms them, and follows the welfare."""

import math
from typing import Any

import msgspec

from ..protocol import limits
from ..protocol.machine import Effects, Quit, Tick
from ..protocol.messages import BROKER, Finish, Message, Noted, Progress, Roster, Snapshot, Snapshots, Stored
from .cuts import Cuts, welfare
from .store import Cut, Point, Store

_UNDER_WAY = ("gathering", "negotiating")


class Collector:
    """Its store is its journal."""

    def __init__(self, store: Store, timing: limits.Timing) -> None:
        self.effects = Effects()
        self.cuts = Cuts()
        self._store = store
        self._timing = timing
        self._roster = store.roster()
        self._progress: Progress | None = None
        self._cut = store.cut()
        self._facts: dict[str, Any] = {}
        self._unwritten: list[tuple[str, Snapshot]] = []
        self._unconfirmed: dict[str, None] = {}
        self._write_at = math.inf
        self._heard_at: float | None = None
        departed = self._roster.departed if self._roster else {}
        number = self._cut.stamp.number
        gone = {name for name, departure in departed.items() if departure.stamp.number <= number}
        state = {name: snapshot for name, snapshot in store.state(number).items() if name not in gone}
        self.cuts.restore(self._cut.stamp, state, gone)
        self._worths = {name: snapshot.worth for name, snapshot in state.items()}
        for name, snapshot in store.snapshots(after=number):
            self.cuts.add(name, snapshot)
        for name, departure in departed.items():
            self.cuts.depart(name, departure)

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, Snapshots) and "\0" not in sender:
            self._unwritten += [(sender, s) for s in message.snapshots if self.cuts.add(sender, s)]
            self._unconfirmed[sender] = None
            self._write_soon(now)
        elif isinstance(message, Tick):
            self._tick(now)
        elif isinstance(message, Quit) or (sender == BROKER and isinstance(message, Finish)):
            self._write()
            self.effects.ending = (0, "finished")
        elif sender == BROKER:
            self._heard_at = now
            self._from_broker(message)
            self._write_soon(now)
        else:
            self.effects.rejected["not allowed from this sender"] += 1
        return self.effects

    def checkpoint(self) -> list[msgspec.Struct]:
        return []

    def _from_broker(self, message: Message) -> None:
        if isinstance(message, Roster) and (self._roster is None or message.edition > self._roster.edition):
            self._roster = self._facts["roster"] = message
            for name, departure in message.departed.items():
                self.cuts.depart(name, departure)
        elif isinstance(message, Progress) and (
            self._progress is None or message.serial > self._progress.serial
        ):
            self._progress = self._facts["progress"] = message

    def _write_soon(self, now: float) -> None:
        closing = self._progress is not None and self._progress.state not in _UNDER_WAY
        self._write_at = min(self._write_at, now + self._timing.report / (40 if closing else 4))
        self.effects.wake_by(self._write_at)

    def _tick(self, now: float) -> None:
        if self._heard_at is None:
            self._heard_at = now
        if now >= self._write_at:
            self._write()
        # The broker's Finish may have been lost, or the broker with it.
        give_up_at = self._heard_at + (
            10 * self._timing.linger if self._cut.final else limits.BROKER_WAIT_SECONDS
        )
        if now >= give_up_at:
            self.effects.ending = (0, "finished") if self._cut.final else (1, "the broker has gone silent")
        self.effects.wake_at = min(self._write_at, give_up_at, now + self._timing.linger)

    def _write(self) -> None:
        roster, progress = self._roster, self._progress
        points = self._advance(roster) if roster else []
        cut = Cut(self.cuts.stamp, points[-1].welfare if points else self._cut.welfare, self._cut.final)
        if progress is not None:
            current = roster is not None and roster.edition >= progress.edition
            ended = progress.state not in _UNDER_WAY and cut.stamp.number == progress.stamp.number
            cut = Cut(cut.stamp, cut.welfare, current and ended)
            self.effects.sends.append(
                (BROKER, Noted(roster.edition if roster else 0, progress.serial, cut.final))
            )
        self._store.write({**self._facts, "cut": cut}, self._unwritten, points)
        self.effects.sends += [(name, Stored(self.cuts.latest.get(name, 0))) for name in self._unconfirmed]
        self._cut, self._facts, self._unwritten, self._unconfirmed = cut, {}, [], {}
        self._write_at = math.inf

    def _advance(self, roster: Roster) -> list[Point]:
        points = []
        for stamp, changes in self.cuts.advance():
            for name, snapshot in changes.items():
                if snapshot is None:
                    self._worths.pop(name, None)
                else:
                    self._worths[name] = snapshot.worth
            if stamp.number >= roster.opening:
                total = welfare(roster.welfare, list(self._worths.values()))
                points.append(Point(stamp.number, stamp.round, stamp.seconds, total))
        return points
