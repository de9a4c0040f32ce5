"""How a transport knows who sent a message."""

import hashlib
import hmac
from collections.abc import Mapping
from typing import Protocol

import zmq

from .messages import Peer
from .wire import WireError

TAG_BYTES = 16


class Guard(Protocol):
    def secure_listener(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        """Set the socket's options for a bind, or refuse the address."""

    def secure_dial(self, socket: "zmq.Socket[bytes]", peer: Peer) -> None:
        """Set the socket's options for a connect."""

    def learn(self, directory: Mapping[str, Peer]) -> None:
        """Hear of the peers that may call."""

    def seal(self, payload: bytes) -> bytes:
        """The frame that carries a payload."""

    def open(self, frame: zmq.Frame) -> bytes:
        """The payload of a frame. Raises WireError."""

    def vouches(self, sender: str, frame: zmq.Frame, dialled: str | None) -> bool:
        """Whether the frame came from `sender`. `dialled` names the peer if we opened its connection."""

    def close(self) -> None: ...


def is_loopback(address: str) -> bool:
    host = address.removeprefix("tcp://").rpartition(":")[0]
    return host in ("localhost", "[::1]") or (host.startswith("127.") and host.replace(".", "").isdigit())


class SharedSecret:
    """For the processes of one owner on loopback: every frame ends with a keyed hash of its payload.

    Other accounts cannot read loopback traffic, so it needs no encryption, and this spares each
    connection CURVE's handshake.
    """

    def __init__(self, secret: bytes) -> None:
        self._keyed = hashlib.blake2s(key=secret, digest_size=TAG_BYTES)

    def secure_listener(self, socket: "zmq.Socket[bytes]", address: str) -> None:
        if not is_loopback(address):
            raise OSError(f"{address} is not on loopback, so it needs keys")

    def secure_dial(self, socket: "zmq.Socket[bytes]", peer: Peer) -> None:
        self.secure_listener(socket, peer.address)

    def learn(self, directory: Mapping[str, Peer]) -> None:
        """Whoever has the secret may call."""

    def seal(self, payload: bytes) -> bytes:
        keyed = self._keyed.copy()
        keyed.update(payload)
        return payload + keyed.digest()

    def open(self, frame: zmq.Frame) -> bytes:
        sealed = frame.bytes
        payload = sealed[:-TAG_BYTES]
        keyed = self._keyed.copy()
        keyed.update(payload)
        if not hmac.compare_digest(keyed.digest(), sealed[-TAG_BYTES:]):
            raise WireError("not authenticated")
        return payload

    def vouches(self, sender: str, frame: zmq.Frame, dialled: str | None) -> bool:
        return True

    def close(self) -> None:
        """Nothing is held."""
