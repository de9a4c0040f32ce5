"""How a transport knows who sent a message."""

import hashlib
import hmac
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping

import zmq
from zmq.backend import Socket as RawSocket

from .address import is_loopback, split
from .messages import Peer
from .wire import WireError

TAG_BYTES = 16
_receive = RawSocket.recv


class Authenticator(ABC):
    def __init__(self) -> None:
        # Refused calls, by cause. Another thread may count them.
        self.rejected: Counter[str] = Counter()
        # The IP address from which each name last called, and the one from which a key was last refused.
        self.callers: dict[str, str] = {}
        self.stranger = ""

    def context(self) -> "zmq.Context[zmq.Socket[bytes]]":
        """A new one, for the socket that is to be secured."""
        return zmq.Context()

    @abstractmethod
    def secure_listener(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        """Set the socket's options for a bind, or refuse the address."""

    @abstractmethod
    def secure_dial(self, socket: "zmq.Socket[bytes]", peer: Peer) -> None:
        """Set the socket's options for a connect."""

    @abstractmethod
    def learn(self, directory: Mapping[str, Peer]) -> None:
        """Hear of the peers that may call."""

    def seal(self, payload: bytes) -> bytes:
        """The frame that carries a payload."""
        return payload

    @abstractmethod
    def read(self, socket: "zmq.Socket[bytes]", dialled: str | None) -> tuple[bytes, str | None]:
        """The payload of the next frame, and the one sender that it may name (None: any). Raises WireError.

        `dialled` names the peer if we opened the frame's connection.
        """


class SharedSecret(Authenticator):
    """For the processes of one owner on loopback: every frame ends with a keyed hash of its payload.

    Other accounts cannot read loopback traffic, so it needs no encryption, and this spares each
    connection CURVE's handshake.
    """

    def __init__(self, secret: bytes) -> None:
        super().__init__()
        if not secret:
            raise ValueError("the secret is empty")
        self._keyed = hashlib.blake2s(key=secret, digest_size=TAG_BYTES)

    def secure_listener(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        if not is_loopback(split(address)[0]):
            raise OSError(f"{address} is not on loopback, so it needs keys")

    def secure_dial(self, socket: "zmq.Socket[bytes]", peer: Peer) -> None:
        self.secure_listener(socket, peer.address)

    def learn(self, directory: Mapping[str, Peer]) -> None:
        """Whoever has the secret may call."""

    def seal(self, payload: bytes) -> bytes:
        keyed = self._keyed.copy()
        keyed.update(payload)
        return payload + keyed.digest()

    def read(self, socket: "zmq.Socket[bytes]", dialled: str | None) -> tuple[bytes, str | None]:
        # Asking whether more frames follow is dear, and only the owner's processes get past the hash.
        sealed = _receive(socket)
        payload = sealed[:-TAG_BYTES]
        keyed = self._keyed.copy()
        keyed.update(payload)
        if not hmac.compare_digest(keyed.digest(), sealed[-TAG_BYTES:]):
            raise WireError("not authenticated")
        return payload, None
