"""One part's outgoing connection to the relay, and a transport that uses it to reach guests."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from time import monotonic

import zmq

from .. import limits
from ..address import as_ip, split
from ..authentication import Authenticator
from ..encryption import CONNECTION_OPTIONS
from ..lookup import Lookup
from ..machine import Tick
from ..messages import Hello, Message, Peer
from ..transport import Transport
from ..wire import Codec, WireError
from . import NOT_ADMITTED, RELAYED, TAG_BYTES, UNKNOWN_HERE, Pass, tag

# The longest wait while frames are waiting for the connection.
_CONNECTING_SECONDS = 0.02


class Line:
    """Delivery is best effort, as with any transport. Only one thread may use it."""

    def __init__(
        self,
        name: str,
        own: Pass,
        codec: Codec,
        rejected: Counter[str],
        context: "zmq.Context[zmq.Socket[bytes]]",
    ) -> None:
        # Imported here, so that the agents of a market without guests never load libsodium.
        from .sealing import Seals, calling_keys

        self.seals = Seals(name, own, rejected)
        self._name, self._codec, self._rejected = name, codec, rejected
        self.socket = socket = context.socket(zmq.DEALER)
        public, secret = calling_keys(own.house or own.seed)
        for option, value in (
            *CONNECTION_OPTIONS,
            (zmq.LINGER, 0),
            (zmq.SNDHWM, limits.RELAYED_MESSAGES),
            (zmq.RCVHWM, limits.RELAYED_MESSAGES),
            (zmq.MAXMSGSIZE, limits.RELAYED_BYTES),
            (zmq.RECONNECT_IVL_MAX, 1000),
            # With both, each new connection begins with an empty frame, which tells the relay where we are.
            (zmq.IMMEDIATE, 1),
            (zmq.PROBE_ROUTER, 1),
        ):
            socket.set(option, value)
        # The random half keeps anyone else from taking this connection's place.
        socket.set(zmq.ROUTING_ID, b"\1" + tag(name) + os.urandom(TAG_BYTES))
        socket.set(zmq.CURVE_SERVERKEY, own.relay)
        socket.set(zmq.CURVE_PUBLICKEY, public)
        socket.set(zmq.CURVE_SECRETKEY, secret)
        self._endpoint = ""
        self._lookup = None if as_ip(split(own.address)[0]) else Lookup(own.address)
        if self._lookup is None:
            self._connect(own.address)

    def send(self, recipient: str, message: Message) -> None:
        self.seals.seal(monotonic(), recipient, self._codec.encode(self._name, recipient, message))
        self.flush()

    def flush(self, seconds: float = 0.0) -> float:
        """Send what can be sent. Returns how much of a wait of `seconds` may pass before the next call."""
        frames, lookup = self.seals.frames, self._lookup
        if lookup is not None and frames:
            lookup.refresh()
            if lookup.endpoint != self._endpoint:
                self._connect(lookup.endpoint)
        try:
            while frames:
                self.socket.send(b"".join(frames[0]), zmq.DONTWAIT)
                frames.popleft()
        except zmq.Again:
            return min(seconds, _CONNECTING_SECONDS)
        return seconds

    def receive(self) -> tuple[str, Message] | None:
        """Without waiting. None after a bad frame, a card, or nothing."""
        try:
            frame = self.socket.recv(zmq.DONTWAIT)
            if self._lookup is not None:
                self._lookup.heard()
            if frame == NOT_ADMITTED:
                raise WireError(UNKNOWN_HERE)
            opened = self.seals.open(monotonic(), frame[:TAG_BYTES], frame[TAG_BYTES:])
            if opened is None:
                return None
            sender, recipient, message = self._codec.decode(opened[1])
            if (sender, recipient) != (opened[0], self._name):
                raise WireError("forged sender")
        except zmq.Again:
            return None
        except WireError as error:
            self._rejected[str(error)] += 1
            return None
        return sender, message

    def _connect(self, endpoint: str) -> None:
        with contextlib.suppress(zmq.ZMQError):
            self.socket.disconnect(self._endpoint)
        self._endpoint = endpoint
        self.socket.set(zmq.IPV6, "[" in endpoint)
        self.socket.connect(endpoint)


class StandingTransport(Transport):
    """A guest sends everything through the relay. Any other part calls it only once it learns of a guest."""

    def __init__(self, name: str, codec: Codec, authenticator: Authenticator, own: Pass | None) -> None:
        super().__init__(name, codec, authenticator)
        self._pass = own
        self._line: Line | None = None
        self._is_guest = own is not None and not own.house
        self._guests: dict[str, Peer | None] = {}
        self._poller: zmq.Poller | None = None
        self._drain: Callable[[], object] = lambda: None
        # The sources that may have more, in the order in which they get their turns.
        self._ready: list[object] = []
        if self._is_guest:
            self.open_line()

    def open_line(self) -> None:
        if self._line is None and self._pass is not None:
            self._line = Line(self.name, self._pass, self._codec, self.rejected, self._context)
            self._watch([self._line.socket])

    def wake_on(self, descriptors: Iterable[int], drain: Callable[[], object]) -> None:
        """Stop waiting, with a Tick, whenever one of these can be read."""
        self._drain = drain
        self._watch(descriptors)

    def learn(self, directory: Mapping[str, Peer]) -> None:
        direct = dict(directory)
        for name, peer in directory.items():
            if self._is_guest or peer.address.startswith(RELAYED):
                self.open_line()
                if self._line is not None and (self._guests.get(name) or peer) != peer:
                    self._line.seals.doubt(name)
                self._guests[name], direct[name] = peer, Peer(peer.role, "")
            if not peer.address or not (self._is_guest or peer.address.startswith(RELAYED)):
                self._guests.pop(name, None)
        super().learn(direct)

    def send(self, recipient: str, message: Message) -> None:
        if self._line is not None and (self._is_guest or recipient in self._guests):
            self._line.send(recipient, message)
        else:
            super().send(recipient, message)

    def receive(self, seconds: float) -> tuple[str, Message] | None:
        if self._poller is None:
            return super().receive(seconds)
        line = self._line
        if not self._ready:
            seconds = line.flush(seconds) if line else seconds
            self._ready = [source for source, _ in self._poller.poll(int(seconds * 1000) + 1)]
        source = self._ready.pop() if self._ready else self._socket
        if source is self._socket:
            received = super().receive(0)
            if received and self._guests and received[0] in self._guests and not self._guests[received[0]]:
                # A name that was a guest's, and has been forgotten and taken again.
                del self._guests[received[0]]
            return received
        if line is None or source is not line.socket:
            self._drain()
            return "", Tick()
        if received := line.receive():
            if isinstance(received[1], Hello) and not received[1].address.startswith(RELAYED):
                self.rejected["refused hello"] += 1
                return None
            self._guests.setdefault(received[0], None)
        return received

    def close(self, linger_seconds: float = 0.0) -> None:
        if self._line is not None:
            self._line.socket.close(linger=int(linger_seconds * 1000))
        super().close(linger_seconds)

    def _watch(self, sources: Iterable[object]) -> None:
        self._poller = self._poller or zmq.Poller()
        for source in (self._socket, *sources):
            self._poller.register(source, zmq.POLLIN)
