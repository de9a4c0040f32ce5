"""Haggler's log, and standard streams that no reader's absence or encoding can break."""

import codecs
import io
import logging
import os
import re
import sys
from collections.abc import Callable
from typing import Any

log = logging.getLogger("haggler")

_TAIL_BYTES = 2000
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_STAND_INS = {"→": ">", "–": "-", "…": "..."}


def printable(text: str) -> str:
    """Names are shown as text, never as control codes."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


class _ToStandardError(logging.Handler):
    def __init__(self, reword: Callable[[str], str]) -> None:
        super().__init__()
        self._reword = reword

    def emit(self, record: logging.LogRecord) -> None:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        sys.stderr.write(f"{level}{printable(self._reword(record.getMessage()))}\n")
        sys.stderr.flush()


def log_to_standard_error(reword: Callable[[str], str] = str) -> None:
    """For Haggler's own processes. A program that imports Haggler sets up `logging` as it likes."""
    log.handlers, log.propagate = [_ToStandardError(reword)], False
    log.setLevel(logging.INFO)


class LossyStream(io.RawIOBase):
    """What a write fails to deliver for one of the `harmless` causes is lost, and the program goes on."""

    # The last that was written.
    tail = b""

    def __init__(self, descriptor: int, harmless: type[OSError] = OSError) -> None:
        self._descriptor, self._harmless = descriptor, harmless

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)

    def write(self, data: Any) -> int:
        self.tail = (self.tail + bytes(data))[-_TAIL_BYTES:]
        try:
            return os.write(self._descriptor, data)
        except self._harmless:
            return len(data)
        except OSError:
            # Once is enough: Python would report it again when it flushes at exit.
            self._harmless = OSError
            raise

    def text(self, encoding: str = "utf-8") -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BufferedWriter(self), encoding, "haggler", line_buffering=True)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _STAND_INS.get(character, ascii(character)[1:-1]), error.start + 1


codecs.register_error("haggler", _stand_in)
