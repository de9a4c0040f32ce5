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
        # One line each, shown before the run and kept in the result.
        self.remarks: list[str] = []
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
        return key in self._known

    def remark(self, line: str) -> None:
        if line not in self.remarks:
            self.remarks.append(line)

    def untaken(self) -> list[str]:
        return [key for key in self._given if key not in self._known]

    def check_all_taken(self) -> None:
        for key in self.untaken():
            raise InputError(
                f"this source has no option {quoted(key)}{suggestion(key, self._known)}", "`options`"
            )
