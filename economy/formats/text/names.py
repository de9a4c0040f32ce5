"""Tidy, distinct names for what files leave unnamed or name twice."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from ...options import Options
from .entries import Entry, shown

_LONGEST_PHRASE = 400


def tidy(name: str) -> str:
    """The name with composed accents, single spaces and nothing invisible around it."""
    return unicodedata.normalize("NFC", " ".join(name.replace("\u200b", "").replace("\ufeff", "").split()))


def folded(name: str) -> str:
    """What names that differ only in spacing and letter case have in common."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()


def whole_name(name: str) -> str:
    """A data frame writes `11.0` for `11` in a column that has empty cells."""
    return re.sub(r"^(\d+)\.0$", r"\1", tidy(name))


def keyword(heading: str) -> str:
    """A heading's letters and digits in lower case, without a unit in brackets."""
    return "".join(filter(str.isalnum, heading.partition("(")[0].partition("[")[0].casefold()))


def phrase(text: str) -> str:
    """A text's words in lower case, with single spaces for whatever parts them: `maxLoad`, `max_load`."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:_LONGEST_PHRASE])
    return " ".join(re.findall(r"[^\W_]+|#", folded(parted).replace("'", "").replace("’", "")))


def numbered(noun: str, count: int) -> list[str]:
    return [f"{noun} {number}" for number in range(1, count + 1)]


class Spellings:
    """Names that are typed again and again: the first spelling of each stands for the others."""

    _ignored = "letter case"

    def __init__(self, options: Options) -> None:
        self.names: list[str] = []
        self._options = options
        self._index: dict[str, int] = {}
        self._remarked = False

    def _tidy(self, name: str) -> str:
        return tidy(name)

    def _key(self, name: str) -> str:
        return folded(name)

    def index(self, entry: Entry) -> int:
        name = self._tidy(entry.text)
        if not name:
            raise entry.error("a name is missing here")
        index = self._index.setdefault(self._key(name), len(self.names))
        if index == len(self.names):
            self.names.append(name)
        elif name != self.names[index] and not self._remarked:
            self._remarked = True
            first = shown(self.names[index])
            self._options.remark(
                f"{entry.place}: {entry.shown} is taken as {first}; {self._ignored} is ignored."
            )
        return index


class Answered(Spellings):
    """Names in people's answers, where `Robots.` is `Robots`, and a data frame has made `11.0` of `11`."""

    _ignored = "letter case or a full stop"

    def _tidy(self, name: str) -> str:
        return whole_name(name)

    def _key(self, name: str) -> str:
        return folded(name).removesuffix(".")


class Names:
    """Hands out each name once: `London`, then `London (2)`."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._uses = Counter(taken)

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted} ({self._uses[wanted]})"
        self._uses[name] = 1
        return name
