"""A table of wishes while it is being read: its rows and columns, the options that name them, its reading."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from ...errors import InputError, setting, suggestion
from ...records import Record
from ..text.entries import Entry, shown
from ..text.names import folded
from . import words
from .grids import parts
from .headings import find
from .labels import Side
from .margins import SAID, Limit, Margin, figure, limit_headings
from .meaning import stated_words
from .picks import Named, Picks
from .reading import Reading
from .table import InputRow, InputTable


class FormOptions(Record, frozen=True, kw_only=True):
    # Whether the first column names the rows.
    names: bool | None = None
    # "rows", "columns", or the column that names the people.
    people: str | int | None = None
    # The columns that are goods, or that name them.
    goods: Named = None
    # Rows and columns that take part, whatever they look like.
    keep: Named = None


class Line(NamedTuple):
    """A row or a column, with those of its cells that cross the lines that take part."""

    noun: Literal["row", "column"]
    at: int
    name: str
    # Its number in the file.
    number: int
    cells: list[str]

    @property
    def label(self) -> str:
        return shown(self.name) if self.name else str(self.number)

    @property
    def names(self) -> tuple[str, ...]:
        """All that an option may call it."""
        more = parts(self.name) if self.noun == "column" else (f"line {self.number}",)
        return self.name, f"{self.noun} {self.number}", *more

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if words.kind_of(cell) != "blank"]


class Form:
    def __init__(self, table: InputTable) -> None:
        self.table, self.options = table, table.options
        self.given = self.options.take(FormOptions)
        self.reading = Reading(table.name, "", self.options, self._texts)
        self.keep = Picks("keep", self.given.keep, self._texts)
        self.goods = Picks("goods", self.given.goods, self._texts)
        self.limits = limit_headings(self.options)
        self._stated = {words.spoken(word) for word, _ in stated_words(self.options)}
        self._kinds: dict[int, words.Kind] = {}

    def _texts(self) -> Iterator[str]:
        yield from (name for heading in self.table.headings for name in (heading, *parts(heading)))
        yield from (cell for row in self.table.rows for cell in row.cells if "," in cell)

    def column(self, at: int, rows: list[InputRow] | None = None) -> Line:
        cells = [row.cells[at] for row in (self.table.rows if rows is None else rows)]
        return Line("column", at, self.table.headings[at], self.table.number_of(at), cells)

    def row(self, at: int, named: list[int], columns: list[int]) -> Line:
        row = self.table.rows[at]
        return Line("row", at, name_in(row, named), row.line, [row.cells[each] for each in columns])

    def kind(self, cells: list[str]) -> words.Kind:
        """What most of these cells hold. Those that say nothing either way do not count."""
        kinds: Counter[words.Kind] = Counter()
        for text, count in Counter(cells).items():
            stated = self._stated and words.spoken(text) in self._stated
            kind = "conflict" if stated else words.kind_of(text)
            kinds["number" if kind == "rank" else kind] += count
        telling = [kind for kind in kinds if kind not in ("blank", "conflict")]
        quiet: words.Kind = "conflict" if kinds["conflict"] else "blank"
        return max(telling, key=lambda kind: (kinds[kind], kind == "number"), default=quiet)

    def column_kind(self, at: int) -> words.Kind:
        if at not in self._kinds:
            self._kinds[at] = self.kind(self.table.column(at))
        return self._kinds[at]

    @cached_property
    def is_export(self) -> bool:
        """Whether it comes from an online form, which adds times or addresses and asks other things too."""
        kinds = [self.column_kind(at) for at in range(self.table.width)]
        # Only an id may stand before the time of an answer.
        leading = kinds[: [*kinds[1:], "number"].index("number") + 1]
        return "address" in kinds or "date" in leading

    def find(self, option: str, given: object) -> int:
        """The column that an option names, by its heading or its number."""
        headings, wanted = self.table.headings, folded(str(given))
        numbers = {
            f"{word}{self.table.number_of(at)}": at for at in range(len(headings)) for word in ("", "column ")
        }
        found = (numbers | {folded(heading): at for at, heading in enumerate(headings)}).get(wanted)
        if found is None:
            hint = suggestion(str(given), filter(None, headings))
            raise InputError(f"no column is named {shown(str(given))}{hint}", setting("options", option))
        return found

    def note_duties(self, named: list[int]) -> None:
        """Reviewers share out work."""
        names = [self.table.headings[at] for at in named]
        self.reading.duties = find(names, {"reviewer", "referee", "pcmember"}) is not None

    def leave_out(self, line: Line, reason: str) -> None:
        self.reading.leave_out(line.noun, line.label, reason)

    def is_skipped(self, line: Line) -> bool:
        if skipped := bool(self.reading.skip) and self.reading.skip.has(*line.names):
            self.leave_out(line, SAID)
        return skipped

    def stated_limit(self, line: Line) -> Limit | None:
        found = (self.limits.get(folded(name)) for name in line.names) if self.limits else ()
        return next(filter(None, found), None)

    def set_margin(self, limit: Limit, line: Line, cells: list[tuple[str, Entry]]) -> None:
        """Take a limit from a row or column, given each person's or good's name and cell."""
        if limit in self.reading.margins:
            cause = (
                f"the {line.noun} {line.label} gives {limit} a second time; name one in `options.skip=NAME`"
            )
            raise self.table.error(cause)
        numbers, figures = self.table.numbers_among(line.cells), dict[str, float]()
        for name, cell in cells:
            if words.kind_of(cell.text) != "blank":
                if figures.setdefault(name, found := figure(limit, cell, numbers)) != found:
                    raise cell.error(f"{shown(name)} already has {figures[name]:g} here")
            elif limit == "weight":
                raise cell.error(f"the weight of {shown(name)} is missing")
        origin = f"from the {line.noun} {line.label} (else: `options.keep=NAME` or skip)"
        self.reading.margins[limit] = Margin(origin, figures)

    def ask(self, line: Line, doubt: str, side: Side, limit: Limit | None = None) -> InputError:
        name = shlex.quote(
            line.name if re.fullmatch(r"[\w #-]{1,40}", line.name) else f"{line.noun} {line.number}"
        )
        third = f", `options.{limit}={name}` if it gives that limit" if limit else ""
        return self.table.error(
            f"the {line.noun} {line.label} {doubt}; say `options.skip={name}` to leave it out{third}, "
            f"or `options.keep={name}` if it is a {side}"
        )


def name_in(row: InputRow, columns: list[int]) -> str:
    return " ".join(filter(None, (row.cells[at] for at in columns)))
