"""The life of a process forked by the fork server: its log, its last words, and its end with that server."""

import contextlib
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import NoReturn

from ...economy.errors import InputError
from ..drivers.serve import serve
from ..drivers.signals import log_failure
from ..output.log import LossyStream, log, log_to_standard_error
from . import json_lines
from .fork_messages import Failed, Start

_PR_SET_PDEATHSIG = 1


class ForkedChild:
    """Made once, before any fork. `events` is the pipe to the launcher."""

    def __init__(self, events: int, unwanted: list[int]) -> None:
        self._events = events
        self._lifeline, held = os.pipe()
        # The descriptors that a child closes, unless its job names one.
        self.unwanted = [*unwanted, self._lifeline, held]
        # On a full disk, what a child prints is lost, rather than an error in whoever printed it.
        self._errors = LossyStream(2)
        self._streams = LossyStream(1).text(), self._errors.text()
        self._bind_to_server = _binding()
        log_to_standard_error()

    def live(self, order: Start) -> NoReturn:
        status = 1
        try:
            sys.stdout, sys.stderr = self._streams
            signal.set_wakeup_fd(-1)
            os.dup2(self._lifeline, 0)
            file = os.open(order.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(file, 1)
            os.dup2(file, 2)
            for descriptor in (file, *self.unwanted):
                if descriptor != order.job.descriptor:
                    os.close(descriptor)
            self._bind_to_server()
            status, reason, _ = serve(order.job)
            if status:
                log.error(reason)
        except (InputError, OSError) as error:
            status = log_failure(error)
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(Exception):
                sys.stdout.flush()
                sys.stderr.flush()
                if status:
                    self._say_last_words(
                        self._errors.tail.decode(errors="replace").strip().removeprefix("error: ")
                    )
            os._exit(status)

    def _say_last_words(self, words: str) -> None:
        # Only a short write reaches a shared pipe in one piece.
        while len(line := json_lines.encode(Failed(os.getpid(), words))) > select.PIPE_BUF:
            words = words[50:]
        os.write(self._events, line)


def _binding() -> Callable[[], None]:
    """What a child calls so as not to outlive the fork server. Linux ends even a stopped or hung one."""
    server, kill, prctl = os.getpid(), int(signal.SIGKILL), None
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            prctl = ctypes.CDLL(None).prctl

    def bind() -> None:
        if prctl is None or prctl(_PR_SET_PDEATHSIG, kill, 0, 0, 0) or os.getppid() != server:
            threading.Thread(target=_exit_with_server, daemon=True).start()

    return bind


def _exit_with_server() -> None:
    os.read(0, 1)
    os._exit(1)
