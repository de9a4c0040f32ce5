"""A series of SNDlib demand matrices, from a folder or an archive. Nothing is unpacked to disk."""

import heapq
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from ...errors import InputError, counted
from ...options import Options
from ..text.decoding import decode, load
from ..text.entries import Entry, listed, shown
from ..text.limits import MOST_BYTES, MOST_MEMBERS, MOST_SERIES_BYTES, MOST_UNPACKED_BYTES
from .sndlib import read_either_sndlib

_HEAD = 2**12
_SIGN = re.compile(rb"\?SNDlib|<(?:\w+:)?network\b|^\s*(?:META|NODES)\s*\(", re.IGNORECASE | re.MULTILINE)
_TIME = re.compile(rb"(?im)<time>([^<]{1,100})<|^[ \t]*time[ \t]*=([^\n#]{1,100})")
_DAMAGED = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


class Matrix(NamedTuple):
    label: str
    # By source and target.
    traffic: dict[tuple[str, str], float]


class Series(NamedTuple):
    matrices: list[Matrix]
    # Each pair's ends, at the place where it is first named.
    pairs: dict[tuple[str, str], tuple[Entry, Entry]]


class _Member(NamedTuple):
    order: list[tuple[str, int]]
    label: str
    name: str
    raw: bytes


def is_series(path: Path) -> bool:
    """A pipe is left alone, since it can be read only once."""
    if not path.is_file():
        return path.is_dir()
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return not {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except _DAMAGED:
        return False
    packed = head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")) or head[257:262] == b"ustar"
    return packed or _SIGN.search(_narrow(head)) is not None


def read_series(path: Path, most: int | None, options: Options) -> Series:
    """The first `most` matrices by the times that they state, or else by their files' names."""
    members = heapq.nsmallest(most or MOST_MEMBERS, _matrices(path, most, options))
    if not members:
        raise InputError("there is no SNDlib demand matrix in it", str(path))
    for one, other in pairwise(members):
        if one.label == other.label:
            raise InputError(f"this is a second matrix for {shown(one.label)}, after {one.name}", other.name)
    series, units = Series([], {}), set()
    for _, label, name, raw in members:
        builder, traffic = read_either_sndlib(decode(raw, name, options)), dict[tuple[str, str], float]()
        if builder is None:
            raise InputError("this is not an SNDlib file", name)
        units.add(builder.unit)
        if len(units - {""}) > 1:
            raise InputError(f"its unit is not that of {members[0].name}", name)
        for source, target, amount in builder.named_demands():
            pair = source.text, target.text
            series.pairs.setdefault(pair, (source, target))
            traffic[pair] = traffic.get(pair, 0.0) + amount
        series.matrices.append(Matrix(label, traffic))
    return series


def _matrices(path: Path, most: int | None, options: Options) -> Iterator[_Member]:
    skipped, count, size, largest = [], 0, 0, 0
    for at, (name, raw) in enumerate(_files(path)):
        head, size, file = _narrow(raw[:_HEAD]), size + len(raw), PurePosixPath(name)
        if at >= MOST_MEMBERS or size > MOST_UNPACKED_BYTES:
            limit = f"{MOST_MEMBERS:,} files and {MOST_UNPACKED_BYTES >> 30} GiB"
            raise InputError(f"this holds more than the limit of {limit}", str(path))
        if not _SIGN.search(head):
            skipped += [name] * bool(raw and not file.name.startswith("."))
            continue
        count, largest = count + 1, max(largest, len(raw))
        if min(size, largest * min(count, most or count)) > MOST_SERIES_BYTES:
            cause = (
                f"its matrices exceed the limit of {MOST_SERIES_BYTES >> 20} MiB; play fewer with `periods`"
            )
            raise InputError(cause, str(path))
        stated = _TIME.search(head)
        label = (
            stated[stated.lastindex or 0].decode(errors="replace").strip() if stated else ""
        ) or file.stem
        order = [(words, int(digits or 0)) for words, digits in re.findall(r"(\D*)(\d{0,30})", label)]
        yield _Member(order, label, str(path) if name == path.name else f"{path}/{name}", raw)
    if skipped:
        options.remark(f"{path}: skipped {counted(len(skipped), 'file')} of another kind: {listed(skipped)}.")


def _files(path: Path) -> Iterator[tuple[str, bytes]]:
    """An archive's folders and links count as empty files."""
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        for file in files:
            if not any(part.startswith(".") for part in file.relative_to(path).parts):
                with file.open("rb") as opened:
                    head = opened.read(_HEAD)
                yield file.relative_to(path).as_posix(), load(file) if _SIGN.search(_narrow(head)) else head
        return
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                for info in zipped.infolist():
                    yield info.filename, _bounded(zipped.open(info), f"{path}/{info.filename}")
        elif tarfile.is_tarfile(path):
            with tarfile.open(path) as archive:
                for member in archive:
                    name = member.name.removeprefix("./")
                    yield (
                        name,
                        _bounded(archive.extractfile(member) if member.isfile() else None, f"{path}/{name}"),
                    )
                # The checksum follows the last member. An archive that was cut short has no closing block.
                if archive.fileobj is None or not archive.fileobj.read(MOST_BYTES):
                    raise EOFError("it is cut short")
        else:
            yield path.name, load(path)
    except _DAMAGED as error:
        raise InputError(f"cannot read this archive: {error}", str(path)) from None


def _bounded(file: IO[bytes] | None, name: str) -> bytes:
    raw = file.read(MOST_BYTES + 1) if file else b""
    if len(raw) > MOST_BYTES:
        raise InputError(f"the file is larger than the limit of {MOST_BYTES >> 20} MiB", name)
    return raw


def _narrow(head: bytes) -> bytes:
    """ASCII text in UTF-16 then reads as it does in UTF-8."""
    return head.replace(b"\0", b"")
