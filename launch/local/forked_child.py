"""The life of a process forked by the nursery: its log, its last words, and its end with the nursery."""

import contextlib
import io
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

import msgspec

from ..drivers.serve import serve
from .fork_messages import Failed, Start

_LAST_WORDS_BYTES = 2000
_PR_SET_PDEATHSIG = 1


class _Log(io.RawIOBase):
    """A child's output. What the disk will not take is lost, rather than an error in whoever printed it."""

    tail = b""

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 2

    def write(self, data: Any) -> int:
        self.tail = (self.tail + bytes(data))[-_LAST_WORDS_BYTES:]
        with contextlib.suppress(OSError):
            os.write(2, data)
        return len(data)

    def text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BufferedWriter(self), "utf-8", "backslashreplace", line_buffering=True)


class ForkedChild:
    """Made once, before any fork. `events` is the pipe to the launcher."""

    def __init__(self, events: int, unwanted: list[int]) -> None:
        self._events = events
        self._lifeline, held = os.pipe()
        # The descriptors that a child closes, unless its job names one.
        self.unwanted = [*unwanted, self._lifeline, held]
        self._errors = _Log()
        self._streams = _Log().text(), self._errors.text()
        self._bind_to_nursery = _binding()

    def live(self, order: Start) -> NoReturn:
        status = 1
        try:
            sys.stdout, sys.stderr = self._streams
            signal.set_wakeup_fd(-1)
            os.dup2(self._lifeline, 0)
            log = os.open(order.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(log, 1)
            os.dup2(log, 2)
            for descriptor in (log, *self.unwanted):
                if descriptor != order.job.descriptor:
                    os.close(descriptor)
            self._bind_to_nursery()
            status = serve(order.job)
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(Exception):
                sys.stdout.flush()
                sys.stderr.flush()
                if status:
                    self._say_last_words(self._errors.tail.decode(errors="replace").strip())
            os._exit(status)

    def _say_last_words(self, words: str) -> None:
        # Only a short write reaches a shared pipe in one piece.
        while len(line := msgspec.json.encode(Failed(os.getpid(), words)) + b"\n") > select.PIPE_BUF:
            words = words[50:]
        os.write(self._events, line)


def _binding() -> Callable[[], None]:
    """What a child calls so as not to outlive the nursery. Linux ends even a stopped or hung one."""
    nursery, kill, prctl = os.getpid(), int(signal.SIGKILL), None
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            prctl = ctypes.CDLL(None).prctl

    def bind() -> None:
        if prctl is None or prctl(_PR_SET_PDEATHSIG, kill, 0, 0, 0) or os.getppid() != nursery:
            threading.Thread(target=_exit_with_nursery, daemon=True).start()

    return bind


def _exit_with_nursery() -> None:
    os.read(0, 1)
    os._exit(1)
