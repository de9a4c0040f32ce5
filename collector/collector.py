"""The collector's state machine: stores snapshots, then confirms them, and follows the welfare."""

import math
from typing import Any

import msgspec

from ..protocol import limits
from ..protocol.machine import FORGOTTEN, Effects, Quit, Tick
from ..protocol.messages import (
    BROKER,
    UNDER_WAY,
    Finish,
    Message,
    Noted,
    Progress,
    Roster,
    Snapshot,
    Snapshots,
    Stamp,
    Stored,
)
from .cuts import Cuts, welfare
from .store import Cut, Epoch, Point, Store

# What the store of a standing market keeps, and after how many new snapshots or epochs it is cut back.
KEPT_EPOCHS, KEPT_SNAPSHOTS = 1000, 50_000
_PRUNE_EPOCHS, _PRUNE_SNAPSHOTS = 100, 5000


class Collector:
    """Its store is its journal. That of a `standing` market never ends by itself, and prunes its store."""

    def __init__(self, store: Store, timing: limits.Timing, standing: bool = False) -> None:
        self.effects = Effects()
        self._store = store
        self._timing = timing
        self._standing = standing
        # The last epoch written, and what has been written since the store was pruned.
        self._epoch: Epoch | None = None
        self._new_epochs = self._new_snapshots = 0
        self.roster = store.roster()
        self.progress = store.progress()
        self.cut = store.cut()
        self._facts: dict[str, Any] = {}
        self._unwritten: list[tuple[str, Snapshot]] = []
        self._unconfirmed: dict[str, Stored] = {}
        self._write_at = math.inf
        self._heard_at: float | None = None
        departed = self.roster.departed if self.roster else {}
        number = self.cut.stamp.number
        # In a standing market, one may have come back since the roster.
        gone = self.cut.gone if standing else [n for n, d in departed.items() if d.stamp.number <= number]
        state = store.state(number)
        last = {name: state.pop(name, None) for name in gone}
        self.cuts = Cuts(self.cut.stamp, state, last, standing)
        for name, snapshot in store.snapshots(after=number):
            self.cuts.add(name, snapshot)
        for name, departure in departed.items():
            self.cuts.depart(name, departure)

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, Snapshots) and "\0" not in sender:
            news = (s for s in message.snapshots if not self._of_the_forgotten(sender, s))
            self._unwritten += [(sender, s) for s in news if self.cuts.add(sender, s)]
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

    @property
    def stored(self) -> bool:
        """The cut takes in all that the broker has reported."""
        return not self._facts

    def in_force(self, stamp: Stamp) -> bool:
        """Whether a state belongs to the negotiation, and not to the gathering or to a change under way."""
        roster, progress = self.roster, self.progress
        if roster is None or progress is None:
            return False
        if self._standing and progress.state in ("gathering", "changing"):
            return False
        return stamp.number >= max(roster.opening, progress.since)

    def _of_the_forgotten(self, name: str, snapshot: Snapshot) -> bool:
        """A late one, which would be taken for the state of a newcomer of that name."""
        past = self._standing and snapshot.stamp.number <= self.cuts.stamp.number
        return past and name not in self.cuts.state and name not in self.cuts.gone

    def _from_broker(self, message: Message) -> None:
        if isinstance(message, Roster) and (self.roster is None or message.edition > self.roster.edition):
            self.roster = self._facts["roster"] = message
            for name, departure in message.departed.items():
                self.cuts.depart(name, departure)
            if forgotten := self.cuts.gone.keys() - message.members.keys() - message.departed.keys():
                self._store.forget(forgotten)
                self.effects.directory.append(dict.fromkeys(forgotten, FORGOTTEN))
                self._unwritten = [item for item in self._unwritten if item[0] not in forgotten]
                for name in forgotten:
                    self.cuts.forget(name)
        elif isinstance(message, Progress) and (
            self.progress is None or message.serial > self.progress.serial
        ):
            self.progress = self._facts["progress"] = message

    def _write_soon(self, now: float) -> None:
        closing = self.progress is not None and self.progress.state not in UNDER_WAY
        self._write_at = min(self._write_at, now + self._timing.report / (100 if closing else 4))
        self.effects.wake_by(self._write_at)

    def _tick(self, now: float) -> None:
        if self._heard_at is None:
            self._heard_at = now
        if now >= self._write_at:
            self._write()
        # The broker's Finish may have been lost, or the broker with it.
        give_up_at = self._heard_at + (
            10 * self._timing.linger if self.cut.final else limits.BROKER_WAIT_SECONDS
        )
        if self._standing:
            give_up_at = math.inf
        if now >= give_up_at:
            self.effects.ending = (0, "finished") if self.cut.final else (1, "the broker has gone silent")
        self.effects.wake_at = min(self._write_at, give_up_at, now + self._timing.linger)

    def _write(self) -> None:
        roster, progress = self.roster, self.progress
        points = []
        if roster and progress:
            # Only as far as the broker says that the run has come: an agent's word for that is not enough.
            stamps = self.cuts.advance(progress.stamp.number)
            points = [self._point(roster) for stamp in stamps if self.in_force(stamp)]
        final = False
        lacking: tuple[str, ...] = ()
        over = progress is not None and progress.state not in UNDER_WAY
        if progress and over and self.cut.final and self.cut.stamp == progress.stamp:
            # The broker may have acted on this already, so a newer roster must not undo it.
            final = True
        elif roster and progress and over and roster.edition >= progress.edition:
            lacking = self.cuts.lacking(progress.stamp, progress.versions)
            final = not lacking
            if final and self.cuts.jump(progress.stamp, progress.versions):
                points.append(self._point(roster))
        epoch = self._new_epoch()
        if epoch and roster and not points:
            points.append(self._point(roster))
        gone = tuple(self.cuts.gone) if self._standing else ()
        cut = Cut(self.cuts.stamp, points[-1].welfare if points else self.cut.welfare, final, gone)
        self._store.write({**self._facts, "cut": cut}, self._unwritten, points, epoch)
        if self._standing:
            self._prune(len(self._unwritten))
        if progress is not None:
            noted = Noted(roster.edition if roster else 0, progress.serial, final, lacking)
            self.effects.sends.append((BROKER, noted))
        self.effects.sends += self._unconfirmed.items()
        self.cut, self._facts, self._unwritten, self._unconfirmed = cut, {}, [], {}
        self._write_at = math.inf

    def _new_epoch(self) -> Epoch | None:
        progress = self.progress
        if progress is None or progress.epoch is None or not self.in_force(self.cuts.stamp):
            return None
        deals = progress.deals - progress.stamp.number + progress.since
        epoch = Epoch(progress.since, progress.epoch, deals, tuple(self.cuts.gone))
        if epoch == self._epoch:
            return None
        self._epoch, self._new_epochs = epoch, self._new_epochs + 1
        return epoch

    def _prune(self, written: int) -> None:
        self._new_snapshots += written
        if self._new_epochs >= _PRUNE_EPOCHS or self._new_snapshots >= _PRUNE_SNAPSHOTS:
            self._store.prune(KEPT_EPOCHS, KEPT_SNAPSHOTS, self.cuts.stamp.number)
            self._new_epochs = self._new_snapshots = 0

    def _point(self, roster: Roster) -> Point:
        stamp, total = self.cuts.stamp, welfare(roster.welfare, self.cuts.state.values())
        return Point(stamp.number, stamp.round, stamp.seconds, total)
