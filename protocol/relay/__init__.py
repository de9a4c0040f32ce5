"""How a guest, which listens on no port, talks with the rest of a market: sealed, and through a relay."""

import hashlib

import msgspec

RELAY = "\0relay"
# The part of the host that takes guests' requests.
DESK = "\0desk"
# A guest's address begins so. The rest is random, and differs at each start.
RELAYED = "relay:"
TAG_BYTES = 16
# In place of a sender's tag: the relay's own word that it does not know the caller's key.
NOT_ADMITTED = bytes(TAG_BYTES)
# What a guest's transport counts that word as.
UNKNOWN_HERE = "not admitted by the relay"


class Pass(msgspec.Struct, frozen=True, kw_only=True):
    """All that one part needs in order to talk through the relay."""

    address: str
    # The relay's public key, and the one with which the host signs certificates.
    relay: bytes
    market: bytes
    # The part's own secret, and the host's word that it belongs to the part's name.
    seed: bytes
    certificate: bytes = b""
    # The secret key with which the host's own parts call the relay. A guest has none, and uses its own.
    house: bytes = b""


class Guest(msgspec.Struct, frozen=True):
    key: bytes
    role: str


class GuestList(msgspec.Struct, frozen=True):
    """The public keys that the relay lets in. The host keeps it in a file, which the broker reads too."""

    house: bytes
    guests: dict[str, Guest]


def tag(name: str) -> bytes:
    """What stands for a name in the relay's frames."""
    return hashlib.blake2b(name.encode(), digest_size=TAG_BYTES).digest()


def key_name(key: bytes) -> str:
    """The name under which the owner of a key calls the desk. It needs no certificate."""
    return f"\0key {key.hex()}"
