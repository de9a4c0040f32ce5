"""What the launcher and its helper processes write to each other: a record a line."""

import json
from typing import Any

import msgspec


def encode(record: object) -> bytes:
    # Unlike msgspec's, this JSON carries a path whose bytes are no text.
    return json.dumps(msgspec.to_builtins(record)).encode() + b"\n"


def decode(line: bytes, kind: Any) -> Any:
    return msgspec.convert(json.loads(line), kind, str_keys=True)
