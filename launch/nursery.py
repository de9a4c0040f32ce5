"""The fork server: a small process that imports what agents need once, then forks one child a part.

It reads orders from standard input and writes events to standard output, as JSON lines. When its
input closes, because the launcher has finished or died, it kills its children and exits. Each
child in turn exits when the nursery dies.
"""

import contextlib
import gc
import io
import os
import select
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from ..economy.setting import Slice
from ..protocol.wire import agent_codec
from . import mechanisms, plugins
from .parts import Job, serve


class Preload(msgspec.Struct, tag=True, frozen=True):
    # A blank slice for each kind of agent: whatever the nursery holds, every child could read.
    kinds: list[Slice]
    # None if no plug-in is in use, which spares the search for entry points.
    plugins: list[str] | None
    # What the nursery was handed: the run's lock, and listening sockets that only their own part keeps.
    descriptors: list[int]

    @classmethod
    def of(cls, slices: Sequence[Slice], plugin_files: list[str], descriptors: list[int]) -> "Preload":
        kinds = dict.fromkeys((s.mechanism, s.role, s.follows) for s in slices)
        blanks = [
            Slice(mechanism=m, name="", role=r, follows=f, strategy=f, private=None) for m, r, f in kinds
        ]
        in_use = plugin_files or mechanisms.added_mechanisms or mechanisms.added_strategies
        return cls(blanks, plugin_files if in_use else None, descriptors)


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


class Failed(msgspec.Struct, tag=True, frozen=True):
    """A child's last words, which it sends itself: on a full disk, its log would not hold them."""

    pid: int
    cause: str


Order = Preload | Start | Kill
Event = Started | Exited | Failed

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


class Nursery:
    def __init__(self) -> None:
        self._children: dict[int, str] = {}
        self._listeners: list[int] = []
        # A plug-in's prints must not mix with the events.
        self._events = os.dup(1)
        os.dup2(2, 1)
        self._lifeline, self._lifeline_held = os.pipe()
        self._wakeup, self._wakeup_held = os.pipe()
        self._bind_to_nursery = _binding()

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
            if order.plugins is not None:
                plugins.load(order.plugins)
            for blank in order.kinds:
                _warm_up(blank)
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
        status, errors = 1, _Log()
        try:
            sys.stdout, sys.stderr = _Log().text(), errors.text()
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.dup2(self._lifeline, 0)
            log = os.open(order.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(log, 1)
            os.dup2(log, 2)
            inherited = [log, self._lifeline, self._lifeline_held, self._wakeup, self._wakeup_held]
            for descriptor in {*inherited, *self._listeners} - {order.job.descriptor}:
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
                    self._say_last_words(errors.tail.decode(errors="replace").strip())
            os._exit(status)

    def _say_last_words(self, words: str) -> None:
        # Only a short write reaches a shared pipe in one piece.
        while len(msgspec.json.encode(Failed(os.getpid(), words))) >= select.PIPE_BUF:
            words = words[50:]
        self._tell(Failed(os.getpid(), words))


def _warm_up(blank: Slice) -> None:
    """Have msgspec analyse an agent's types here, once, rather than in every child."""
    conduct = mechanisms.conduct_of(blank.mechanism)
    agent_codec(conduct.bodies)
    # A plug-in may need the private part to choose its class.
    with contextlib.suppress(Exception):
        negotiator = conduct.negotiator(blank)
        msgspec.msgpack.Decoder(negotiator.private_type)
        msgspec.msgpack.Decoder(negotiator.holdings_type)


def _binding() -> Callable[[], None]:
    """What a child calls so as not to outlive the nursery. Linux ends even a stopped or hung one."""
    nursery, prctl = os.getpid(), None
    if sys.platform == "linux":
        with contextlib.suppress(ImportError, OSError, AttributeError):
            import ctypes

            prctl = ctypes.CDLL(None).prctl

    def bind() -> None:
        if prctl is None or prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0) or os.getppid() != nursery:
            threading.Thread(target=_exit_with_nursery, daemon=True).start()

    return bind


def _exit_with_nursery() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    Nursery().run()
    os._exit(0)
