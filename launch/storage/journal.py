"""A machine's journal on disk.

The file is a header line, then frames of (length, CRC-32, sequence number, msgpack list of records).
Each frame is written twice in one call, so a torn or damaged tail loses nothing that was acted on.
"""

import fcntl
import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from ...economy.errors import InputError
from ...protocol.limits import JOURNAL_BYTES
from .lock import try_lock

HEADER = b"haggler journal 1\n"
_FRAME = struct.Struct("<IIQ")
_encode = msgspec.msgpack.Encoder().encode


def read(path: Path, kind: Any) -> list[Any]:
    """The whole records of a journal; none if it does not exist."""
    return _scan(path, kind)[0] if path.exists() else []


def _scan(path: Path | str, kind: Any) -> tuple[list[Any], int, int]:
    """The records, the last sequence number, and where the last whole frame ends."""
    with open(path, "rb", buffering=0) as file:
        data = file.read()
    if HEADER.startswith(data):
        return [], 0, 0
    if not data.startswith(HEADER):
        raise InputError("this is not a journal, or it needs a newer Haggler", str(path))
    decode = msgspec.msgpack.Decoder(list[kind]).decode
    records: list[Any] = []
    last, end = 0, len(HEADER)
    while end + _FRAME.size <= len(data):
        length, checksum, sequence = _FRAME.unpack_from(data, end)
        payload = data[end + _FRAME.size : end + _FRAME.size + length]
        if not length or len(payload) < length or zlib.crc32(payload, sequence & 0xFFFFFFFF) != checksum:
            break
        if sequence > last:
            try:
                records += decode(payload)
            except msgspec.DecodeError as error:
                raise InputError(
                    f"the journal belongs to another kind of agent: {error}", str(path)
                ) from None
        last, end = sequence, end + _FRAME.size + length
    return records, last, end


def flush_to_disk(descriptor: int) -> None:
    # On macOS only F_FULLFSYNC gets past the drive's own cache.
    full = getattr(fcntl, "F_FULLFSYNC", None)
    if full is None:
        os.fsync(descriptor)
    else:
        fcntl.fcntl(descriptor, full)


def flush_path(path: Path) -> None:
    """Make a file's content, or a folder's list of names, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        flush_to_disk(descriptor)
    finally:
        os.close(descriptor)


class Journal:
    """Opens a journal for appending; `past` holds what was in it."""

    def __init__(self, path: Path | str, kind: Any) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        try:
            if not try_lock(self._descriptor):
                raise InputError("another process is using this journal; stop it first", str(path))
            self.past, self._sequence, end = _scan(path, kind)
        except InputError:
            self.close()
            raise
        os.ftruncate(self._descriptor, end)
        if not end:
            self._write(self._descriptor, HEADER)
        self._room = JOURNAL_BYTES - end
        self._entry_flushed = False

    @property
    def full(self) -> bool:
        return self._room < 0

    def append(self, records: Sequence[msgspec.Struct], durable: bool) -> None:
        frames = self._frames(records)
        self._room -= len(frames)
        self._write(self._descriptor, frames)
        if durable:
            flush_to_disk(self._descriptor)
            if not self._entry_flushed:
                self._flush_entry()

    def rewrite(self, records: Sequence[msgspec.Struct], durable: bool) -> None:
        """Replace the whole journal, at once."""
        fresh, frames = Path(self._path).with_suffix(".new"), self._frames(records)
        descriptor = os.open(fresh, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND, 0o600)
        try_lock(descriptor)
        self._write(descriptor, HEADER + frames)
        if durable:
            flush_to_disk(descriptor)
        fresh.replace(self._path)
        os.close(self._descriptor)
        self._descriptor, self._room = descriptor, JOURNAL_BYTES + 4 * len(frames)
        if durable:
            self._flush_entry()

    def close(self) -> None:
        os.close(self._descriptor)

    def _frames(self, records: Sequence[msgspec.Struct]) -> bytes:
        self._sequence += 1
        payload = _encode(records)
        checksum = zlib.crc32(payload, self._sequence & 0xFFFFFFFF)
        return (_FRAME.pack(len(payload), checksum, self._sequence) + payload) * 2

    def _write(self, descriptor: int, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(descriptor, data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def _flush_entry(self) -> None:
        flush_path(Path(self._path).parent)
        self._entry_flushed = True
