"""From a path to text with plain line ends, whatever the encoding."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, quoted, suggestion
from ...options import Options
from ...records import Record
from .entries import Entry, shown
from .limits import MOST_BYTES, check_entries


class EncodingOptions(Record, frozen=True, kw_only=True):
    encoding: str | None = None


class Text(NamedTuple):
    """A decoded file, with the options under which it is read."""

    content: str
    name: str
    options: Options

    def place(self, offset: int) -> str:
        line = self.content.count("\n", 0, offset) + 1
        column = offset - self.content.rfind("\n", 0, offset)
        return f"{self.name}, line {line}, column {column}"

    def error(self, cause: str, offset: int | None = None) -> InputError:
        return InputError(cause, self.name if offset is None else self.place(offset))

    def lines(self) -> Iterator[Entry]:
        """The lines that are not blank, without the space around them."""
        for found in re.finditer(r"\S[^\n]*", self.content):
            yield Entry(found[0].rstrip(), self.place, found.start())


def load(path: Path) -> bytes:
    """A file's bytes. It may be a pipe, so its stated size is not relied on."""
    try:
        raw = bytearray()
        with path.open("rb") as file:
            size = path.stat().st_size
            while max(size, len(raw)) <= MOST_BYTES and (block := file.read(2**16)):
                raw += block
    except FileNotFoundError:
        nearest = suggestion(path.name, (other.name for other in neighbours(path)))
        hint = nearest if nearest.endswith("?") else ""
        raise InputError(f"there is no such file{hint}", str(path)) from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a file in it", str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}", str(path)) from None
    if max(size, len(raw)) > MOST_BYTES:
        raise InputError(f"the file is larger than the limit of {MOST_BYTES >> 20} MiB", str(path))
    return bytes(raw)


def neighbours(path: Path) -> list[Path]:
    """What lies in the same folder, if that can be listed."""
    try:
        return sorted(path.parent.iterdir())
    except OSError:
        return []


# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BINARY = {
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"\xfd7zXZ": "it is compressed with xz; unpack it first",
    b"PK\x03\x04": "it is a zip archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected Office file; save it as plain .xlsx or CSV",
    b"%PDF-": "it is a PDF; save the table as .xlsx or CSV",
    b"{\\rtf": "it is rich text; save it as plain text",
    b"\x93NUMPY": "it is a numpy file; load it in Python and pass the array",
}
# Python knows these, but they are slow or can give half a surrogate pair.
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,40})")
# What Western text does not hold, and other code pages give when they are read as Windows-1252:
# a symbol that touches a letter, a run of accented letters, an accented capital inside a word,
# a word with no plain letter.
_NOT_WESTERN = re.compile(
    r"[A-Za-zÀ-ÿ][‚ƒ†‡ˆ‰˜¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾]|[ƒˆ˜£¥¦¨¬¯³¸¹¼¾][A-Za-zÀ-ÿ]|[À-ÿ]{4}|[a-z][À-ÖØ-ÞŠŒŽŸ]|â€|\ufffd"
    r"|(?<![A-Za-z¡-ÿ])[¡-ª¬-º¼-ÿ]{3,}+(?![A-Za-z])"
)


def decode(raw: bytes, name: str, options: Options) -> Text:
    """The text of a file, by its byte-order mark, the option `encoding`, or what it looks like."""
    for start, cause in _BINARY.items():
        if raw.startswith(start):
            raise InputError(f"this is not a text file: {cause}", name)
    chosen = options.take(EncodingOptions).encoding
    marked = next((encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or chosen or _wide_encoding(raw) or _narrow_encoding(raw)
    content = _decoded(raw, encoding, name, options) if encoding else raw.decode("cp1252", "replace")
    text = Text(_plain(content), name, options)
    if control := _CONTROL.search(text.content):
        cause = f"this is not a text file: it holds the control character {quoted(control[0])}"
        raise text.error(cause, control.start())
    if not text.content.strip():
        raise text.error("the file is empty")
    blocks = range(0, len(content), 2**16)
    check_entries(sum(len(content[at : at + 2**16].split()) for at in blocks), text.name)
    if not encoding:
        _check_western(text)
    return text


def _plain(content: str) -> str:
    # Ctrl-Z ends files from DOS; CR CR LF comes of writing CRLF in text mode on Windows.
    content = content.lstrip("\ufeff").rstrip("\x00\x1a")
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a README with its code fence. Its line end stays, so lines keep their numbers.
    if (fence := re.match(r"```\w*(?=\n)", content)) and content.rstrip().endswith("\n```"):
        return content.rstrip()[fence.end() : -3]
    return content


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of every ASCII character."""
    even, odd = raw[0:2000:2], raw[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > max(len(high) / 4, 8 * low.count(0)):
            return encoding
    return None


def _narrow_encoding(raw: bytes) -> str | None:
    """UTF-8 if the file is that, or nearly; only then what XML declares, which editors leave as it was."""
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        replaced = raw.decode("utf-8", "replace")
        faulty = replaced.count("\ufffd")
        if len(replaced) - len(replaced.encode("ascii", "ignore")) > 4 * faulty:
            return "utf-8"
        declared = _DECLARED.match(raw)
        return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    return "utf-8"


def _decoded(raw: bytes, encoding: str, name: str, options: Options) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_FOR_FILES:
            raise LookupError(encoding)
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        before = Text(_plain(raw[: error.start].decode(encoding, "replace")), name, options)
        cause = f"this is not {encoding} text; save the file as UTF-8, or give `options.encoding=NAME`"
        raise before.error(cause, len(before.content)) from None
    except (LookupError, ValueError):
        advice = "try `options.encoding=utf-8`, cp1252 or cp1250"
        raise InputError(f"{shown(encoding)} is not an encoding of this file; {advice}", name) from None


def _check_western(text: Text) -> None:
    """Accept Windows-1252 as a guess only where the result looks like a Western language."""
    odd = _NOT_WESTERN.search(text.content)
    first = odd or re.search(r"[^\x00-\x7f]", text.content)
    at = first.start() if first else 0
    start = re.split(r"[\s,;\"]", text.content[max(at - 20, 0) : at])[-1]
    word = shown(start + re.split(r"[\s,;\"]", text.content[at : at + 20])[0])
    if odd:
        cause = (
            f"the file is not UTF-8, and as Windows-1252 it reads {word}; name its code page, such as "
            "`options.encoding=cp1250` (Central European), cp1251 (Cyrillic), cp1252 (Western) or mac-roman"
        )
        raise text.error(cause, at)
    text.options.remark(
        f"{text.name} is not UTF-8; read as Windows-1252, which gives {word} "
        "(another code page: `options.encoding=cp1250`)."
    )
