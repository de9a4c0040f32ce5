"""The msgpack form of a message: the array [version, sender, recipient, message]."""

import functools
import operator
from collections.abc import Iterable
from typing import Any

import msgspec

from .messages import TO_AGENT, Answer, Ask, Body, Message, Name, Prepare

WIRE_VERSION = 1


class WireError(ValueError):
    """Bytes that are not a message for this receiver. The text is a short cause, fit for counting."""


def union(kinds: Iterable[Any]) -> Any:
    return functools.reduce(operator.or_, kinds)


class Codec:
    """Encodes any message, and decodes only the given kinds, checking every field."""

    def __init__(self, kinds: Iterable[Any]) -> None:
        envelope: Any = tuple.__class_getitem__((int, Name, Name, union(kinds)))
        self._decode = msgspec.msgpack.Decoder(envelope).decode
        self._encode = msgspec.msgpack.Encoder().encode

    def encode(self, sender: str, recipient: str, message: Message) -> bytes:
        return self._encode((WIRE_VERSION, sender, recipient, message))

    def decode(self, payload: bytes | memoryview) -> tuple[str, str, Message]:
        """The sender that the message names, its recipient, and the message."""
        try:
            version, sender, recipient, message = self._decode(payload)
        except RecursionError:
            raise WireError("too deeply nested") from None
        except (msgspec.DecodeError, ValueError, TypeError, OverflowError):
            raise WireError("malformed") from None
        if version != WIRE_VERSION:
            raise WireError("unknown protocol version")
        return sender, recipient, message


@functools.cache
def agent_codec(bodies: tuple[type[Body], ...]) -> Codec:
    """The codec of an agent whose mechanism has these questions, answers and terms."""
    carriers: list[Any] = [Ask, Answer, Prepare]
    return Codec([*TO_AGENT, *(carrier[union(bodies)] for carrier in carriers)])
