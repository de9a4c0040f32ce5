"""The fork server: a small process that imports what agents need once, then forks one child a part.

It reads orders from standard input and writes events to standard output, as JSON lines. When its
input closes, because the launcher has finished or died, it kills its children and exits. Each
child in turn exits when the nursery dies.
"""

import contextlib
import gc
import os
import select
import signal
import sys
import threading
import traceback

import msgspec

from ..protocol.wire import agent_codec
from . import mechanisms, plugins
from .parts import Job, serve


class Preload(msgspec.Struct, tag=True, frozen=True):
    mechanism: str
    plugins: list[str]
    # The listening sockets that the nursery was handed, which only their own part keeps.
    descriptors: list[int]


class Start(msgspec.Struct, tag=True, frozen=True):
    name: str
    job: Job
    log: str


class Kill(msgspec.Struct, tag=True, frozen=True):
    name: str


class Started(msgspec.Struct, tag=True, frozen=True):
    name: str
    pid: int


class Exited(msgspec.Struct, tag=True, frozen=True):
    name: str
    # Negative for a signal.
    status: int
    # Why it could not even be forked.
    cause: str = ""


Order = Preload | Start | Kill
Event = Started | Exited


class Nursery:
    def __init__(self) -> None:
        self._children: dict[int, str] = {}
        self._listeners: list[int] = []
        # A plug-in's prints must not mix with the events.
        self._events = os.dup(1)
        os.dup2(2, 1)
        self._lifeline, self._lifeline_held = os.pipe()
        self._wakeup, self._wakeup_held = os.pipe()

    def run(self) -> None:
        os.set_blocking(self._wakeup_held, False)
        signal.set_wakeup_fd(self._wakeup_held, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        decode = msgspec.json.Decoder(Order).decode
        buffer = b""
        try:
            while True:
                ready, _, _ = select.select([0, self._wakeup], [], [])
                if self._wakeup in ready:
                    os.read(self._wakeup, 4096)
                    self._reap()
                if 0 in ready:
                    if not (chunk := os.read(0, 16384)):
                        return
                    *lines, buffer = (buffer + chunk).split(b"\n")
                    for line in lines:
                        self._obey(decode(line))
        except BrokenPipeError:
            return
        finally:
            for pid in self._children:
                os.kill(pid, signal.SIGKILL)
            for pid in self._children:
                os.waitpid(pid, 0)

    def _obey(self, order: Order) -> None:
        if isinstance(order, Preload):
            self._listeners = order.descriptors
            plugins.load(order.plugins)
            agent_codec(mechanisms.conduct_of(order.mechanism).bodies)
            # The garbage collector would otherwise touch, and so copy, every shared page in every child.
            gc.freeze()
        elif isinstance(order, Kill):
            for pid in [pid for pid, name in self._children.items() if name == order.name]:
                os.kill(pid, signal.SIGKILL)
        else:
            try:
                pid = os.fork()
            except OSError as error:
                self._tell(Exited(order.name, 1, f"cannot start another process: {error.strerror}"))
                return
            if pid == 0:
                self._live(order)
            self._children[pid] = order.name
            self._tell(Started(order.name, pid))

    def _reap(self) -> None:
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == 0:
                return
            if pid in self._children:
                self._tell(Exited(self._children.pop(pid), os.waitstatus_to_exitcode(status)))

    def _tell(self, event: Event) -> None:
        os.write(self._events, msgspec.json.encode(event) + b"\n")

    def _live(self, order: Start) -> None:
        """The whole life of a child."""
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(self._lifeline, 0)
            log = os.open(order.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(log, 1)
            os.dup2(log, 2)
            inherited = [
                log,
                self._events,
                self._lifeline,
                self._lifeline_held,
                self._wakeup,
                self._wakeup_held,
            ]
            for descriptor in {*inherited, *self._listeners} - {order.job.descriptor}:
                os.close(descriptor)
            threading.Thread(target=_exit_with_nursery, daemon=True).start()
            status = serve(order.job)
        except BaseException:
            traceback.print_exc()
        finally:
            with contextlib.suppress(OSError):
                sys.stdout.flush()
            os._exit(status)


def _exit_with_nursery() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    Nursery().run()
    os._exit(0)
