"""Small files that are replaced at once, so that a reader or a crash never meets half of one."""

import errno
import fcntl
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ...economy.errors import InputError
from ...economy.slices import Plan, Slice

T = TypeVar("T")
# How a file system says that it has no such way to flush, as opposed to a flush that failed.
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY}


def write_file(path: Path, content: bytes, *, private: bool = False, durable: bool = False) -> None:
    """Only its owner may read a `private` file, and a `durable` one survives a power cut."""
    fresh, mode = path.with_name(f".{path.name}.{os.getpid()}"), 0o600 if private else 0o666
    try:
        with open(os.open(fresh, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(content)
            if durable:
                file.flush()
                flush_to_disk(file.fileno())
        fresh.replace(path)
        if durable:
            flush_name(path)
    except OSError as error:
        if os.path.lexists(fresh):
            fresh.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None


def flush_to_disk(descriptor: int) -> None:
    # On macOS only F_FULLFSYNC gets past the drive's own cache, but a network share refuses it.
    if (full := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, full)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def flush_name(path: Path) -> None:
    """Make a file's entry in its folder survive a power cut, where the file system can."""
    descriptor = os.open(path.absolute().parent, os.O_RDONLY)
    try:
        flush_to_disk(descriptor)
    except OSError as error:
        # Some systems flush only what is open for writing, which a folder cannot be.
        if error.errno not in (*_UNSUPPORTED, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def json_bytes(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value), indent=1) + b"\n"


def write_json(path: Path, value: object, *, private: bool = False, durable: bool = False) -> None:
    write_file(path, json_bytes(value), private=private, durable=durable)


def read_json(path: Path | str, kind: type[T]) -> T:
    try:
        with open(path, "rb", buffering=0) as file:
            return msgspec.json.decode(file.read(), type=kind)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    except msgspec.DecodeError as error:
        raise InputError(f"it is damaged, or needs a newer Haggler: {error}", str(path)) from None


def read_if_written(path: Path, kind: type[T]) -> T | None:
    """None for a file that is missing, or that a power cut left empty or full of zeros."""
    return read_json(path, kind) if path.exists() and path.read_bytes().strip(b"\0") else None


def plain_data(value: object) -> Any:
    """A value as its file would give it back: lists, and no number that JSON lacks."""
    return msgspec.json.decode(msgspec.json.encode(value))


def change_since(path: Path, record: object, reworked: Iterable[str] = ()) -> str | None:
    """How a record differs from the one saved. A field that the saving release lacked is no change."""
    saved, now = read_if_written(path, dict[str, Any]) or {}, plain_data(record)
    if isinstance(record, Plan | Slice) and isinstance(saved.get("rules"), dict):
        # These list every run-wide rule that their release knew.
        now["rules"] = {key: now["rules"].get(key) for key in saved["rules"]}
    for key in reworked:
        for fields in (saved, now, saved.get("private"), now.get("private")):
            if isinstance(fields, dict):
                fields.pop(key, None)
    return _difference(saved, {key: now.get(key) for key in saved}, "")


def _difference(old: Any, new: Any, name: str) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict):
        return next(filter(None, (_difference(old.get(key), new.get(key), key) for key in old | new)), None)
    if old == new:
        return None
    before, after = ("not set" if v is None else msgspec.json.encode(v).decode()[:80] for v in (old, new))
    return f"{name} was {before}, and is now {after}"
