"""Tables of what each person would give for each good: a row a person, a column a good."""

import math
from typing import Literal

from ...data import Valuations
from ...errors import InputError, counted, suggestion
from ...options import Options
from ...records import Record
from ..text.entries import Entry, listed, shown
from ..text.names import Names, folded, keyword, numbered, tidy
from ..text.numbers import is_blank, is_number
from . import headings
from .layout import is_corner
from .table import Amounts, InputTable


class WishOptions(Record, frozen=True, kw_only=True):
    # Whether the first column names the rows.
    names: bool | None = None
    people: Literal["rows", "columns"] | None = None
    # Headings of columns to leave out, with commas between them.
    skip: str = ""


def read_wide(table: InputTable) -> Valuations:
    options = table.options
    given = options.take(WishOptions)
    table.skip_notes()
    _align_header(table)
    _skip_columns(table, given.skip)
    named = _name_column(table, given.names)
    columns = _value_columns(table, named)
    corner = "" if named is None else table.headings[named]
    turned = given.people == "columns" if given.people else keyword(corner) in headings.GOOD
    if turned and not given.people:
        table.remark(f"under {shown(corner)}, goods are in rows (else: `options.people=rows`).")
    down, across = ("good", "person") if turned else ("person", "good")
    values = _values(table, columns)
    if named is None:
        rows = numbered(down, len(table.rows))
    else:
        rows = _names([table.entry(row, named) for row in table.rows], down, options)
    if table.header:
        tops = _names([table.entry(table.header, at) for at in columns], across, options)
    else:
        tops = numbered(across, len(columns))
    rows, values = _without_summaries(rows, values, "row", options)
    tops, values = _without_summaries(tops, _turned(values), "column", options)
    if turned:
        return Valuations(people=tops, goods=rows, values=values)
    return Valuations(people=rows, goods=tops, values=_turned(values))


def _align_header(table: InputTable) -> None:
    """R, and people who type a table, leave out the cell above the names."""
    header = table.header
    short = header and header.cells[0] and header.span == table.width - 1 and not is_corner(header.cells[0])
    if header and short and table.holds_names(0) and all(table.column(table.width - 1)):
        header.cells.insert(0, header.cells.pop())
        table.remark("the header is one cell short, so it is taken to name only goods.", header)


def _skip_columns(table: InputTable, skip: str) -> None:
    present = dict.fromkeys(map(folded, table.headings))
    unwanted = {folded(skip)} if folded(skip) in present else set(map(folded, skip.split(",")))
    if unknown := min(unwanted - {""} - present.keys(), default=""):
        raise InputError(
            f"no column is named {shown(unknown)}{suggestion(unknown, present)}", "`options.skip`"
        )
    kept, aside = [], []
    for at, heading in enumerate(table.headings):
        if keyword(heading) in headings.ASIDE and not any(map(is_number, table.column(at))):
            aside.append(at)
        elif not heading or folded(heading) not in unwanted:
            kept.append(at)
    # An address may be all that names a person.
    if not any(map(table.holds_names, kept)):
        address = [at for at in aside if "mail" in keyword(table.headings[at])][:1]
        kept, aside = address + kept, [at for at in aside if at not in address]
    if aside:
        skipped = listed([table.headings[at] for at in aside])
        table.remark(f"skipped {counted(len(aside), 'column')} of text: {skipped}.")
    if not kept:
        raise table.error("there is no column of values")
    table.keep_columns(kept)


def _name_column(table: InputTable, names: bool | None) -> int | None:
    if names is not None:
        return 0 if names else None
    for at, heading in enumerate(table.headings):
        if keyword(heading) in headings.PERSON and table.holds_names(at):
            return at
    corner = table.headings[0]
    if table.holds_names(0):
        return 0
    if table.header and table.width > 1 and not corner and table.holds_names(1):
        return 1
    if table.header and (not corner or keyword(corner) in headings.PERSON or headings.is_identifier(corner)):
        if any(map(is_number, table.column(0))):
            table.remark("the first column's numbers name people (if values: `options.names=false`).")
        return 0
    table.remark("no column of names; people are numbered (if it is the first: `options.names=true`).")
    return None


def _value_columns(table: InputTable, named: int | None) -> list[int]:
    table.check_no_overflow()
    columns = [at for at in range(table.width) if at != named]
    # Row numbers or identifiers beside the names.
    first, second = table.headings[0], table.headings[1] if table.width > 2 else ""
    if named and table.header and (not first or headings.is_identifier(first)):
        table.remark("skipped the first column, which numbers the rows.")
        columns.remove(0)
    elif named == 0 and keyword(second).endswith("id") and headings.is_identifier(second):
        table.remark(f"skipped the column {shown(second)}.")
        columns.remove(1)
    if not columns:
        raise table.error(
            "the kind of this file is unknown: a table needs a column of values for each good "
            "(if its cells were not told apart: `options.delimiter=CHARACTER`)"
        )
    return columns


def _values(table: InputTable, columns: list[int]) -> list[list[float]]:
    for at in columns:
        filled = [row for row in table.rows if not is_blank(row.cells[at])]
        if table.headings[at] and len(filled) > 1 and not any(is_number(row.cells[at]) for row in filled):
            cell = table.entry(filled[0], at)
            raise cell.error(
                f"{cell.shown} is not a number; to leave the column out, name it in `options.skip=HEADING`"
            )
    cells = Amounts(table, columns)
    values = [[cells.amount(table.entry(row, at)) for at in columns] for row in table.rows]
    cells.remark()
    return values


def _names(entries: list[Entry], noun: str, options: Options) -> list[str]:
    seen: dict[str, Entry] = {}
    for entry in entries:
        if name := tidy(entry.text):
            if name in seen:
                raise entry.error(
                    f"the {noun} {shown(name)} is already at {seen[name].place}; rename one of them"
                )
            seen[name] = entry
    if len(seen) < len(entries):
        first = next(entry for entry in entries if not tidy(entry.text))
        options.remark(f"{first.place}: a {noun} without a name is named by its number.")
    names = Names(seen.keys())
    return [tidy(entry.text) or names.claim(f"{noun} {at}") for at, entry in enumerate(entries, 1)]


def _without_summaries(
    names: list[str], lines: list[list[float]], what: str, options: Options
) -> tuple[list[str], list[list[float]]]:
    """Leave out each row or column that is called a total or an average, and is that of the others."""
    called = {at: name for at, name in enumerate(names) if keyword(name) in headings.TOTAL | headings.MEAN}
    others = [line for at, line in enumerate(lines) if at not in called]
    if not called or not others:
        return names, lines
    sums = [sum(line) for line in zip(*others, strict=True)]
    means = [total / len(others) for total in sums]
    exact = {at: means if keyword(names[at]) in headings.MEAN else sums for at in called}
    agrees = {at: all(map(_agrees, lines[at], exact[at])) for at in called}
    if skipped := [names[at] for at in called if agrees[at]]:
        options.remark(f"Skipped each {what} that sums up the others: {listed(skipped)}.")
    if odd := [names[at] for at in called if not agrees[at]]:
        options.remark(f"Kept each {what} that does not sum up the others: {listed(odd)}.")
    kept = [at for at in range(len(names)) if not agrees.get(at)]
    return [names[at] for at in kept], [lines[at] for at in kept]


def _agrees(stated: float, exact: float) -> bool:
    """Whether a summary's cell is empty, or is the exact figure as a spreadsheet may round it."""
    places = next((places for places in (0, 1) if round(stated, places) == stated), 2)
    return not stated or math.isclose(stated, exact, rel_tol=0.01, abs_tol=0.501 / 10**places)


def _turned(values: list[list[float]]) -> list[list[float]]:
    return [list(line) for line in zip(*values, strict=True)]
