"""The files in which a part started by hand keeps what it needs to come back after a crash."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import msgspec

from ...economy.errors import InputError
from ..output.log import log
from ..storage.files import change_since, flush_name, read_if_written, write_json
from ..storage.lock import try_lock

AFRESH = "To start afresh, give every part a new folder (under Compose: `docker compose down --volumes`)."


class Ended(msgspec.Struct, frozen=True, kw_only=True):
    """ended.json"""

    version: Literal[1] = 1
    reason: str


@dataclass
class State:
    # What the part was started with: its slice, plan or scenario.
    given: Path
    journal: Path
    # An agent that joins a run's folder has none, since the folder itself says whether the run is over.
    ended: Path | None
    # Others may have acted on what it was given, so that can no longer change.
    begun: bool
    lock: int | None = None

    @classmethod
    def in_folder(cls, path: Path, given: str) -> "State":
        """Locked until it is closed, or the process ends: two copies of a part would ruin its journal."""
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        flush_name(path)
        if not try_lock(lock := os.open(path, os.O_RDONLY)):
            os.close(lock)
            raise InputError("another process is using this folder", str(path))
        return cls(path / given, path / "journal", path / "ended.json", (path / "journal").exists(), lock)

    def close(self) -> None:
        if self.lock is not None:
            os.close(self.lock)

    def keep(self, given: object, reworked: tuple[str, ...] = ()) -> None:
        if self.begun and (change := change_since(self.given, given, reworked)):
            advice = AFRESH if self.ended else "Undo that, or join under another name."
            raise InputError(f"the run began with other figures: {change}. {advice}", str(self.given))
        write_json(self.given, given, private=True, durable=True)

    def forget(self) -> None:
        self.given.unlink(missing_ok=True)
        self.journal.unlink(missing_ok=True)

    def is_over(self, resume: bool) -> bool:
        """A restart policy must not bring a part back to wait for a run that has ended."""
        if self.ended is None or (ended := read_if_written(self.ended, Ended)) is None:
            return False
        if ended.reason == "failed" and resume:
            self.ended.unlink()
            return False
        advice = "To go on, start every part again with `resume`." if ended.reason == "failed" else AFRESH
        log.info(f"the run in {self.ended.parent} is over ({ended.reason}). {advice}")
        return True

    def end(self, reason: str) -> None:
        if self.ended is not None:
            write_json(self.ended, Ended(reason=reason), durable=True)
