"""logbook.jsonl: the outcome of every finished run, added as it comes, so that a sweep can go on."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

import msgspec

from ...economy.errors import InputError
from ..storage.lock import try_lock
from .trial import Outcome


class _Heading(msgspec.Struct):
    format: Literal["haggler logbook"]
    version: Literal[1]


class _Entry(msgspec.Struct):
    key: str
    outcome: Outcome


class Logbook:
    """Holds its folder against other sweeps until it is closed."""

    def __init__(self, folder: Path, outputs: Iterable[str]) -> None:
        """`outputs` will be written in the folder: they may be there only from an earlier sweep."""
        path = folder / "logbook.jsonl"
        for name in () if path.exists() else outputs:
            if (folder / name).exists():
                raise InputError(f"the study would overwrite {name}; choose another folder", str(folder))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot write in this folder: {error.strerror}", str(folder)) from None
        self.outcomes: dict[str, Outcome] = {}
        if not try_lock(self._file.fileno()):
            self.close()
            raise InputError("another sweep is at work in this folder", str(folder))
        try:
            self._read()
        except msgspec.DecodeError:
            self.close()
            raise InputError("this is no logbook, or it needs a newer Haggler", str(path)) from None

    def add(self, key: str, outcome: Outcome) -> None:
        self._write(msgspec.json.encode(_Entry(key, outcome)))
        self.outcomes[key] = outcome

    def close(self) -> None:
        self._file.close()

    def _read(self) -> None:
        self._file.seek(0)
        if not (line := self._file.readline()):
            self._write(msgspec.json.encode(_Heading("haggler logbook", 1)))
            return
        msgspec.json.decode(line, type=_Heading)
        for line in self._file:
            # A line that a crash cut short costs only its own run, which is done again.
            with suppress(msgspec.DecodeError, UnicodeError):
                entry = msgspec.json.decode(line, type=_Entry)
                self.outcomes[entry.key] = entry.outcome
        if not line.endswith(b"\n"):
            self._write(b"")

    def _write(self, line: bytes) -> None:
        self._file.write(line + b"\n")
        self._file.flush()
