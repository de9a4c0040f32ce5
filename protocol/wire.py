"""The msgpack form of a message: the array [version, sender, recipient, message]."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from .messages import TO_AGENT, Answer, Ask, Body, Message, Name, Prepare

WIRE_VERSION = 1


class WireError(ValueError):
    """Bytes that are not a message for this receiver. The text is a short cause, fit for counting."""


class UnknownBody(Message, frozen=True):
    """What a question, an answer or terms of an unknown type are decoded as. Never sent over the wire."""

    carrier: Ask[Any] | Answer[Any] | Prepare[Any]


class _AnyBody(msgspec.Struct):
    type: str | int


def union(kinds: Iterable[Any]) -> Any:
    return functools.reduce(operator.or_, kinds)


def _carriers(body: Any) -> list[Any]:
    return [Ask[body], Answer[body], Prepare[body]]


def _decoder(kinds: Iterable[Any]) -> Callable[[bytes | memoryview], tuple[int, str, str, Any]]:
    envelope: Any = tuple.__class_getitem__((int, Name, Name, union(kinds)))
    return msgspec.msgpack.Decoder(envelope).decode


_decode_any_body = _decoder(_carriers(_AnyBody))


class Codec:
    """Encodes any message, and decodes only the given kinds, checking every field.

    With `bodies`, it also decodes the messages between agents that carry them.
    """

    def __init__(self, kinds: Iterable[Any], bodies: tuple[type[Body], ...] = ()) -> None:
        self._decode = _decoder([*kinds, *_carriers(union(bodies))] if bodies else kinds)
        self._body_types = {body.__struct_config__.tag for body in bodies}
        self._encode = msgspec.msgpack.Encoder().encode

    def encode(self, sender: str, recipient: str, message: Message) -> bytes:
        return self._encode((WIRE_VERSION, sender, recipient, message))

    def decode(self, payload: bytes | memoryview) -> tuple[str, str, Message]:
        """The sender that the message names, its recipient, and the message."""
        try:
            try:
                version, sender, recipient, message = self._decode(payload)
            except msgspec.ValidationError:
                # A newer neighbour may know more types, and waits for a reply all the same.
                version, sender, recipient, carrier = _decode_any_body(payload)
                body = carrier.terms if isinstance(carrier, Prepare) else carrier.body
                if not self._body_types or body is None or body.type in self._body_types:
                    raise
                message = UnknownBody(carrier)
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
    return Codec(TO_AGENT, bodies)
