"""A machine's journal on disk.

The file is a header line, then frames of (length, CRC-32, sequence number, msgpack list of records).
Each frame is written twice in one call, so a torn tail loses nothing that was acted on, and a damaged
frame has a copy. Sequence numbers rise by one, which shows where both copies are lost.
"""

import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ...economy.errors import InputError
from ...protocol.limits import JOURNAL_BYTES, STANDING_JOURNAL_BYTES
from .files import flush_name, flush_to_disk
from .lock import try_lock

HEADER = b"haggler journal 1\n"
_FRAME = struct.Struct("<IIQ")
# The checksum covers only the low 32 bits of a sequence number, so the others are not read.
_SEQUENCE_BITS = 0xFFFFFFFF
_encode = msgspec.msgpack.Encoder().encode


def read(path: Path | str, kind: Any) -> list[Any]:
    """The whole records of a journal; none if it does not exist."""
    return _scan(path, kind)[0] if os.path.exists(path) else []


def _intact_frames(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Where each frame with a right checksum starts and ends, and its sequence number."""
    view, start = memoryview(data), len(HEADER)
    while (body := start + _FRAME.size) < len(data):
        length, checksum, sequence = _FRAME.unpack_from(data, start)
        end, sequence = body + length, sequence & _SEQUENCE_BITS
        if body < end <= len(data) and zlib.crc32(view[body:end], sequence) == checksum:
            yield start, end, sequence
            start = end
        else:
            # The damage may be in the length, so the next frame may start anywhere.
            start += 1


def _scan(path: Path | str, kind: Any) -> tuple[list[Any], int, int, bytes]:
    """The records, the last sequence number, where the last whole frame ends, and its copy if lost."""
    with open(path, "rb", buffering=0) as file:
        data = file.read()
    if HEADER.startswith(data):
        return [], 0, 0, b""
    if not data.startswith(HEADER):
        raise InputError("this is not a journal, or it needs a newer Haggler", str(path))
    decode = msgspec.msgpack.Decoder(list[kind]).decode
    records: list[Any] = []
    last, read_to, lone = None, len(HEADER), b""
    for start, end, sequence in _intact_frames(data):
        if sequence != last:
            frame, skipped = data[start:end], start - read_to
            if last is None:
                # A rewritten journal starts at any number. Only a second copy may follow the damage.
                lost = skipped > 0 and (skipped != len(frame) or data.startswith(frame, end))
            else:
                lost = sequence != (last + 1) & _SEQUENCE_BITS
            if lost:
                raise InputError(
                    "both copies of a record are damaged, and later records depend on it; "
                    "restore the file from a backup, or start a new run",
                    f"{path}, byte {read_to}",
                )
            try:
                records += decode(frame[_FRAME.size :])
            except msgspec.DecodeError as error:
                raise InputError(
                    f"the journal belongs to another kind of agent: {error}", str(path)
                ) from None
        lone = frame if sequence != last and not skipped else b""
        last, read_to = sequence, end
    return records, last or 0, read_to, lone


class Journal:
    """Opens a journal for appending; `past` holds what was in it."""

    def __init__(self, path: Path | str, kind: Any, *, standing: bool = False) -> None:
        self._path = path
        self._growth = STANDING_JOURNAL_BYTES if standing else JOURNAL_BYTES
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        try:
            if not try_lock(self._descriptor):
                raise InputError("another process is using this journal; stop it first", str(path))
            self.past, self._sequence, end, lost_copy = _scan(path, kind)
        except InputError:
            self.close()
            raise
        os.ftruncate(self._descriptor, end)
        self._write(self._descriptor, lost_copy if end else HEADER)
        self._room = self._growth - end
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
        self._descriptor, self._room = descriptor, self._growth + 4 * len(frames)
        if durable:
            self._flush_entry()

    def close(self) -> None:
        os.close(self._descriptor)

    def _frames(self, records: Sequence[msgspec.Struct]) -> bytes:
        self._sequence += 1
        payload = _encode(records)
        checksum = zlib.crc32(payload, self._sequence & _SEQUENCE_BITS)
        return (_FRAME.pack(len(payload), checksum, self._sequence) + payload) * 2

    def _write(self, descriptor: int, data: bytes) -> None:
        try:
            while data:
                data = data[os.write(descriptor, data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None

    def _flush_entry(self) -> None:
        flush_name(Path(self._path))
        self._entry_flushed = True
