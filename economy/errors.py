"""The two errors that users see, and the wording that they share.

An error or a remark names a setting in backticks, by its name in Python: `seed`, `rules.max_rounds`,
`options.delimiter=tab`. Only the command line turns those into flags.
"""

import json
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. `place` says where, `cause` says what is wrong and what to do, and the message has both."""

    def __init__(self, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.place = place

    def within(self, source: str) -> "InputError":
        """The same error, placed inside a file or other source."""
        return InputError(self.cause, ", ".join(part for part in (source, self.place) if part))


class RunError(RuntimeError):
    """A run could not go on, for a cause other than bad input."""


def quoted(name: str) -> str:
    """A name in quotes, with control characters made visible."""
    return json.dumps(name, ensure_ascii=False)


def setting(group: str, key: str) -> str:
    """A key of `rules` or `options`, as a message names it."""
    return f"`{group}.{key}`" if key else f"`{group}`"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or all of a short list."""
    import difflib

    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    if nearest:
        return f"; did you mean {quoted(folded[nearest[0]])}?"
    if 0 < len(choices) <= 16:
        return f"; choose from {', '.join(map(quoted, choices))}"
    return ""
