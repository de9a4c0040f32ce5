"""Tables of what each person would give for each good: a row a person, or a row a value."""

import math
from itertools import pairwise
from typing import Literal

from ..data import Valuations
from ..errors import InputError, suggestion
from ..options import Options
from ..records import Record
from . import headings
from .cells import Cells, check_no_overflow, skip_total
from .entries import Entry, counted, listed, shown
from .layout import is_corner
from .limits import MOST_ENTRIES, TOO_MANY
from .names import Names, Spellings, folded, keyword, numbered, tidy
from .numbers import is_blank, is_number
from .table import Table

_SUMMARIES = headings.TOTAL | headings.MEAN


class WishOptions(Record, frozen=True, kw_only=True):
    # Whether the first column names the rows.
    names: bool | None = None
    people: Literal["rows", "columns"] | None = None
    # Headings of columns to leave out, with commas between them.
    skip: str = ""


def read_wide(table: Table, options: Options) -> Valuations:
    given = options.take(WishOptions)
    _skip_footnotes(table, options)
    _align_header(table, options)
    _skip_columns(table, given.skip, options)
    named = _name_column(table, given.names, options)
    columns = _value_columns(table, named, options)
    corner = "" if named is None else table.headings[named]
    turned = given.people == "columns" if given.people else keyword(corner) in headings.GOOD
    if turned and not given.people:
        options.remark(f"{table.name}: under {shown(corner)}, goods are in rows (else: --with people=rows).")
    down, across = ("good", "person") if turned else ("person", "good")
    values = _values(table, columns, options)
    if named is None:
        rows = numbered(down, len(table.rows))
    else:
        rows = _names([table.entry(row, named) for row in table.rows], down, options)
    if table.header:
        tops = _names([table.entry(table.header, at) for at in columns], across, options)
    else:
        tops = numbered(across, len(columns))
    rows, values = _without_totals(rows, values, "row", options)
    tops, values = _without_totals(tops, _turned(values), "column", options)
    if turned:
        return Valuations(people=tops, goods=rows, values=values)
    return Valuations(people=rows, goods=tops, values=_turned(values))


def read_long(table: Table, options: Options) -> Valuations:
    _skip_footnotes(table, options)
    known = headings.long_form(table.headings)
    if not known and table.width != 3:
        raise table.error("a table in long form has three columns: person, good and value")
    person, good, value = known or (0, 1, 2)
    if not known and (
        headings.find(table.headings, headings.PERSON) == 1
        or headings.find(table.headings, headings.GOOD) == 0
    ):
        person, good = good, person
    if known and headings.find(table.headings, headings.VALUE) is None:
        options.remark(
            f"{table.name}: {shown(table.headings[value])} holds the values (else: --with table=wishes)."
        )
    skip_total(table, (person, good), options)
    check_no_overflow(table)
    if others := [heading for at, heading in enumerate(table.headings) if at not in (person, good, value)]:
        options.remark(f"{table.name}: skipped {counted(len(others), 'column')}: {listed(others)}.")
    people, goods, cells = Spellings(options), Spellings(options), Cells(table, [value], options)
    stated: dict[tuple[int, int], tuple[float, int]] = {}
    for row in table.rows:
        pair = people.index(table.entry(row, person)), goods.index(table.entry(row, good))
        amount = cells.amount(table.entry(row, value))
        earlier, line = stated.setdefault(pair, (amount, row.line))
        if earlier != amount:
            who, what = shown(row.cells[person]), shown(row.cells[good])
            raise table.entry(row, value).error(
                f"{who} already gave {what} the value {earlier:g}, on line {line}"
            )
    cells.remark()
    size = len(people.names) * len(goods.names)
    if size > MOST_ENTRIES:
        raise table.error(TOO_MANY)
    if len(stated) < len(table.rows):
        options.remark(f"{table.name}: skipped {counted(len(table.rows) - len(stated), 'repeated row')}.")
    if len(stated) < size:
        options.remark(f"{table.name}: {counted(size - len(stated), 'missing value')} taken as zero.")
    values = [[0.0] * len(goods.names) for _ in people.names]
    for (who_at, what_at), (amount, _) in stated.items():
        values[who_at][what_at] = amount
    return Valuations(people=people.names, goods=goods.names, values=values)


def _skip_footnotes(table: Table, options: Options) -> None:
    """Lone text under the table is a note if an empty line sets it apart; otherwise it is a person."""
    end = len(table.rows)
    while end > 1 and len(table.rows[end - 1].filled) == 1 and table.rows[end - 1].is_text:
        end -= 1
    steps = [below.line - above.line for above, below in pairwise(table.rows)]
    usual = min(steps[: end - 1], default=1)
    first = next((at for at in range(end, len(table.rows)) if steps[at - 1] > usual), None)
    if first is not None:
        note = table.rows[first]
        options.remark(f"{table.place(note)}: skipped the note {shown(note.filled[0])} under the table.")
        del table.rows[first:]


def _align_header(table: Table, options: Options) -> None:
    """R, and people who type a table, leave out the cell above the names."""
    header = table.header
    short = header and header.cells[0] and header.span == table.width - 1 and not is_corner(header.cells[0])
    if header and short and table.holds_names(0) and all(table.column(table.width - 1)):
        header.cells.insert(0, header.cells.pop())
        options.remark(
            f"{table.place(header)}: the header is one cell short, so it is taken to name only goods."
        )


def _skip_columns(table: Table, skip: str, options: Options) -> None:
    present = dict.fromkeys(map(folded, table.headings))
    unwanted = {folded(skip)} if folded(skip) in present else set(map(folded, skip.split(",")))
    for heading in sorted(unwanted - {""} - present.keys()):
        raise InputError(f"no column is named {shown(heading)}{suggestion(heading, present)}", "--with skip")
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
        options.remark(f"{table.name}: skipped {counted(len(aside), 'column')} of text: {skipped}.")
    if not kept:
        raise table.error("there is no column of values")
    table.keep_columns(kept)


def _name_column(table: Table, names: bool | None, options: Options) -> int | None:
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
            options.remark(
                f"{table.name}: the first column's numbers name people (if values: --with names=false)."
            )
        return 0
    options.remark(
        f"{table.name}: no column of names, so people are numbered (if it is the first: --with names=true)."
    )
    return None


def _value_columns(table: Table, named: int | None, options: Options) -> list[int]:
    check_no_overflow(table)
    columns = [at for at in range(table.width) if at != named]
    # Row numbers or identifiers beside the names.
    first = table.headings[0]
    if named and table.header and (not first or headings.is_identifier(first)):
        options.remark(f"{table.name}: skipped the first column, which numbers the rows.")
        columns.remove(0)
    elif (
        named == 0
        and table.width > 2
        and keyword(table.headings[1]).endswith("id")
        and headings.is_identifier(table.headings[1])
    ):
        options.remark(f"{table.name}: skipped the column {shown(table.headings[1])}.")
        columns.remove(1)
    if not columns:
        raise table.error(
            "the kind of this file is unknown: a table needs a column of values for each good "
            "(if its cells were not told apart: --with delimiter=CHARACTER)"
        )
    return columns


def _values(table: Table, columns: list[int], options: Options) -> list[list[float]]:
    for at in columns:
        filled = [row for row in table.rows if not is_blank(row.cells[at])]
        if table.headings[at] and len(filled) > 1 and not any(is_number(row.cells[at]) for row in filled):
            cell = table.entry(filled[0], at)
            heading = shown(tidy(table.headings[at]))
            raise cell.error(f"{cell.shown} is not a number; to leave the column out: --with skip={heading}")
    cells = Cells(table, columns, options)
    values = [[cells.amount(table.entry(row, at)) for at in columns] for row in table.rows]
    cells.remark()
    return values


def _names(entries: list[Entry], noun: str, options: Options) -> list[str]:
    seen: dict[str, Entry] = {}
    names = Names()
    for entry in entries:
        if name := tidy(entry.text):
            if name in seen:
                raise entry.error(
                    f"the {noun} {shown(name)} is already at {seen[name].place}; rename one of them"
                )
            seen[name] = entry
            names.claim(name)
    if len(seen) < len(entries):
        first = next(entry for entry in entries if not tidy(entry.text))
        options.remark(f"{first.place}: a {noun} without a name is named by its number.")
    return [tidy(entry.text) or names.claim(f"{noun} {at}") for at, entry in enumerate(entries, 1)]


def _without_totals(
    names: list[str], lines: list[list[float]], what: str, options: Options
) -> tuple[list[str], list[list[float]]]:
    """Leave out a row or column that is called a total or an average, and is that of the others."""
    at = next((at for at, name in enumerate(names) if keyword(name) in _SUMMARIES), None)
    if at is None or len(names) == 1:
        return names, lines
    others = lines[:at] + lines[at + 1 :]
    divisor = len(others) if keyword(names[at]) in headings.MEAN else 1
    sums = [sum(line) / divisor for line in zip(*others, strict=True)]
    if all(
        not stated or math.isclose(stated, total, rel_tol=0.01)
        for stated, total in zip(lines[at], sums, strict=True)
    ):
        options.remark(f"Skipped the {what} {shown(names[at])}, which sums up the others.")
        return names[:at] + names[at + 1 :], others
    options.remark(f"Kept the {what} {shown(names[at])}, since it does not sum up the others.")
    return names, lines


def _turned(values: list[list[float]]) -> list[list[float]]:
    return [list(line) for line in zip(*values, strict=True)]
