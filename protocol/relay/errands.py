"""The requests that a guest puts to the host's desk, on a line and a thread of their own."""

import os
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress

import zmq

from .. import limits
from ..messages import Message, Name, Serial
from ..wire import Codec
from . import Pass
from .line import Line


class Call(Message, frozen=True, tag="call"):
    """A request as in the HTTP API. It is sent again until its reply comes."""

    id: Serial
    method: Name
    path: str
    body: bytes = b""


class Reply(Message, frozen=True, tag="reply"):
    id: Serial
    status: int
    body: bytes = b""


class Errands:
    """Any thread may `send`. `on_message` is called in the line's thread."""

    def __init__(
        self, name: str, own: Pass, kind: type[Message], on_message: Callable[[str, Message], None]
    ) -> None:
        self.rejected: Counter[str] = Counter()
        self._outbox: deque[tuple[str, Message]] = deque(maxlen=limits.RELAYED_MESSAGES)
        self._woken, self._waker = os.pipe()
        os.set_blocking(self._waker, False)
        self._closed, self._lock = False, threading.Lock()
        line = Line(name, own, Codec([kind]), self.rejected, zmq.Context())
        self._thread = threading.Thread(target=self._run, args=(line, on_message), daemon=True)
        self._thread.start()

    def send(self, recipient: str, message: Message) -> None:
        with self._lock, suppress(BlockingIOError):
            if not self._closed:
                self._outbox.append((recipient, message))
                os.write(self._waker, b"!")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            os.close(self._waker)
        self._thread.join(1.0)

    def _run(self, line: Line, on_message: Callable[[str, Message], None]) -> None:
        poller = zmq.Poller()
        for source in (line.socket, self._woken):
            poller.register(source, zmq.POLLIN)
        while not self._closed:
            for ready, _ in poller.poll(int(line.flush(3600.0) * 1000)):
                if ready is not line.socket:
                    os.read(self._woken, 4096)
                elif received := line.receive():
                    on_message(*received)
            while self._outbox:
                line.send(*self._outbox.popleft())
        os.close(self._woken)
        line.socket.context.destroy(0)
