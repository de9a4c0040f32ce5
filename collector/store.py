"""The run store: one SQLite file that the collector writes and anyone may read meanwhile.

table      a row for
facts      `roster` and `progress` (the broker's last reports) and `cut` (the last consistent state), as JSON
snapshots  each state of each agent; `number` is its place in the run, and `body` the msgpack snapshot
history    each consistent state, with its welfare
epochs     in a standing market: each stamp number from which an epoch's limits held, the deals by then,
           and who was away (JSON)
"""

import errno
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..economy.errors import InputError
from ..economy.outcome import Standing
from ..protocol.messages import Progress, Roster, Snapshot, Stamp

STORE_VERSION = 1
DISK_TROUBLE = "the disk takes no more, or is failing"

_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE snapshots (agent TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL);
CREATE INDEX snapshots_by_number ON snapshots (number);
CREATE TABLE history (number INTEGER PRIMARY KEY, round INTEGER, seconds REAL, welfare REAL);
CREATE TABLE epochs (number INTEGER PRIMARY KEY, epoch INTEGER, deals INTEGER, gone TEXT);
PRAGMA user_version = {STORE_VERSION};
COMMIT;
"""

T = TypeVar("T")
_decode_snapshot = msgspec.msgpack.Decoder(Snapshot).decode
_encode_snapshot = msgspec.msgpack.Encoder().encode


class Cut(msgspec.Struct, frozen=True):
    """The last consistent state."""

    stamp: Stamp = Stamp()
    welfare: float | None = None
    # It is the state in which the run ended.
    final: bool = False
    # In a standing market: those who had gone by then. The roster may have them back already.
    gone: tuple[str, ...] = ()


class Point(msgspec.Struct, frozen=True, gc=False):
    number: int
    round: int
    seconds: float
    welfare: float | None


class Epoch(msgspec.Struct, frozen=True):
    """Every stamp after `number` is a deal, until the next change begins."""

    number: int
    epoch: int
    deals: int
    gone: tuple[str, ...] = ()


def standing_of(snapshot: Snapshot) -> Standing:
    return Standing(**{field: getattr(snapshot, field) for field in Standing.__struct_fields__})


class Store:
    """Without a path it lives in memory. Only a `writer` creates the file."""

    def __init__(self, path: Path | None, *, writer: bool = False) -> None:
        target = ":memory:" if path is None else f"{path.resolve().as_uri()}?mode={'rwc' if writer else 'rw'}"
        self._path = path
        try:
            with self._naming_the_disk():
                self._db = sqlite3.connect(target, uri=True, timeout=30)
                version = self._db.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.DatabaseError as error:
            raise InputError(f"cannot open the run store: {error}", str(path)) from None
        if version > STORE_VERSION:
            raise InputError(f"the store has version {version}; it needs a newer Haggler", str(path))
        if writer:
            # Agents report their state again after a power cut, so the store need not wait for the disk.
            with self._naming_the_disk():
                self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
                if version == 0:
                    self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def write(
        self,
        facts: dict[str, Any],
        snapshots: Iterable[tuple[str, Snapshot]],
        points: Iterable[Point],
        epoch: Epoch | None = None,
    ) -> None:
        """Add all of it, or none."""
        with self._naming_the_disk(), self._db:
            self._db.executemany(
                "REPLACE INTO facts VALUES (?, ?)",
                [(key, msgspec.json.encode(value).decode()) for key, value in facts.items()],
            )
            self._db.executemany(
                "INSERT INTO snapshots VALUES (?, ?, ?)",
                [(name, snapshot.stamp.number, _encode_snapshot(snapshot)) for name, snapshot in snapshots],
            )
            self._db.executemany(
                "REPLACE INTO history VALUES (?, ?, ?, ?)", map(msgspec.structs.astuple, points)
            )
            if epoch is not None:
                row = (epoch.number, epoch.epoch, epoch.deals, msgspec.json.encode(epoch.gone).decode())
                self._db.execute("REPLACE INTO epochs VALUES (?, ?, ?, ?)", row)

    def forget(self, names: Iterable[str]) -> None:
        with self._naming_the_disk(), self._db:
            self._db.executemany("DELETE FROM snapshots WHERE agent = ?", [(name,) for name in names])

    def prune(self, epochs: int, snapshots: int, reached: int) -> None:
        """Keep so many of the last epochs and snapshots, and each agent's state where they begin."""
        query = "SELECT coalesce((SELECT number FROM {} ORDER BY number DESC LIMIT 1 OFFSET ?), 0)"
        kept = {"epochs": epochs, "snapshots": snapshots}
        floor = min(
            reached, max(self._db.execute(query.format(t), (n - 1,)).fetchone()[0] for t, n in kept.items())
        )
        with self._naming_the_disk(), self._db:
            for statement in (
                "DELETE FROM history WHERE number < :floor",
                "DELETE FROM epochs WHERE number < (SELECT max(number) FROM epochs WHERE number <= :floor)",
                "DELETE FROM snapshots WHERE number <= :floor AND rowid NOT IN (SELECT last FROM "
                "(SELECT rowid AS last, max(number) FROM snapshots WHERE number <= :floor GROUP BY agent))",
            ):
                self._db.execute(statement, {"floor": floor})

    def roster(self) -> Roster | None:
        return self._fact("roster", Roster)

    def progress(self) -> Progress | None:
        return self._fact("progress", Progress)

    def cut(self) -> Cut:
        return self._fact("cut", Cut) or Cut()

    def state(self, number: int) -> dict[str, Snapshot]:
        """Each agent's last snapshot up to a stamp number, departed agents' too."""
        query = "SELECT agent, body, max(number) FROM snapshots WHERE number <= ? GROUP BY agent"
        return {name: _decode_snapshot(body) for name, body, _ in self._db.execute(query, (number,))}

    def snapshots(self, after: int = 0, until: int = 2**62) -> Iterator[tuple[str, Snapshot]]:
        query = "SELECT agent, body FROM snapshots WHERE number > ? AND number <= ? ORDER BY number"
        return ((name, _decode_snapshot(body)) for name, body in self._db.execute(query, (after, until)))

    def history(self, after: int = -1, most: int = -1) -> list[Point]:
        query = "SELECT * FROM history WHERE number > ? ORDER BY number LIMIT ?"
        return [Point(*row) for row in self._db.execute(query, (after, most))]

    def epochs(self, after: int = -1) -> list[Epoch]:
        """Only a standing market's store is sure to have them."""
        query = "SELECT * FROM epochs WHERE number > ? ORDER BY number"
        rows = self._db.execute(query, (after,))
        return [Epoch(at, epoch, deals, tuple(msgspec.json.decode(gone))) for at, epoch, deals, gone in rows]

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Let a reader's queries all see one moment, while the collector writes on."""
        self._db.execute("BEGIN")
        try:
            yield
        finally:
            self._db.rollback()

    @contextmanager
    def _naming_the_disk(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname in ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE"):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._path)) from None
            if error.sqlite_errorname.startswith("SQLITE_IOERR"):
                raise OSError(errno.EIO, DISK_TROUBLE, str(self._path)) from None
            raise

    def _fact(self, key: str, kind: type[T]) -> T | None:
        row = self._db.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return None if row is None else msgspec.json.decode(row[0], type=kind)
