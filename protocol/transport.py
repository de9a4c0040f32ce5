"""Named peers over one ZeroMQ ROUTER socket. Delivery is best effort: the machines repeat."""

import contextlib
import errno
import math
import os
import resource
import threading
from collections import Counter
from collections.abc import Mapping

import zmq
from zmq.backend import Socket as RawSocket

from . import limits
from .address import as_ip, join, split
from .authentication import Authenticator
from .lookup import Lookup
from .machine import FORGOTTEN
from .messages import Message, Peer
from .wire import Codec, WireError

# To the broker, the collector and two neighbours.
FEWEST_CONNECTIONS = 4
_CLOSING_SECONDS = 1.0
# The longest wait for a message while a host name is being looked up.
_LOOKING_SECONDS = 0.02

# Plain integers and the backend's own methods: pyzmq's enums and wrappers cost microseconds a call.
_MORE = int(zmq.SNDMORE | zmq.DONTWAIT)
_NOW = int(zmq.DONTWAIT)
_TIMEOUT = int(zmq.RCVTIMEO)
_send, _receive = RawSocket.send, RawSocket.recv

_BIND_TROUBLE = {
    errno.EADDRINUSE: "the port is already in use; stop what holds it, or choose another with `bind`",
    errno.EADDRNOTAVAIL: "this host has no such address; 0.0.0.0 stands for all that it has",
    errno.ENODEV: "this host has no such address; 0.0.0.0 stands for all that it has",
}


def raise_descriptor_limit() -> int:
    """Use what the hard limit allows, and return the limit in force."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * limits.CONNECTIONS if hard == resource.RLIM_INFINITY else min(hard, 2 * limits.CONNECTIONS)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return wanted
    return soft if soft >= 0 else wanted


def require_descriptors(callers: int) -> None:
    """Refuse to serve more peers than could be connected at once: the last would wait for ever."""
    needed = len(os.listdir("/dev/fd")) + callers
    if needed > raise_descriptor_limit():
        raise OSError(errno.EMFILE, f"{callers} agents need {needed} open files")


class Transport:
    """Replies use the connection that a peer came in on; other connections open on first use."""

    def __init__(self, name: str, codec: Codec, authenticator: Authenticator) -> None:
        self.name = name
        self.rejected: Counter[str] = authenticator.rejected
        self._codec = codec
        self.authenticator = authenticator
        self._capacity = min(limits.CONNECTIONS, raise_descriptor_limit() - limits.RESERVED_DESCRIPTORS)
        if self._capacity < FEWEST_CONNECTIONS:
            raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
        self._context = authenticator.context()
        self._socket = self._context.socket(zmq.ROUTER)
        for option, value in (
            (zmq.ROUTER_MANDATORY, 1),
            (zmq.LINGER, 0),
            (zmq.SNDHWM, limits.QUEUED_MESSAGES),
            (zmq.RCVHWM, limits.QUEUED_MESSAGES),
            (zmq.MAXMSGSIZE, limits.MESSAGE_BYTES),
            (zmq.BACKLOG, limits.CONNECTIONS),
            (zmq.RECONNECT_IVL_MAX, 1000),
        ):
            self._socket.set(option, value)
        # The waits for which the socket's present time-out will do.
        self._shortest = self._longest = math.nan
        self._peers: dict[str, Peer] = {}
        self._routes: dict[str, bytes] = {}
        # The connections that we opened, oldest first, and whose they are.
        self._dialled: dict[str, bytes] = {}
        self._owners: dict[bytes, str] = {}
        # Where each of them leads, and where we listen, with an IP address for the host.
        self._endpoints: dict[str, str] = {}
        self._listener = ""
        # For the peers whose host is a name, and those of them whose look-up we have yet to act on.
        self._lookups: dict[str, Lookup] = {}
        self._looking: set[str] = set()

    def listen(self, address: str, descriptor: int | None = None) -> str:
        """Bind, or take over a socket that is already listening there. Returns the address in use."""
        self.authenticator.secure_listener(self._socket, address)
        if descriptor is not None:
            self._socket.set(zmq.USE_FD, descriptor)
        try:
            self._socket.set(zmq.IPV6, "[" in address)
            self._socket.bind(address)
        except zmq.ZMQError as error:
            number = error.errno or 0
            cause = _BIND_TROUBLE.get(number) or os.strerror(number)
            raise OSError(number, f"cannot listen on {address}: {cause}") from None
        self._listener = join(*split(self._socket.get_string(zmq.LAST_ENDPOINT)))
        return self._listener

    def learn(self, directory: Mapping[str, Peer]) -> None:
        """Take note of where peers listen. An empty address says that a peer cannot be called."""
        for name, peer in directory.items():
            if self._peers.get(name, peer) != peer or peer is FORGOTTEN:
                self._hang_up(name)
                self._routes.pop(name, None)
                self._lookups.pop(name, None)
                self._looking.discard(name)
            self._peers[name] = peer
            if not peer.address:
                del self._peers[name]
        self.authenticator.learn({name: peer for name, peer in directory.items() if peer is not FORGOTTEN})

    def send(self, recipient: str, message: Message) -> None:
        frame = self.authenticator.seal(self._codec.encode(self.name, recipient, message))
        if len(frame) > limits.MESSAGE_BYTES:
            limit, kind = limits.MESSAGE_BYTES, type(message).__name__
            raise OSError(f"cannot send a {kind} of {len(frame):,} bytes: the limit is {limit:,}")
        route = self._routes.get(recipient)
        if route is None or not self._put(route, frame):
            if route is not None and route == self._dialled.get(recipient):
                self._hang_up(recipient)
            self._call(recipient, frame)
        if self._lookups and recipient in self._lookups and self._lookups[recipient].refresh():
            self._looking.add(recipient)

    def receive(self, seconds: float) -> tuple[str, Message] | None:
        """The next message and its sender; None after a bad one, or after about `seconds`."""
        socket = self._socket
        if self._looking:
            self._follow_lookups()
            seconds = min(seconds, _LOOKING_SECONDS)
        # Setting the option costs as much as decoding a message, so a near enough value stays.
        if not self._shortest <= seconds <= self._longest:
            self._shortest, self._longest = 0.9 * seconds, 1.05 * seconds
            socket.set(_TIMEOUT, int(seconds * 1000) + 1 if seconds > 0 else 0)
        try:
            route = _receive(socket)
            payload, owner = self.authenticator.read(socket, self._owners.get(route))
            sender, recipient, message = self._codec.decode(payload)
            if recipient != self.name:
                raise WireError("meant for another")
            if owner is not None and owner != sender:
                raise WireError("forged sender")
        except zmq.Again:
            return None
        except WireError as error:
            while socket.get(zmq.RCVMORE):
                socket.recv()
            self.rejected[str(error)] += 1
            return None
        self._routes[sender] = route
        if self._lookups and sender in self._lookups:
            self._lookups[sender].heard()
        return sender, message

    def close(self, linger_seconds: float = 0.0) -> None:
        self._socket.close(linger=int(linger_seconds * 1000))
        # libzmq 4.3.5 can wait here for ever, whatever the linger, if peers close at the same moment.
        ending = threading.Thread(target=self._context.term, daemon=True)
        ending.start()
        ending.join(linger_seconds + _CLOSING_SECONDS)

    def _put(self, route: bytes, frame: bytes) -> bool:
        """Queue a frame. False if the connection is gone; a full queue loses the frame."""
        try:
            _send(self._socket, route, _MORE)
            _send(self._socket, frame, _NOW)
        except zmq.Again:
            self.rejected["queue full"] += 1
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True

    def _call(self, name: str, frame: bytes) -> None:
        """Send on a connection of our own."""
        self._routes.pop(name, None)
        route = self._dialled.get(name) or self._dial(name)
        if route is not None:
            self._routes[name] = route
            self._put(route, frame)
        elif name in self._lookups:
            self._lookups[name].held.append(frame)

    def _follow_lookups(self) -> None:
        for name in [name for name in self._looking if not self._lookups[name].busy]:
            self._looking.remove(name)
            lookup = self._lookups[name]
            if lookup.endpoint != self._endpoints.get(name):
                self._hang_up(name)
            for _ in range(len(lookup.held)):
                self._call(name, lookup.held.popleft())

    def _dial(self, name: str) -> bytes | None:
        peer = self._peers.get(name)
        if peer is None:
            return None
        # Random, so that no peer can pose as this connection by choosing the same id.
        route = b"\1" + os.urandom(12)
        try:
            self.authenticator.secure_dial(self._socket, peer)
            host, port = split(peer.address)
            if as_ip(host):
                endpoint = join(host, port)
            else:
                endpoint = self._lookups.setdefault(name, Lookup(peer.address)).endpoint
            # A peer that had our port before us is not there now, and hanging up on it would unbind us.
            if endpoint in ("", self._listener):
                return None
            if len(self._dialled) >= self._capacity:
                # The newest goes: a sweep over more peers than fit then keeps most of its connections.
                self._hang_up(next(reversed(self._dialled)))
            self._socket.set(zmq.IPV6, "[" in endpoint)
            self._socket.set(zmq.CONNECT_ROUTING_ID, route)
            self._socket.connect(endpoint)
        except (zmq.ZMQError, OSError, ValueError):
            self.rejected["unusable address"] += 1
            return None
        self._dialled[name], self._endpoints[name] = route, endpoint
        self._owners[route] = name
        return route

    def _hang_up(self, name: str) -> None:
        route = self._dialled.pop(name, None)
        if route is not None:
            del self._owners[route]
            if self._routes.get(name) == route:
                del self._routes[name]
            with contextlib.suppress(zmq.ZMQError):
                self._socket.disconnect(self._endpoints.pop(name))
