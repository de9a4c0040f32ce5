"""Tables in long form: a row for each person and good."""

import re

from ...data import Valuations
from ...errors import counted
from ..text.entries import shown
from ..text.limits import check_entries
from ..text.names import Answered, Names, folded, keyword
from . import headings, words
from .form import Form, Line, name_in
from .judging import LIMIT_OF
from .labels import claim_of
from .layout import ValueOptions
from .margins import SAID
from .meaning import Answers, interpret
from .naming import address_column, person_columns
from .respondents import key_column, key_in, told_apart
from .table import InputRow, InputTable

# HotCRP adds a letter for expertise to a preference, and takes one of -100 or less for a conflict.
_PREFERENCE = re.compile(r"([-+]?\d{1,9}) ?[XYZxyz]?")
_CONFLICT_BELOW = -100
# OpenReview's ids of people begin with a tilde.
_PERSON = re.compile(r"~|[^@\s]+@|(?:reviewer|student|person|user|agent|pc)[\W_]?\d", re.IGNORECASE)
_GOOD = re.compile(r"paper|submission|item|course|project", re.IGNORECASE)


def read_long(table: InputTable) -> Valuations:
    table.skip_notes()
    form = Form(table)
    reading = form.reading
    named, good, value = _columns(form)
    last = table.rows[-1]
    if table.rows[1:] and keyword(last.cells[named[0]] or last.cells[good]) in headings.TOTAL:
        reading.leave_out("row", str(table.rows.pop().line), "a total")
    table.check_no_overflow()
    rows = [row for at, row in enumerate(table.rows) if not _is_skipped(form, at, named, good)]
    goods = Answered(table.options)
    keyed = key_column(form, named)
    people = _people(form, rows, named, None if keyed in (good, value) else keyed)
    pairs = [(person, goods.index(table.entry(row, good))) for person, row in zip(people, rows, strict=True)]
    reading.goods = goods.names
    check_entries(len(reading.people) * len(reading.goods), table.name)
    others = [form.column(at, rows) for at in range(table.width) if at not in (*named, good, value)]
    barred = [line for line in others if not _take_other(form, line, rows, pairs)]
    heading = "" if value is None else table.headings[value]
    cells = [[""] * len(reading.goods) for _ in reading.people]
    stated: dict[tuple[int, int], InputRow] = {}
    for at, (row, (who, what)) in enumerate(zip(rows, pairs, strict=True)):
        text = "yes" if value is None else _answer(row.cells[value], heading)
        text = "conflict" if any(words.is_set(line.cells[at]) for line in barred) else text
        earlier = stated.setdefault((who, what), row)
        if earlier is not row and cells[who][what] != text:
            raise table.entry(row, good if value is None else value).error(
                f"{shown(reading.people[who])} already gave {shown(reading.goods[what])} "
                f"the value {shown(cells[who][what])}, on line {earlier.line}"
            )
        cells[who][what] = text
    if len(stated) < len(rows):
        table.remark(f"skipped {counted(len(rows) - len(stated), 'repeated row')}.")

    def locate(who: int, what: int) -> str:
        return table.place(stated[who, what], value) if (who, what) in stated else table.name

    _explain(form, named, good, value, barred)
    form.note_duties(named)
    numbers = table.numbers([] if value is None else [value])
    interpret(reading, Answers(cells, locate, numbers, heading, "; ".join(table.context)))
    form.keep.check_all_found()
    return reading.finish()


def _columns(form: Form) -> tuple[list[int], int, int | None]:
    """Those of the person's name, of the good, and of the value."""
    table, given = form.table, form.given
    stated = {"people": given.people, "goods": given.goods, "values": table.options.take(ValueOptions).values}
    person, good, value = (
        None if name is None else form.find(option, name) for option, name in stated.items()
    )
    free = [at for at in range(table.width) if at not in (person, good, value)]
    free = [at for at in free if not form.reading.skip.has(*form.column(at, []).names)]

    def headed(meaning: set[str]) -> list[int]:
        return [at for at in free if headings.find([table.headings[at]], meaning) is not None][:1]

    def shaped(pattern: re.Pattern[str]) -> list[int]:
        return [at for at in free[:2] if all(map(pattern.match, table.column(at)))][:1]

    named = [person] if person is not None else person_columns(form, free) or address_column(form, free)
    named = named or headed(headings.PERSON) or shaped(_PERSON)
    if (
        not named
        and [table.holds_names(at) for at in free[:2]] == [False, True]
        and not headed(headings.GOOD)
    ):
        named = free[1:2]
    free = [at for at in free if at not in named]
    goods = [good] if good is not None else headed(headings.GOOD) or ([] if table.header else shaped(_GOOD))
    free = [at for at in free if at not in goods]
    if value is None and (found := headings.value_column([table.headings[at] for at in free])) is not None:
        value = free.pop(found)
    free = [at for at in free if not table.headings[at] or form.column_kind(at) not in ("date", "address")]
    if len(free) > 3 - bool(named) - bool(goods) - (value is not None) and not (
        named and goods and value is not None
    ):
        free = []
    named, goods = named or free[:1], goods or free[not named : 1 + (not named)]
    free = [at for at in free if at not in named + goods]
    if not named or not goods or (value is None and table.width > 3 and not free):
        raise table.error(
            "a table in long form has columns for the person, the good and the value; "
            "name them as `options.people=HEADING`, `options.goods=HEADING` and `options.values=HEADING`"
        )
    return named, goods[0], next(iter(free), None) if value is None else value


def _is_skipped(form: Form, at: int, named: list[int], good: int) -> bool:
    if not form.reading.skip:
        return False
    line = form.row(at, named, [good])
    for noun, name in (("person", line.name), ("good", line.cells[0])):
        if form.reading.skip.has(name):
            form.reading.leave_out(noun, shown(name), SAID)
            return True
    return form.is_skipped(line._replace(name=""))


def _people(form: Form, rows: list[InputRow], named: list[int], keyed: int | None) -> list[int]:
    """Sets the reading's people, and gives each row's. Namesakes differ by their address or number."""
    table, spellings = form.table, Answered(form.options)
    keys = [folded(key_in(row, keyed)) for row in rows]
    cells = (
        table.entry(row, named[0]).reading(name_in(row, named) or key)
        for row, key in zip(rows, keys, strict=True)
    )
    names = list(map(spellings.index, cells))
    owners: dict[str, int] = {}
    usual: dict[int, str] = {}
    for row, name, key in zip(rows, names, keys, strict=True):
        if key and owners.setdefault(key, name) != name:
            raise table.entry(row, keyed or 0).error(
                f"this belongs to {shown(spellings.names[owners[key]])} and to "
                f"{shown(spellings.names[name])}; "
                "say which column tells the people apart: `options.people=HEADING`"
            )
        usual[name] = usual.get(name) or key
    index: dict[tuple[int, str], int] = {}
    found = [index.setdefault((n, key or usual[n]), len(index)) for n, key in zip(names, keys, strict=True)]
    people = told_apart([spellings.names[name] for name, _ in index], [key for _, key in index])
    form.reading.people = list(map(Names().claim, people))
    return found


def _take_other(form: Form, line: Line, rows: list[InputRow], pairs: list[tuple[int, int]]) -> bool:
    """Take a column as a limit or leave it out. False if it marks conflicts."""
    reading = form.reading
    if form.is_skipped(line):
        return True
    if words.kind_of(line.name) == "conflict":
        return False
    claims = [claim for side in ("good", "person") if (claim := claim_of(line.name, side)) and claim.plain]
    roles = [claim.role for claim in claims if claim.role in LIMIT_OF and form.kind(line.cells) == "number"]
    stated = form.stated_limit(line)
    # A limit is the same in all rows of one person, or in all rows of one good.
    fitting = [
        role for role in roles if _is_constant(line, [pair[LIMIT_OF[role] == "copies"] for pair in pairs])
    ]
    if len(fitting) > 1 and not stated:
        raise form.table.error(
            f"the column {line.label} may limit each good (`options.copies=HEADING`) "
            "or each person (`options.max_goods=HEADING`)"
        )
    limit = stated or (LIMIT_OF[fitting[0]] if fitting else None)
    if limit is None:
        form.leave_out(line, "neither the person, the good nor the value")
        return True
    names = [reading.goods[what] if limit == "copies" else reading.people[who] for who, what in pairs]
    form.set_margin(
        limit, line, [(n, form.table.entry(row, line.at)) for n, row in zip(names, rows, strict=True)]
    )
    reading.seats |= limit == "copies" and "seats" in roles
    return True


def _is_constant(line: Line, owners: list[int]) -> bool:
    seen: dict[int, str] = {}
    return all(
        seen.setdefault(owner, cell) == cell for owner, cell in zip(owners, line.cells, strict=True) if cell
    )


def _answer(cell: str, heading: str) -> str:
    if keyword(heading) == "preference" and (found := _PREFERENCE.fullmatch(cell)):
        return "conflict" if int(found[1]) <= _CONFLICT_BELOW else found[1]
    return cell


def _explain(form: Form, named: list[int], good: int, value: int | None, barred: list[Line]) -> None:
    def label(at: int) -> str:
        return form.column(at, []).label

    reading, which = form.reading, "HEADING" if form.table.header else "NUMBER"
    values = "each row counts as yes" if value is None else f"the values are in column {label(value)}"
    values += "".join(f", the conflicts in column {line.label}" for line in barred)
    reading.layout = (
        f"a row for each person, good and value; {values} "
        f"(else: `options.values={which}` or `options.table=wishes`)"
    )
    reading.people_from = (
        f"named in column {' and '.join(map(label, named))} (else: `options.people={which}`)"
    )
    reading.goods_from = f"named in column {label(good)} (else: `options.goods={which}`)"
