"""Seals messages from end to end, with libsodium's signatures and boxes. It does no I/O.

The host's *certificate* ties a name to a signing key. At each start a part makes a new box key, and signs
that; the two signatures are its *card*. Once two parts have each other's cards, they send boxes whose
nonce is the sender's key and a counter. So a box opens only at its recipient, in one life, and once.
"""

from collections import Counter, deque
from dataclasses import dataclass

import msgspec
from nacl.bindings import crypto_box_afternm, crypto_box_beforenm, crypto_box_open_afternm
from nacl.exceptions import CryptoError
from nacl.public import PrivateKey
from nacl.signing import SigningKey, VerifyKey

from .. import limits
from ..messages import Name
from . import DESK, Pass, key_name, tag

# A frame's first byte: a box, a card, or a card that asks for one in return.
_BOX, _CARD, _ASKING = b"b", b"c", b"a"
_COUNTER_BYTES, _NONCE_BYTES = 8, 24
_CERTIFIED, _SESSION = b"haggler certificate 1\0", b"haggler session 1\0"
_CARD_SECONDS = 0.25


class _Card(msgspec.Struct, array_like=True, frozen=True):
    name: Name
    signer: bytes
    certificate: bytes
    box_key: bytes
    signature: bytes


@dataclass(slots=True)
class _Session:
    name: str
    shared: bytes
    # How the peer's nonces begin, and the highest counter that has come.
    prefix: bytes
    received: bytes = bytes(_COUNTER_BYTES)


def signer_of(seed: bytes) -> bytes:
    """The public key that checks a seed's signatures."""
    return bytes(SigningKey(seed).verify_key)


def calling_keys(seed: bytes) -> tuple[bytes, bytes]:
    """The public and the secret key with which a seed's owner connects."""
    secret = SigningKey(seed).to_curve25519_private_key()
    return bytes(secret.public_key), bytes(secret)


def calling_key(signer: bytes) -> bytes:
    return bytes(VerifyKey(signer).to_curve25519_public_key())


def certify(market_seed: bytes, name: str, signer: bytes) -> bytes:
    return SigningKey(market_seed).sign(_CERTIFIED + signer + name.encode()).signature


class Seals:
    """One part's sessions. What it wants sent gathers in `frames`, each after its recipient's tag."""

    def __init__(self, name: str, own: Pass, rejected: Counter[str]) -> None:
        self.frames: deque[tuple[bytes, bytes]] = deque(maxlen=limits.RELAYED_MESSAGES)
        self._name, self._pass, self._rejected = name, own, rejected
        self._tags: dict[str, bytes] = {}
        self._held: dict[bytes, deque[bytes]] = {}
        self._renew()

    def seal(self, now: float, name: str, payload: bytes) -> None:
        to = self._tags.get(name) or self._tags.setdefault(name, tag(name))
        if to in self._current and to not in self._held:
            self._box(to, payload)
        else:
            self._held.setdefault(to, deque(maxlen=limits.PARTY_QUEUED_MESSAGES)).append(payload)
            self._ask(now, to)

    def open(self, now: float, origin: bytes, frame: bytes) -> tuple[str, bytes] | None:
        """The sender and the payload, if the frame is a box that is whole and new."""
        if frame[:1] != _BOX:
            self._take_card(origin, frame)
            return None
        session, counter = self._current.get(origin), frame[1 : 1 + _COUNTER_BYTES]
        try:
            if session is None:
                raise CryptoError
            payload = crypto_box_open_afternm(
                frame[1 + _COUNTER_BYTES :], session.prefix + counter, session.shared
            )
        except CryptoError:
            # Most likely one of the two has started again.
            self._rejected["broken seal"] += 1
            self._ask(now, origin)
            return None
        if counter <= session.received:
            self._rejected["replayed"] += 1
            return None
        session.received = counter
        return session.name, payload

    def doubt(self, name: str) -> None:
        """It has started again or gone, so ask for its card before sending it more."""
        if (to := self._tags.pop(name, None)) in self._current:
            self._held[to] = deque(maxlen=limits.PARTY_QUEUED_MESSAGES)

    def _renew(self) -> None:
        """Only with a new key of its own can it forget which boxes have come."""
        secret, signer = PrivateKey.generate(), SigningKey(self._pass.seed)
        self._secret, public = bytes(secret), bytes(secret.public_key)
        self._prefix, self._sent = public[: _NONCE_BYTES - _COUNTER_BYTES], 0
        signature = signer.sign(_SESSION + public).signature
        card = _Card(self._name, bytes(signer.verify_key), self._pass.certificate, public, signature)
        self._card = msgspec.msgpack.encode(card)
        # Every session by the peer's tag and box key, and the one in use with each peer.
        self._sessions: dict[bytes, _Session] = {}
        self._current: dict[bytes, _Session] = {}
        self._asked_at: dict[bytes, float] = {}
        self._tags.clear()
        self._held.clear()

    def _box(self, to: bytes, payload: bytes) -> None:
        self._sent += 1
        counter = self._sent.to_bytes(_COUNTER_BYTES)
        box = crypto_box_afternm(payload, self._prefix + counter, self._current[to].shared)
        self.frames.append((to, _BOX + counter + box))

    def _ask(self, now: float, to: bytes) -> None:
        if len(self._asked_at) > limits.SESSIONS:
            self._asked_at.clear()
        if to not in self._asked_at or now >= self._asked_at[to] + _CARD_SECONDS:
            self._asked_at[to] = now
            self.frames.append((to, _ASKING + self._card))

    def _take_card(self, origin: bytes, frame: bytes) -> None:
        if len(self._sessions) >= limits.SESSIONS:
            self._renew()
        try:
            card = msgspec.msgpack.decode(frame[1:], type=_Card)
            if tag(card.name) != origin or card.name == self._name:
                raise CryptoError
            if self._name != DESK or card.name != key_name(calling_key(card.signer)):
                certified = _CERTIFIED + card.signer + card.name.encode()
                VerifyKey(self._pass.market).verify(certified, card.certificate)
            VerifyKey(card.signer).verify(_SESSION + card.box_key, card.signature)
            shared = crypto_box_beforenm(card.box_key, self._secret)
            new = _Session(card.name, shared, card.box_key[: len(self._prefix)])
            session = self._sessions.setdefault(origin + card.box_key, new)
        except (CryptoError, msgspec.DecodeError, ValueError):
            self._rejected["bad card"] += 1
            return
        self._current[origin] = session
        if frame[:1] == _ASKING:
            self.frames.append((origin, _CARD + self._card))
        for payload in self._held.pop(origin, ()):
            self._box(origin, payload)
