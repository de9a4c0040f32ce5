"""An invitation's code: where the market is, the keys that prove it, and a secret that admits one key."""

import base64
import binascii
import zlib

import msgspec

from ....economy.errors import InputError
from ....protocol.address import split

_PREFIX = "hg1"
_CHECKSUM_BYTES = 4


class Invitation(msgspec.Struct, frozen=True, array_like=True):
    name: str
    # The relay's.
    address: str
    relay: bytes
    market: bytes
    secret: bytes

    def code(self) -> str:
        """Letters and digits only, so that a double click selects all of it, and no shell changes it."""
        packed = msgspec.msgpack.encode(self)
        return _PREFIX + base64.b32encode(packed + _checksum(packed)).decode().rstrip("=").lower()


def read_code(code: str) -> Invitation:
    """A mail program may have broken it over lines."""
    text = "".join(code.split()).upper()
    if not text.startswith(_PREFIX.upper()):
        raise InputError(f"this is no code from `haggler invite`, which begins with {_PREFIX}", "`invite`")
    text = text[len(_PREFIX) :]
    try:
        data = base64.b32decode(text + "=" * (-len(text) % 8))
        if data[-_CHECKSUM_BYTES:] != _checksum(data[:-_CHECKSUM_BYTES]):
            raise ValueError
        invitation = msgspec.msgpack.decode(data[:-_CHECKSUM_BYTES], type=Invitation)
        split(invitation.address)
    except (binascii.Error, ValueError, msgspec.DecodeError):
        raise InputError("the code is cut short or mistyped; copy all of it", "`invite`") from None
    return invitation


def _checksum(packed: bytes) -> bytes:
    return zlib.crc32(packed).to_bytes(_CHECKSUM_BYTES)
