"""The fork server: a small process that imports what agents need once, then forks one child a part.

It reads orders from standard input and writes events to standard output, as JSON lines. When its
input closes, because the launcher has finished or died, it kills its children and exits.
"""

import contextlib
import gc
import os
import select
import signal

import msgspec

from ...agents.deal import ledger_type
from ...economy.slices import Slice
from ...protocol.wire import agent_codec
from ..catalogue import mechanisms, plugins
from . import json_lines
from .fork_messages import Event, Exited, Kill, Order, Preload, Start, Started
from .forked_child import ForkedChild


class ForkServer:
    def __init__(self) -> None:
        self._children: dict[int, str] = {}
        # A plug-in's prints must not mix with the events.
        self._events = os.dup(1)
        os.dup2(2, 1)
        self._wakeup, self._wakeup_held = os.pipe()
        self._child = ForkedChild(self._events, [self._wakeup, self._wakeup_held])

    def run(self) -> None:
        # Discard a Ctrl-C that was meant for the launcher, and let the children get their own.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)
        os.set_blocking(self._wakeup_held, False)
        signal.set_wakeup_fd(self._wakeup_held, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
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
                    self._obey([json_lines.decode(line, Order) for line in lines])
        except BrokenPipeError:
            return
        finally:
            for pid in self._children:
                os.kill(pid, signal.SIGKILL)
            for pid in self._children:
                os.waitpid(pid, 0)

    def _obey(self, orders: list[Order]) -> None:
        """Little is done between two forks, since each makes every page that is written next a copy."""
        events: list[Event] = []
        for order in orders:
            if isinstance(order, Start):
                events.append(self._fork(order))
            elif isinstance(order, Kill):
                for pid in [pid for pid, name in self._children.items() if name == order.name]:
                    os.kill(pid, signal.SIGKILL)
            else:
                self._preload(order)
        for event in events:
            self._tell(event)

    def _preload(self, order: Preload) -> None:
        self._child.unwanted += order.descriptors
        if order.plugins is not None:
            plugins.load(order.plugins)
        for blank in order.kinds:
            _warm_up(blank)
        # The garbage collector would otherwise touch, and so copy, every shared page in every child.
        gc.freeze()

    def _fork(self, order: Start) -> Event:
        try:
            pid = os.fork()
        except OSError as error:
            return Exited(order.name, 1, f"cannot start another process: {error.strerror}")
        if pid == 0:
            self._child.live(order)
        self._children[pid] = order.name
        return Started(order.name, pid)

    def _reap(self) -> None:
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == 0:
                return
            if pid in self._children:
                self._tell(Exited(self._children.pop(pid), os.waitstatus_to_exitcode(status)))

    def _tell(self, event: Event) -> None:
        os.write(self._events, json_lines.encode(event))


def _warm_up(blank: Slice) -> None:
    """Have an agent's types analysed here, once, rather than in every child."""
    conduct = mechanisms.conduct_of(blank.mechanism)
    agent_codec(conduct.bodies)
    # A plug-in may need the private part to choose its class.
    with contextlib.suppress(Exception):
        negotiator = conduct.negotiator(blank)
        msgspec.msgpack.Decoder(negotiator.private_type)
        ledger_type(negotiator)


if __name__ == "__main__":
    ForkServer().run()
    os._exit(0)
