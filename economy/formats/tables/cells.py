"""Reads the amounts in the body of a table."""

from ..text.entries import Entry
from ..text.numbers import is_blank
from .table import InputTable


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


def check_no_overflow(table: InputTable) -> None:
    """Refuse a cell to the right of the header, which means that its row has slipped."""
    span = table.header.span if table.header else table.width
    for row in table.rows if span < table.width else ():
        if row.span > span:
            cell = table.entry(row, row.span - 1)
            hint = "; put a name or number that holds a comma in quotes" if table.delimiter == "," else ""
            raise cell.error(f"{cell.shown} lies beyond the last heading{hint}")
