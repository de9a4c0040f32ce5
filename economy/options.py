"""The options that steer how a source becomes a scenario."""

from collections.abc import Mapping
from typing import TypeVar

from .errors import InputError, quoted, setting, suggestion
from .records import Record, convert

R = TypeVar("R", bound=Record)


class Options:
    """Hands each reader or generator its own options, and gathers what they guessed or skipped."""

    def __init__(self, given: Mapping[str, object] | None = None, seed: int = 0) -> None:
        self.seed = seed
        """The seed of every random choice."""
        self.remarks: list[str] = []
        """One line each, shown before the run and kept in the result."""
        self._given = {key.replace("-", "_"): value for key, value in (given or {}).items()}
        self._known: dict[str, None] = {}

    def take(self, kind: type[R]) -> R:
        """The options named by the fields of `kind`, with its defaults for the rest."""
        self._known.update(dict.fromkeys(kind.__struct_fields__))
        mine = {key: value for key, value in self._given.items() if key in kind.__struct_fields__}
        try:
            return convert(mine, kind, from_text=True)
        except InputError as error:
            raise InputError(error.cause, setting("options", error.place)) from None

    def knows(self, key: str) -> bool:
        """Whether a record that was taken has this field."""
        return key in self._known

    def remark(self, line: str, first: bool = False) -> None:
        """Tell the user of something that was guessed, skipped or chosen by default."""
        # A file's name may hold bytes that are no text.
        line = line.encode(errors="backslashreplace").decode()
        if line not in self.remarks:
            self.remarks.insert(0 if first else len(self.remarks), line)

    def untaken(self) -> list[str]:
        """The options that were given, and that nobody has taken."""
        return [key for key in self._given if key not in self._known]

    def check_all_taken(self) -> None:
        """Refuse an option that nobody has taken."""
        for key in self.untaken():
            raise InputError(
                f"this source has no option {quoted(key)}{suggestion(key, self._known)}", "`options`"
            )
