"""A helper process of the launcher, spoken to in JSON lines without ever blocking on it."""

import os
import select
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import IO, Any

from ..catalogue import mechanisms
from . import json_lines

# An agent's arrays are small, and a thousand thread pools are not.
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class HelperProcess:
    """Runs a module in its own process group, out of reach of the terminal's Ctrl-C."""

    def __init__(self, module: str, events: Any, errors: IO[bytes], descriptors: Sequence[int] = ()) -> None:
        # A plug-in must find there whatever it can import here.
        path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))} if mechanisms.has_additions() else {}
        # A Ctrl-C may reach the child before it has its own group, so it starts with that signal blocked.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
                pass_fds=descriptors,
                start_new_session=True,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | path,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        assert self.process.stdin is not None and self.process.stdout is not None
        self._input, self._output = self.process.stdin, self.process.stdout
        os.set_blocking(self._input.fileno(), False)
        self._events = events
        self._unsent = bytearray()
        self._unread = b""
        self.ended = False

    def send(self, order: object) -> None:
        self._unsent += json_lines.encode(order)

    def fileno(self) -> int:
        """It becomes readable when there are events."""
        return self._output.fileno()

    def poll(self, seconds: float) -> list[Any]:
        """Pass on what orders it will take, and return its events, waiting for some up to `seconds`."""
        poller = select.poll()
        poller.register(self._output, select.POLLIN)
        if self._unsent:
            poller.register(self._input, select.POLLOUT)
        ready = dict(poller.poll(max(seconds, 0) * 1000))
        if self._unsent and self._input.fileno() in ready:
            try:
                del self._unsent[: self._input.write(self._unsent[:65536]) or 0]
            except BrokenPipeError:
                self._unsent.clear()
        if self._output.fileno() not in ready:
            return []
        chunk = self._output.read(65536)
        self.ended = not chunk
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        return [json_lines.decode(line, self._events) for line in lines]

    def close(self, seconds: float) -> None:
        """Close its input, which tells it to exit; after `seconds`, kill its whole group."""
        self._input.close()
        self._output.close()
        try:
            self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
