"""The collector's state machine: stores snapshots, then confirms them, and follows the welfare."""

import math
from typing import Any

import msgspec

from ..protocol import limits
from ..protocol.machine import Effects, Quit, Tick
from ..protocol.messages import (
    BROKER,
    Finish,
    Message,
    Noted,
    Progress,
    Roster,
    Snapshot,
    Snapshots,
    Stored,
)
from .cuts import Cuts, welfare
from .store import Cut, Point, Store

_UNDER_WAY = ("gathering", "negotiating")


class Collector:
    """Its store is its journal."""

    def __init__(self, store: Store, timing: limits.Timing) -> None:
        self.effects = Effects()
        self._store = store
        self._timing = timing
        self._roster = store.roster()
        self._progress = store.progress()
        self._cut = store.cut()
        self._facts: dict[str, Any] = {}
        self._unwritten: list[tuple[str, Snapshot]] = []
        self._unconfirmed: dict[str, Stored] = {}
        self._write_at = math.inf
        self._heard_at: float | None = None
        departed = self._roster.departed if self._roster else {}
        number = self._cut.stamp.number
        gone = {name for name, departure in departed.items() if departure.stamp.number <= number}
        state = {name: snapshot for name, snapshot in store.state(number).items() if name not in gone}
        self.cuts = Cuts(self._cut.stamp, state, gone)
        for name, snapshot in store.snapshots(after=number):
            self.cuts.add(name, snapshot)
        for name, departure in departed.items():
            self.cuts.depart(name, departure)

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, Snapshots) and "\0" not in sender:
            self._unwritten += [(sender, s) for s in message.snapshots if self.cuts.add(sender, s)]
            self._unconfirmed[sender] = Stored(message.snapshots[-1].version)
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
        points = []
        if roster and progress:
            # Only as far as the broker says that the run has come: an agent's word for that is not enough.
            stamps = self.cuts.advance(progress.stamp.number)
            points = [self._point(roster) for stamp in stamps if stamp.number >= roster.opening]
        final = False
        lacking: tuple[str, ...] = ()
        over = progress is not None and progress.state not in _UNDER_WAY
        if progress and over and self._cut.final and self._cut.stamp == progress.stamp:
            # The broker may have acted on this already, so a newer roster must not undo it.
            final = True
        elif roster and progress and over and roster.edition >= progress.edition:
            lacking = self.cuts.lacking(progress.stamp, progress.versions)
            final = not lacking
            if final and self.cuts.jump(progress.stamp, progress.versions):
                points.append(self._point(roster))
        cut = Cut(self.cuts.stamp, points[-1].welfare if points else self._cut.welfare, final)
        self._store.write({**self._facts, "cut": cut}, self._unwritten, points)
        if progress is not None:
            noted = Noted(roster.edition if roster else 0, progress.serial, final, lacking)
            self.effects.sends.append((BROKER, noted))
        self.effects.sends += self._unconfirmed.items()
        self._cut, self._facts, self._unwritten, self._unconfirmed = cut, {}, [], {}
        self._write_at = math.inf

    def _point(self, roster: Roster) -> Point:
        stamp, total = self.cuts.stamp, welfare(roster.welfare, self.cuts.state.values())
        return Point(stamp.number, stamp.round, stamp.seconds, total)
