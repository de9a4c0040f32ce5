"""The folder in which a part started by hand keeps what it needs to come back after a crash."""

import os
from pathlib import Path
from typing import Literal

import msgspec

from ...economy.errors import InputError
from ..storage.folder import read_json, write_file, write_json
from ..storage.lock import try_lock

AFRESH = "To start afresh, give every part a new folder (under Compose: `docker compose down --volumes`)."


class Ended(msgspec.Struct, frozen=True, kw_only=True):
    """ended.json"""

    version: Literal[1] = 1
    reason: str


class State:
    """Locked for as long as this process lives: two copies of a part would ruin its journal."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal = path / "journal"
        self._ended = path / "ended.json"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not try_lock(os.open(path, os.O_RDONLY)):
            raise InputError("another process is using this folder", str(path))

    def keep(self, name: str, slice: object, *, begun: bool) -> Path:
        """Save what the part was started with. Once it has `begun`, that can no longer change."""
        path, content = self.path / name, msgspec.json.encode(slice, order="deterministic")
        if path.exists() and path.read_bytes() != content and begun:
            raise InputError(
                f"this folder belongs to a run with another {path.stem}. {AFRESH}", str(self.path)
            )
        write_file(path, content, private=True)
        return path

    def ended(self) -> str | None:
        """How the part's run ended, if it has."""
        return read_json(self._ended, Ended).reason if self._ended.exists() else None

    def end(self, reason: str) -> None:
        write_json(self._ended, Ended(reason=reason))
