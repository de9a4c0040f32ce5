"""A piece of input that knows where it stands, so that an error can say so."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...errors import InputError, quoted


class Exact(str):
    """A number that was stored as one, so that there is no doubt about its decimal point."""

    __slots__ = ()


class Entry(NamedTuple):
    """A word, cell or attribute. Its place is worked out only when a message needs it."""

    text: str
    locate: Callable[[int], str]
    at: int = 0

    @property
    def place(self) -> str:
        return self.locate(self.at)

    @property
    def shown(self) -> str:
        return shown(self.text)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.place)

    def reading(self, text: str) -> "Entry":
        """Other text at the same place."""
        return Entry(text, self.locate, self.at)

    def part(self, found: re.Match[str], group: int = 0) -> "Entry":
        """A group of a match in this line of text, at its own place."""
        return Entry(found[group], self.locate, self.at + found.start(group))

    def words(self, pattern: str) -> list["Entry"]:
        return [self.part(found) for found in re.finditer(pattern, self.text)]


def placed(value: object, place: str) -> Entry:
    """An entry that comes from no text, such as an attribute of a graph."""
    return Entry(Exact(value) if isinstance(value, float) else str(value), lambda _: place)


def shown(text: str) -> str:
    """Text for a message: quoted, and cut if long."""
    return quoted(text if len(text) <= 60 else text[:60] + "…")


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(shown, names[:3])) + (", …" if names[3:] else "")
