"""A bound on what a ZeroMQ socket has taken in and not handed over, such as a message that never ends.

ZeroMQ keeps a message's parts until the last has come. Its limits apply to single parts and to whole
messages, so none of them ends that. The kernel does count each connection's bytes, and what was not
read from the socket is still in memory. When that comes to too much, connections are shut down.
"""

import contextlib
import os
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator

import zmq

from . import limits

# Linux's `struct tcp_info`, as far as `tcpi_bytes_received`.
_TCP_INFO = struct.Struct("=128xQ")
_EVENT = struct.Struct("=HI")
_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
_SOURCE = int(zmq.SRCFD)
# A context's option that pyzmq has no name for.
_ZERO_COPY_RECV = 10
# What CURVE adds to a frame, and ZMTP to a short and to a long one.
_SEAL, _SHORT_HEAD, _LONG_HEAD, _LONGEST_SHORT = 33, 2, 9, 255
_HANDSHAKE_BYTES = 1024
# Between looks; the second while the waiting bytes grow by so many.
_LOOK_SECONDS, _CLOSE_LOOK_SECONDS, _GROWTH_BYTES = 0.25, 0.01, 2**16
# A process that has worked for less has decrypted next to nothing.
_WORK_SECONDS = 0.005


class _Connection:
    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._inode = descriptor, os.fstat(descriptor).st_ino
        # Only the socket's thread writes the first, and only the watcher the others.
        self.read = self._excess = self.waiting = 0
        # Its waiting bytes, summed over the looks: a message that is merely on its way weighs little.
        self.weight = 0

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[socket.socket]:
        """Raises OSError if ZeroMQ has closed it: the number may be another file's by now."""
        if os.fstat(self._descriptor).st_ino != self._inode:
            raise ConnectionError
        # Not a copy, which a party could prevent by using up the descriptors.
        borrowed = socket.socket(
            socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK, 0, self._descriptor
        )
        try:
            yield borrowed
        finally:
            borrowed.detach()

    def measure(self) -> None:
        read = self.read
        with self._borrowed() as connection:
            info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        (received,) = _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))
        # The last frames of an earlier connection with this number are no credit to this one.
        self._excess = max(self._excess, read - received)
        self.waiting = received - read + self._excess
        self.weight = self.weight + self.waiting if self.waiting > _HANDSHAKE_BYTES else 0

    def cut(self) -> None:
        with contextlib.suppress(OSError), self._borrowed() as connection:
            connection.shutdown(socket.SHUT_RDWR)


class Intake:
    """Watches a CURVE socket until its context ends, on Linux. Read every frame through `receive`.

    Make it before the socket binds or connects. It takes the socket's one monitor, and calls `on_cut`,
    from its own thread, for each connection that it cuts.
    """

    def __init__(self, watched: "zmq.Socket[bytes]", on_cut: Callable[[], None]) -> None:
        self._socket, self._on_cut = watched, on_cut
        self._connections: dict[int, _Connection] = {}
        if sys.platform == "linux":
            address = f"inproc://intake-{id(self)}"
            watched.monitor(address, _OPENED | zmq.EVENT_DISCONNECTED)
            events = watched.context.socket(zmq.PAIR)
            # ZeroMQ's I/O thread would wait at a full queue.
            events.set(zmq.RCVHWM, 0)
            events.connect(address)
            threading.Thread(target=self._watch, args=(events,), daemon=True).start()

    @staticmethod
    def context() -> "zmq.Context[zmq.Socket[bytes]]":
        """One for a socket that may be watched. In any other, a tiny part can pin a buffer of 8 kB."""
        context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        context.set(_ZERO_COPY_RECV, 0)
        return context

    def receive(self) -> tuple[zmq.Frame, int]:
        """The frame after a routing id, and how many more its message had. Those are thrown away."""
        first = frame = self._socket.recv(0, False)
        size, more = _on_wire(first), 0
        while frame.more:
            frame = self._socket.recv(0, False)
            size, more = size + _on_wire(frame), more + 1
        try:
            connection = self._connections[int(first.get(_SOURCE))]
        except (KeyError, zmq.ZMQError):
            return first, more
        connection.read += size
        if more > limits.MESSAGE_PARTS:
            connection.cut()
            self._on_cut()
        return first, more

    def _watch(self, events: "zmq.Socket[bytes]") -> None:
        worked, wait = 0.0, _LOOK_SECONDS
        with contextlib.suppress(zmq.ContextTerminated), events:
            while True:
                due = time.monotonic() + wait
                while (left := due - time.monotonic()) > 0 and events.poll(int(left * 1000) + 1):
                    self._note(*_EVENT.unpack(events.recv_multipart()[0]))
                wait = _LOOK_SECONDS
                if time.process_time() > worked + _WORK_SECONDS:
                    before = sum(connection.waiting for connection in self._connections.values())
                    if self._look() > before + _GROWTH_BYTES:
                        wait = _CLOSE_LOOK_SECONDS
                    worked = time.process_time()

    def _note(self, event: int, descriptor: int) -> None:
        self._connections.pop(descriptor, None)
        if event & _OPENED:
            with contextlib.suppress(OSError):
                self._connections[descriptor] = _Connection(descriptor)

    def _look(self) -> int:
        """Cut connections until the rest are within the limit. Returns the bytes that were waiting."""
        connections = self._connections
        for descriptor, connection in list(connections.items()):
            try:
                connection.measure()
            except OSError:
                del connections[descriptor]
        found = waiting = sum(connection.waiting for connection in connections.values())
        while waiting > limits.INTAKE_BYTES:
            worst = connections.pop(
                max(connections, key=lambda d: (connections[d].weight, connections[d].waiting))
            )
            worst.cut()
            waiting -= worst.waiting
            self._on_cut()
        return found


def _on_wire(frame: zmq.Frame) -> int:
    sealed = len(frame) + _SEAL
    return sealed + (_SHORT_HEAD if sealed <= _LONGEST_SHORT else _LONG_HEAD)
