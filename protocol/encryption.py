"""Authentication and encryption between parties who do not trust each other: CURVE, a key for each name."""

import secrets
import threading
from collections import Counter
from collections.abc import Mapping
from time import monotonic

import zmq
from zmq.utils import z85

from . import limits
from .address import as_ip, split
from .authentication import Authenticator
from .intake import Intake
from .messages import BROKER, Peer
from .wire import WireError

ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_ZAP_VERSION = b"1.0"

# The kernel, not ZeroMQ's heartbeats, finds dead connections: those stall behind a full queue.
CONNECTION_OPTIONS = (
    (zmq.RCVHWM, limits.PARTY_QUEUED_MESSAGES),
    (zmq.CONNECT_TIMEOUT, 3000),
    (zmq.HANDSHAKE_IVL, 10_000),
    (zmq.TCP_MAXRT, 8000),
    (zmq.TCP_KEEPALIVE, 1),
    (zmq.TCP_KEEPALIVE_IDLE, 4),
    (zmq.TCP_KEEPALIVE_INTVL, 2),
    (zmq.TCP_KEEPALIVE_CNT, 2),
)


class Allowance:
    """How much each name may use within one second of the clock."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._second = 0
        self._used: Counter[str] = Counter()

    def take(self, name: str, amount: int = 1) -> bool:
        if self._second != (second := int(monotonic())):
            self._second = second
            self._used.clear()
        self._used[name] += amount
        return self._used[name] <= self._most


class CurveAuthenticator(Authenticator):
    """Admits the keys that it has learnt, and takes each frame to be from the owner of its connection's key.

    Keys are in Z85 text.
    """

    def __init__(self, name: str, secret_key: str) -> None:
        super().__init__()
        # A vote repeats names from a neighbour's terms, and must get through however long those were.
        self._largest = limits.PARTY_MESSAGE_BYTES * (2 if name == BROKER else 1)
        self._secret_key = secret_key.encode()
        self._public_key = zmq.curve_public(self._secret_key)
        self._keys: dict[str, str] = {}
        self._names: dict[str, str] = {}
        # A peer that we called can attach any User-Id to its frames, so ours start with what it cannot guess.
        self._mark = secrets.token_hex(16)
        self._bytes = Allowance(limits.MESSAGE_BYTES)
        self._calls = Allowance(limits.PARTY_CALLS_A_SECOND)
        self._barred: dict[str, float] = {}
        self._intake: Intake | None = None
        self._doorkeeper: threading.Thread | None = None

    def context(self) -> "zmq.Context[zmq.Socket[bytes]]":
        return Intake.context()

    def secure_listener(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        if self._doorkeeper is None:
            # Bound before the listener is: without a ZAP handler, ZeroMQ lets every key in.
            requests = socket.context.socket(zmq.REP)
            requests.set(zmq.LINGER, 0)
            requests.bind(ZAP_ENDPOINT)
            self._doorkeeper = threading.Thread(target=self._keep_door, args=(requests,), daemon=True)
            self._doorkeeper.start()
        self._identify(socket)
        socket.set(zmq.CURVE_SERVER, 1)

    def secure_dial(self, socket: "zmq.Socket[bytes]", peer: Peer) -> None:
        split(peer.address)
        self._identify(socket)
        # A listener keeps the options that it was bound with, so the same socket can now be a client.
        socket.set(zmq.CURVE_SERVERKEY, peer.key.encode())

    def learn(self, directory: Mapping[str, Peer]) -> None:
        """A peer without a key is no longer admitted, on the connections that it has either."""
        for name, peer in directory.items():
            if self._keys.get(name, "") != peer.key:
                self._names.pop(self._keys.pop(name, ""), None)
                if peer.key:
                    self._keys[name], self._names[peer.key] = peer.key, name

    def read(self, socket: "zmq.Socket[bytes]", dialled: str | None) -> tuple[bytes, str]:
        assert self._intake is not None
        frame, more = self._intake.receive()
        owner = self._caller(frame) if dialled is None else dialled
        if more:
            if more > limits.MESSAGE_PARTS:
                self._barred[owner] = monotonic() + limits.BARRED_SECONDS
            raise WireError("malformed")
        if owner != BROKER:
            size = len(frame)
            if size > self._largest:
                raise WireError("oversized")
            least = limits.MESSAGE_BYTES // limits.PARTY_MESSAGES_A_SECOND
            if not self._bytes.take(owner, max(size, least)):
                raise WireError("flood")
        return frame.bytes, owner

    def _identify(self, socket: "zmq.Socket[bytes]") -> None:
        # Once only: libzmq 4.3.5 crashes if a queue's length is set while a connection is closing.
        if self._intake is not None:
            return
        self._intake = Intake(socket, lambda: self.rejected.update(["endless message"]))
        for option, value in CONNECTION_OPTIONS:
            socket.set(option, value)
        socket.set(zmq.CURVE_PUBLICKEY, self._public_key)
        socket.set(zmq.CURVE_SECRETKEY, self._secret_key)

    def _caller(self, frame: zmq.Frame) -> str:
        try:
            mark, key, host = str(frame.get("User-Id")).split(" ")
        except (zmq.ZMQError, ValueError):
            raise WireError("not authenticated") from None
        name = self._names.get(key)
        if mark != self._mark or name is None:
            raise WireError("not authenticated")
        self.callers[name] = host
        return name

    def _keep_door(self, requests: "zmq.Socket[bytes]") -> None:
        """Answer ZeroMQ's question about each caller that has proved its key (ZAP, RFC 27)."""
        with requests:
            try:
                while True:
                    _, number, _, host, _, _, credential = requests.recv_multipart()
                    user = self._admit(z85.encode(credential).decode(), host.decode())
                    status = b"200" if user else b"400"
                    requests.send_multipart([_ZAP_VERSION, number, status, b"", user.encode(), b""])
            except zmq.ContextTerminated:
                pass

    def _admit(self, key: str, host: str) -> str:
        """The User-Id of a connection, or nothing to refuse it."""
        name, host = self._names.get(key), as_ip(host) or host
        if name is None:
            self.rejected["unknown key"] += 1
            self.stranger = host
        elif monotonic() < self._barred.get(name, 0.0) or not self._calls.take(name):
            self.rejected["too many calls"] += 1
        else:
            return f"{self._mark} {key} {host}"
        return ""
