"""The relay: it passes sealed frames from one connection to another, and keeps nothing."""

import contextlib
from collections import Counter, deque
from collections.abc import Callable
from time import monotonic

import zmq

from .. import limits
from ..encryption import CONNECTION_OPTIONS, ZAP_ENDPOINT, Allowance
from ..intake import Intake
from . import DESK, NOT_ADMITTED, TAG_BYTES, GuestList, key_name, tag

_DESK = tag(DESK)
_MORE = int(zmq.SNDMORE | zmq.DONTWAIT)
# Larger frames are followed until they have left, since ZeroMQ limits a queue's length and not its bytes.
_SMALL_BYTES = limits.RELAY_QUEUED_BYTES // limits.RELAY_QUEUED_MESSAGES
_LOOK_SECONDS = 0.5


class Relay:
    """A frame comes after its recipient's tag, and goes on after its sender's.

    Whoever knows the relay's key may connect, and call the desk. For the rest, one must be `listed`.
    """

    def __init__(self, secret_key: bytes, listed: Callable[[], GuestList]) -> None:
        self.rejected: Counter[str] = Counter()
        self._listed, self._list = listed, GuestList(b"", {})
        context = Intake.context()
        self._door = context.socket(zmq.REP)
        self._door.bind(ZAP_ENDPOINT)
        self._socket = socket = context.socket(zmq.ROUTER)
        self._intake = Intake(socket, lambda: self.rejected.update(["endless message"]))
        for option, value in (
            *CONNECTION_OPTIONS,
            (zmq.RCVHWM, limits.QUEUED_MESSAGES),
            (zmq.SNDHWM, limits.RELAY_QUEUED_MESSAGES),
            (zmq.MAXMSGSIZE, limits.RELAYED_BYTES),
            (zmq.BACKLOG, limits.CONNECTIONS),
            (zmq.ROUTER_MANDATORY, 1),
            # A party that calls from a new address takes the place of its old connection.
            (zmq.ROUTER_HANDOVER, 1),
            (zmq.CURVE_SERVER, 1),
        ):
            socket.set(option, value)
        socket.set(zmq.CURVE_SECRETKEY, secret_key)
        # By tag: the key that may speak under it, and where it last called from.
        self._keys: dict[bytes, str] = {}
        self._routes: dict[bytes, bytes] = {}
        # The desk's callers, which are no parties. It tells them by their keys.
        self._callers: dict[bytes, bytes] = {}
        self._admitted: set[str] = set()
        self._large: dict[bytes, deque[tuple[zmq.MessageTracker, int]]] = {}
        self._bytes = Allowance(limits.MESSAGE_BYTES)
        self._calls = Allowance(limits.PARTY_CALLS_A_SECOND)
        self._strangers = Allowance(limits.STRANGER_BYTES)

    def run(self, address: str, descriptor: int, alive: Callable[[], bool]) -> None:
        """On a socket that already listens, for as long as `alive`, which is called twice a second."""
        socket, poller, due = self._socket, zmq.Poller(), 0.0
        socket.set(zmq.USE_FD, descriptor)
        socket.set(zmq.IPV6, "[" in address)
        socket.bind(address)
        for source in (socket, self._door):
            poller.register(source, zmq.POLLIN)
        while True:
            if (now := monotonic()) >= due:
                due = now + _LOOK_SECONDS
                self._follow_list()
                if not alive():
                    socket.close(0)
                    self._door.close(0)
                    socket.context.term()
                    return
            for ready, _ in poller.poll(int(_LOOK_SECONDS * 1000)):
                if ready is socket:
                    self._pass_some()
                else:
                    self._keep_door()

    def forward(self, origin: bytes, to: bytes, sealed: bytes) -> None:
        if route := self._routes.get(to) or self._callers.get(to):
            self._put(route, origin + sealed)

    def _pass_some(self) -> None:
        with contextlib.suppress(zmq.Again):
            for _ in range(limits.QUEUED_MESSAGES):
                route = self._socket.recv(zmq.DONTWAIT)
                frame, more = self._intake.receive()
                if (
                    cause := "malformed"
                    if more
                    else self._take(route, str(frame.get("User-Id")), frame.bytes)
                ):
                    self.rejected[cause] += 1

    def _take(self, route: bytes, key: str, frame: bytes) -> str | None:
        """Returns why the frame goes no further."""
        origin, to, house = route[1 : 1 + TAG_BYTES], frame[:TAG_BYTES], key == self._list.house.hex()
        if house or self._keys.get(origin) == key:
            self._routes[origin] = route
        elif origin == tag(key_name(bytes.fromhex(key))):
            if frame and to != _DESK:
                return "not for the desk"
            self._callers.pop(origin, None)
            self._callers[origin] = route
            if len(self._callers) > limits.CONNECTIONS:
                del self._callers[next(iter(self._callers))]
        elif self._follow_list():
            return self._take(route, key, frame)
        else:
            self._put(route, NOT_ADMITTED)
            return "unknown key"
        if not house:
            least = limits.MESSAGE_BYTES // limits.PARTY_MESSAGES_A_SECOND
            # A vote repeats names from a neighbour's terms, so it may be longer than those.
            if len(frame) > 2 * limits.PARTY_MESSAGE_BYTES:
                return "oversized"
            allowance, user = (self._bytes, key) if key in self._admitted else (self._strangers, "")
            if not allowance.take(user, max(len(frame), least)):
                return "flood"
        if frame:
            self.forward(origin, to, frame[TAG_BYTES:])
        return None

    def _put(self, route: bytes, frame: bytes) -> None:
        large = self._large.setdefault(route, deque()) if len(frame) > _SMALL_BYTES else None
        while large and large[0][0].done:
            large.popleft()
        try:
            if large and sum(size for _, size in large) + len(frame) > limits.RELAY_QUEUED_BYTES:
                raise zmq.Again
            self._socket.send(route, _MORE)
            if large is None:
                self._socket.send(frame, zmq.DONTWAIT)
            else:
                followed = zmq.Frame(frame, track=True, copy=False)
                large.append((self._socket.send(followed, zmq.DONTWAIT, False, True), len(frame)))
        except zmq.Again:
            self.rejected["queue full"] += 1
        except zmq.ZMQError:
            self.rejected["recipient away"] += 1

    def _follow_list(self) -> bool:
        """Returns whether it has changed."""
        self._large = {
            route: large for route, large in self._large.items() if large and not large[-1][0].done
        }
        if (listed := self._listed()) is self._list:
            return False
        before, self._list = self._keys, listed
        self._keys = {tag(name): guest.key.hex() for name, guest in listed.guests.items()}
        self._admitted = {*self._keys.values(), listed.house.hex()}
        for origin, key in before.items():
            if self._keys.get(origin) != key:
                self._routes.pop(origin, None)
        return True

    def _keep_door(self) -> None:
        """ZeroMQ has checked that the caller owns its key, and asks whether to let it in (ZAP, RFC 27)."""
        version, number, *_, credential = self._door.recv_multipart()
        key = credential.hex()
        welcome = key == self._list.house.hex() or self._calls.take(key)
        self._door.send_multipart([version, number, b"200" if welcome else b"400", b"", key.encode(), b""])
