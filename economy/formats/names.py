"""Tidy, distinct names for what files leave unnamed or name twice."""

import unicodedata
from collections import Counter


def tidy(name: str) -> str:
    """The name with composed accents, single spaces and nothing invisible around it."""
    return unicodedata.normalize("NFC", " ".join(name.replace("\u200b", "").replace("\ufeff", "").split()))


def folded(name: str) -> str:
    """What names that differ only in spacing and letter case have in common."""
    return tidy(name).casefold()


def keyword(heading: str) -> str:
    """A heading's letters and digits in lower case, without a unit in brackets."""
    return "".join(filter(str.isalnum, heading.partition("(")[0].partition("[")[0].casefold()))


def numbered(noun: str, count: int) -> list[str]:
    return [f"{noun} {number}" for number in range(1, count + 1)]


class Names:
    """Hands out each name once: `London`, then `London (2)`."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def claim(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted} ({self._uses[wanted]})"
        self._uses[name] = 1
        return name
