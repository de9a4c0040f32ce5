"""Which columns name the rows of a table, and whether those rows are people or goods."""

import re

from ..text.entries import shown
from ..text.names import keyword, phrase
from ..text.numbers import is_number
from . import headings, labels, patterns
from .form import Form, name_in

_GIVEN = re.compile(r"(?:\w+ )?(?:(?:first|given) ?name|forename|vorname|prénom)|first")
_FAMILY = re.compile(r"(?:\w+ )?(?:(?:last|family) ?name|surname|nachname)|last")
_ASKS_A_NAME = re.compile(
    r"\b(?:(?:your|full|dein|ihr|votre|tu) (?:\w+ )?(?:name|nom|nombre)|who are you)\b|^name\b"
)
_MOST_NAMING = 6
_WHEN = {"date", "day", "time", "start", "end", "from", "to", "datum", "tag", "week", "when"}


def person_columns(form: Form, columns: list[int]) -> list[int]:
    """The columns whose headings say that they name people, and that do hold names."""
    texts = {at: phrase(form.table.headings[at]) for at in columns}
    texts = {at: text for at, text in texts.items() if is_name_heading(text) and _holds_names(form, at)}
    given, family = (
        [at for at in texts if pattern.fullmatch(texts[at])][:1] for pattern in (_GIVEN, _FAMILY)
    )
    whole = [at for at in texts if at not in given + family]
    whole.sort(key=lambda at: ("name" not in texts[at], form.column_kind(at) == "address"))
    if given and (family or whole):
        return given + (family or whole[:1])
    return whole[:1] or given or family


def is_name_heading(heading: str) -> bool:
    text = phrase(heading)
    named = headings.find([text], headings.PERSON) is not None
    return named or any((_GIVEN.fullmatch(text), _FAMILY.fullmatch(text), _ASKS_A_NAME.search(text)))


def _holds_names(form: Form, at: int) -> bool:
    return form.column_kind(at) in ("text", "address", "word") and form.table.holds_names(at)


def address_column(form: Form, columns: list[int]) -> list[int]:
    return [
        at for at in columns if form.column_kind(at) == "address" and "@" in "".join(form.table.column(at))
    ][:1]


def row_names(form: Form, columns: list[int], may_turn: bool = True) -> tuple[list[int], bool]:
    """The columns that name the rows, and whether the rows are goods."""
    table, given = form.table, form.given
    if given.people not in (None, "rows", "columns"):
        return [form.find("people", given.people)], False
    if given.people == "columns" and isinstance(given.goods, str | int):
        return [form.find("goods", given.goods)], True
    people, goods = person_columns(form, columns), _good_columns(form, columns) if may_turn else []
    if people and goods and not given.people:
        if goods[0] > people[0] or headings.find([table.headings[goods[0]]], _WHEN) is not None:
            goods = []
        elif not headings.is_identifier(table.headings[goods[0]]):
            raise table.error(
                f"the rows may be people, named under {shown(table.headings[people[0]])} "
                "(`options.people=rows`), "
                f"or goods, named under {shown(table.headings[goods[0]])} (`options.people=columns`)"
            )
    turned = given.people == "columns" if given.people else bool(goods)
    if given.names is not None:
        return columns[:1] if given.names else [], turned
    named = (goods if turned else people) or people or goods or _by_content(form, columns)
    if may_turn and named and not given.people and not turned:
        turned = _turned_by_numbers(form, named, [at for at in columns if at not in named])
    return named, turned


def _good_columns(form: Form, columns: list[int]) -> list[int]:
    """The leading columns that name goods: as many as tell the rows apart, such as day and hour."""
    table, named = form.table, []
    for at in columns[:_MOST_NAMING]:
        heading = table.headings[at]
        if headings.find([heading], headings.GOOD | headings.LISTED | _WHEN) is not None:
            named.append(at)
            names = [name for row in table.rows if (name := name_in(row, named))]
            if len(set(names)) == len(names) == sum(any(row.cells[: at + 1]) for row in table.rows):
                whole = all(name.isdecimal() for name in names if is_number(name))
                return named if whole and names else []
        elif heading and not headings.is_identifier(heading):
            break
    # A good that is listed twice is a fault to be named, but a person's course may well recur.
    alone = not person_columns(form, columns) and not address_column(form, columns)
    if alone and not named and columns and not _holds_names(form, columns[0]):
        named = [at for at in columns[-1:] if keyword(table.headings[at]) in headings.GOOD]
    return named if named and alone and _holds_names(form, named[0]) else []


def _by_content(form: Form, columns: list[int]) -> list[int]:
    table = form.table
    for at in columns:
        heading, kind = table.headings[at], form.column_kind(at)
        claim = labels.claim_of(heading, "good")
        aside = claim is not None and claim.plain and claim.role == "text"
        first = at == columns[0] and not (kind == "word" and len(set(table.column(at))) < len(table.rows))
        if (kind == "text" or (first and kind == "word")) and not aside and not labels.is_question(heading):
            if len(set(table.column(at))) > 1 or at == columns[0]:
                return [at]
        elif kind in ("number", "word") and heading and not headings.is_identifier(heading):
            break
    if address := address_column(form, columns):
        return address
    for at in [at for at in columns if form.column_kind(at) != "date"][:1] if table.header else ():
        corner = table.headings[at]
        claim = labels.claim_of(corner, "good")
        numbered = claim and claim.role == "detail" and re.search(r"number|nummer|\bn[or]\b", phrase(corner))
        if not corner or keyword(corner) in headings.PERSON or headings.is_identifier(corner) or numbered:
            return [at]
    return []


def _turned_by_numbers(form: Form, named: list[int], columns: list[int]) -> bool:
    """People spend a budget or rank the goods, and goods have seats; so those show which way a table lies."""
    table = form.table
    corner = keyword(table.headings[named[0]])
    if form.is_export or (corner in headings.PERSON and corner not in ("name", "names")):
        return False
    columns = [at for at in columns if form.column_kind(at) == "number"]
    sign, plain = "", []
    for at in columns:
        over_goods, over_people = (labels.claim_of(table.headings[at], side) for side in ("person", "good"))
        if over_people and over_people.plain and over_people.role == "max_goods":
            continue
        if over_goods and over_goods.plain and over_goods.role in ("seats", "copies"):
            sign = f"it has a column {shown(table.headings[at])}"
        elif not any(claim and claim.plain for claim in (over_goods, over_people)):
            plain.append(at)
    claims = (labels.claim_of(name_in(row, named), "person") for row in table.rows)
    rows = [row for row, claim in zip(table.rows, claims, strict=True) if not (claim and claim.plain)]
    figures = [patterns.figures([row.cells[at] for at in plain]) for row in rows]
    if not patterns.shared(figures) and (
        pattern := patterns.shared(list(map(list, zip(*figures, strict=True))))
    ):
        sign = sign or f"each column {pattern}"
    if sign and corner in headings.PERSON:
        raise table.error(
            f"{sign}, so the people may stand in the columns (`options.people=columns`) "
            "and not in the rows (`options.people=rows`)"
        )
    return bool(sign)
