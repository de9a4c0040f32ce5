"""Rows of cells that remember their lines and columns, from delimited text or a workbook."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError, counted
from ...options import Options
from ..text.entries import Entry, shown
from ..text.limits import check_entries
from ..text.names import keyword
from ..text.numbers import Doubt, Numbers, is_blank, is_number
from .headings import TOTAL

# How far down a header is looked for.
HEADER_WITHIN = 20
_UNIT = re.compile(r"[-–$€£¥%]|USD|EUR|GBP|[kKMG](?:bit/s|bps)|[(\[][^\d()]+[)\]]")


class InputRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def span(self) -> int:
        """How many cells there are up to the last that is filled."""
        return max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)

    @property
    def is_text(self) -> bool:
        return not any(map(is_number, self.cells))


class InputTable:
    """A rectangle with no empty row or column. `delimiter` is empty for a workbook."""

    def __init__(self, name: str, rows: Iterable[InputRow], delimiter: str, options: Options) -> None:
        self.name = name
        self.delimiter = delimiter
        self.header: InputRow | None = None
        self.rows = [row for row in rows if any(row.cells)]
        self.options = options
        comments = [row for row in self.rows if _is_comment(row)]
        # Titles, notes and comments, which may say what the numbers mean.
        self.context = [" ".join(row.filled) for row in comments[:HEADER_WITHIN]]
        if comments:
            self.rows = [row for row in self.rows if not _is_comment(row)]
            self.remark(f"skipped {counted(len(comments), 'comment line')}.", comments[0])
        if not self.rows:
            raise self.error("there is no table in it")
        # Each column's number in the file.
        self._columns = list(range(1, max(len(row.cells) for row in self.rows) + 1))
        check_entries(len(self.rows) * self.width, name)
        # The header's own cells, once there is one.
        self.headings = [""] * self.width
        for row in self.rows:
            row.cells.extend([""] * (self.width - len(row.cells)))
        self._drop_empty_columns()

    @property
    def width(self) -> int:
        return len(self._columns)

    def number_of(self, at: int) -> int:
        """A column's number in the file."""
        return self._columns[at]

    def column(self, at: int) -> list[str]:
        return [row.cells[at] for row in self.rows]

    def holds_names(self, at: int) -> bool:
        """Whether most of what a column holds is not numbers."""
        filled = [cell for cell in self.column(at) if cell]
        return 2 * sum(map(is_number, filled)) < len(filled)

    def place(self, row: InputRow, at: int | None = None) -> str:
        place = f"{self.name}, {'line' if self.delimiter else 'row'} {row.line}"
        if at is None:
            return place
        heading = self.header.cells[at] if self.header and row is not self.header else ""
        return f"{place}, column {shown(heading) if heading else self._columns[at]}"

    def entry(self, row: InputRow, at: int) -> Entry:
        return Entry(row.cells[at], lambda at: self.place(row, at), at)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.name)

    def remark(self, text: str, row: InputRow | None = None) -> None:
        self.options.remark(f"{self.place(row) if row else self.name}: {text}")

    def numbers(self, columns: Iterable[int]) -> Numbers:
        """A reader for the numbers in these columns."""
        return self.numbers_among([cell for at in columns for cell in self.column(at)])

    def numbers_among(self, cells: list[str]) -> Numbers:
        # Where the decimal mark is a comma, spreadsheets part cells with semicolons. Tabs tell nothing,
        # but among plain whole numbers 1.200 may well be one more of them.
        suspect = self.delimiter in ("\t", "") and any(cell.isdigit() and cell != "0" for cell in cells)
        commas = self.delimiter != "," and any("," in cell for cell in cells)
        doubt: Doubt = "ask" if self.delimiter == ";" or suspect or commas else "guess"
        return Numbers(self.options, cells, doubt)

    def skip_title(self, count: int) -> None:
        if count:
            first = self.rows[0]
            more = f" and {counted(count - 1, 'more line')}" if count > 1 else ""
            self.remark(f"skipped the title {shown(first.filled[0])}{more}.", first)
            self.context += (" ".join(row.filled) for row in self.rows[:count])
            del self.rows[:count]
            self._drop_empty_columns()

    def take_header(self) -> None:
        """Make the first row the header. Copies of it further down come of joining files."""
        header = self.header = self.rows.pop(0)
        self.headings = header.cells
        copies = [row for row in self.rows if row.cells == header.cells]
        # A header of nothing but numbers may well equal a row of values.
        if copies and not all(map(is_number, header.cells)):
            self.rows = [row for row in self.rows if row.cells != header.cells]
            self.remark(f"skipped {counted(len(copies), 'repeated header')}.", copies[0])
        if self.rows and all(_UNIT.fullmatch(cell) for cell in self.rows[0].filled):
            self.remark("skipped a row of units.", self.rows.pop(0))
        if not self.rows:
            raise InputError("there are no rows below this header", self.place(header))

    def skip_notes(self) -> None:
        """Lone text under the table is a note if an empty line, a star or a colon marks it; else a name."""
        end = len(self.rows)
        while end > 1 and len(self.rows[end - 1].filled) == 1 and self.rows[end - 1].is_text:
            end -= 1
        steps = [below.line - above.line for above, below in pairwise(self.rows)]
        usual = min(steps[: end - 1], default=1)
        for at in range(end, len(self.rows)):
            note = self.rows[at].filled[0]
            if steps[at - 1] > usual or note.startswith("*") or ": " in note:
                self.remark(f"skipped the note {shown(note)} under the table.", self.rows[at])
                self.context += (row.filled[0] for row in self.rows[at : at + HEADER_WITHIN])
                del self.rows[at:]
                return

    def skip_total(self, ends: tuple[int, int]) -> None:
        """Leave out a last row that has "Total" where the others have two names."""
        last = self.rows[-1]
        names = [last.cells[at] for at in ends if last.cells[at]]
        if len(self.rows) > 1 and len(names) == 1 and keyword(names[0]) in TOTAL:
            self.remark(f"skipped the row {shown(names[0])}.", self.rows.pop())

    def check_no_overflow(self) -> None:
        """Refuse a cell to the right of the header, which means that its row has slipped."""
        span = self.header.span if self.header else self.width
        for row in self.rows if span < self.width else ():
            if row.span > span:
                cell = self.entry(row, row.span - 1)
                hint = "; put a name or number that holds a comma in quotes" if self.delimiter == "," else ""
                raise cell.error(f"{cell.shown} lies beyond the last heading{hint}")

    def keep_columns(self, kept: list[int]) -> None:
        if len(kept) < self.width:
            self._columns = [self._columns[at] for at in kept]
            for cells in [self.headings, *(row.cells for row in self.rows)]:
                cells[:] = [cells[at] for at in kept]

    def _drop_empty_columns(self) -> None:
        self.keep_columns([at for at in range(self.width) if any(row.cells[at] for row in self.rows)])


class Amounts:
    """Reads amounts from some columns of a table. An empty cell is zero."""

    def __init__(self, table: InputTable, columns: list[int]) -> None:
        self._numbers = table.numbers(columns)
        self._options = table.options
        self._first_empty: Entry | None = None
        self._empty = 0

    def amount(self, entry: Entry) -> float:
        if not is_blank(entry.text):
            return self._numbers.amount(entry)
        self._first_empty = self._first_empty or entry
        self._empty += 1
        return 0.0

    def remark(self) -> None:
        if self._first_empty:
            more = f", as do {self._empty - 1:,} more" if self._empty > 1 else ""
            self._options.remark(f"{self._first_empty.place}: the empty cell counts as zero{more}.")


def _is_comment(row: InputRow) -> bool:
    """`#1` may be a name and `#` a heading, so a comment has a space after its mark or stands alone."""
    first = row.cells[0]
    return first[:1] in ("#", "%") and (first[1:2] in (" ", "#", "%") or len(row.filled) == 1)
