"""One name for each row, and one row for each person who answered a form more than once."""

import re
from collections import Counter
from datetime import datetime
from typing import Literal

from ...errors import InputError
from ...options import Options
from ...records import Record
from ..text.entries import Entry, shown
from ..text.names import Names, folded, numbered, phrase, tidy
from . import headings, words
from .form import Form, name_in
from .naming import address_column
from .table import InputRow

# Where the year, the month and the day stand.
_DATE_ORDERS = ((0, 1, 2), (2, 0, 1), (2, 1, 0))


class RepeatOptions(Record, frozen=True, kw_only=True):
    # Which of a person's answers stands. With "all", each is a person of its own.
    repeats: Literal["last", "first", "all"] | None = None


def distinct(entries: list[Entry], noun: str, options: Options) -> list[str]:
    seen: dict[str, Entry] = {}
    for entry in entries:
        if name := tidy(entry.text):
            if name in seen:
                other = ", or say which stands: `options.repeats=last`" if options.knows("repeats") else ""
                cause = f"the {noun} {shown(name)} is already at {seen[name].place}; rename one of them"
                raise entry.error(cause + other * (noun == "person"))
            seen[name] = entry
    if len(seen) < len(entries):
        first = next(entry for entry in entries if not tidy(entry.text))
        options.remark(f"{first.place}: a {noun} without a name is named by its number.")
    names = Names(seen.keys())
    return [tidy(entry.text) or names.claim(f"{noun} {at}") for at, entry in enumerate(entries, 1)]


def key_column(form: Form, named: list[int]) -> int | None:
    """The column that tells apart two people of one name: their addresses, or their own numbers."""
    if form.given.people not in (None, "rows"):
        return None
    others = [at for at in range(form.table.width) if at not in named]
    numbers = [at for at in others if headings.is_person_number(form.table.headings[at])]
    return next(iter(address_column(form, others) + numbers), None)


def key_in(row: InputRow, keyed: int | None) -> str:
    """Nothing where the cell says "anonymous" or the like."""
    cell = "" if keyed is None else row.cells[keyed]
    return cell if words.kind_of(cell) in ("address", "number", "text") and re.search(r"[@1-9]", cell) else ""


def told_apart(names: list[str], keys: list[str]) -> list[str]:
    uses = Counter(map(folded, names))
    both = zip(names, keys, strict=True)
    return [
        f"{name} ({key})" if name and key and uses[folded(name)] > 1 else name or key for name, key in both
    ]


def respondents(form: Form, rows: list[InputRow], named: list[int]) -> tuple[list[InputRow], list[str]]:
    """The rows that stand, and the name of each one's person."""
    table, rule = form.table, form.options.take(RepeatOptions).repeats
    if not named:
        return rows, numbered("person", len(rows))
    if rule == "all":
        free = Names()
        return rows, [free.claim(tidy(name_in(row, named)) or "person") for row in rows]
    keyed = key_column(form, named)
    clock = next((at for at in range(table.width) if form.column_kind(at) == "date"), None)

    answers: dict[object, list[InputRow]] = {}
    for row in rows:
        who = folded(key_in(row, keyed) or name_in(row, named)) if rule or clock is not None else ""
        answers.setdefault(who or row.line, []).append(row)
    times = _times(rows, clock) if len(answers) < len(rows) else []
    standing = [_standing(form, each, named, times, rule == "first") for each in answers.values()]
    keys = [key_in(row, keyed) for row in standing]
    # With one key for both, two rows are one person twice, which `distinct` refuses.
    uses = Counter(keys)
    names = told_apart(
        [name_in(each[0], named) for each in answers.values()], [k * (uses[k] == 1) for k in keys]
    )
    entries = [table.entry(row, named[0]).reading(name) for row, name in zip(standing, names, strict=True)]
    return standing, distinct(entries, "person", form.options)


def _standing(
    form: Form, rows: list[InputRow], named: list[int], times: list[dict[int, datetime]], first: bool
) -> InputRow:
    if len(rows) == 1:
        return rows[0]
    name, place = shown(name_in(rows[0], named)), form.table.place(rows[-1])
    if (
        len({phrase(name_in(row, named)) for row in rows} - {""}) > 1
        and not form.options.take(RepeatOptions).repeats
    ):
        raise InputError(
            f"this has the address or number of {name}, but another name; say `options.repeats=last` "
            "if they are one person, and `options.repeats=all` if not",
            place,
        )
    pick = min if first else max
    lines = {pick((time[row.line], row.line) for row in rows)[1] for time in times} or {
        pick(row.line for row in rows)
    }
    if len(lines) > 1:
        cause = f"{name} answered twice, and the dates may have the day or the month first"
        raise InputError(f"{cause}; leave one answer out, as in `options.skip='row {rows[0].line}'`", place)
    for row in rows:
        if row.line not in lines:
            which, other = ("earlier", "last") if first else ("later", "first")
            reason = f"the same person's {which} answer stands; else: `options.repeats={other}` or all"
            form.reading.leave_out("row", f"{row.line} of {name}", reason)
    return next(row for row in rows if row.line in lines)


def _times(rows: list[InputRow], clock: int | None) -> list[dict[int, datetime]]:
    """Each row's time, under each order of day and month that suits them all. A form adds rows in order."""
    found = []
    for order in _DATE_ORDERS if clock is not None else ():
        try:
            found.append({row.line: _time(row.cells[clock or 0], order) for row in rows})
        except (ValueError, IndexError, OverflowError):
            continue
    return [each for each in found if list(each.values()) == sorted(each.values())] or found


def _time(text: str, order: tuple[int, int, int]) -> datetime:
    figures = re.findall(r"\d+", text)
    if (len(figures[0]) == 4) != (order[0] == 0) or re.match(r"\d+\W*[^\W\d]|\D", text):
        raise ValueError(text)
    year, month, day = (int(figures[at]) for at in order)
    clock = re.search(r"(\d\d?):(\d\d)(?::(\d\d))? ?([ap](?=\.?m))?", text.lower())
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3]) if clock else (0, 0, 0)
    if clock and clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    return datetime(year or 2000, month, day, hour, minute, second)
