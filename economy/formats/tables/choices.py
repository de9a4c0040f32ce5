"""Answers that name the goods: a column for each choice, or a list in one cell."""

import re
from collections import Counter
from difflib import get_close_matches
from typing import Literal

from ..text.entries import listed, shown
from ..text.limits import check_entries
from ..text.names import Answered, folded, phrase
from ..text.numbers import Numbers
from . import headings, questions, words
from .form import Form, Line
from .grids import choice_rank, parts
from .labels import is_question
from .meaning import Answers, MeaningOptions
from .table import InputRow

# One choice in each column, from the first down; or a list in each cell.
Style = Literal["ranked", "lists"]

_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)\w{0,6}\.?", re.IGNORECASE)
# Looking for misspelt goods takes time for each pair of them.
_MOST_COMPARED = 200


def pieces(cell: str) -> list[str]:
    """The items of a list. Commas part them only where nothing clearer does, and not in `Sat, 7 March`."""
    if re.search(r"[;\n|]", cell):
        return [piece.strip() for piece in re.split(r"[;\n|]", cell) if piece.strip()]
    found: list[str] = []
    for piece in cell.split(","):
        last = found[-1] if found else ""
        dated = _WEEKDAY.fullmatch(last.strip()) and any(map(str.isdigit, piece))
        if dated or (len(last) < 200 and last.count("(") > last.count(")")):
            found[-1] += f",{piece}"
        else:
            found.append(piece)
    return [piece.strip() for piece in found if words.kind_of(piece.strip()) != "blank"]


def headed_as_choices(lines: list[Line]) -> list[Line]:
    return sorted((line for line in lines if choice_rank(line.name)), key=lambda line: choice_rank(line.name))


def ranked_columns(form: Form, lines: list[Line]) -> list[Line]:
    """The columns headed as first choice, second choice and so on, if their cells do name goods."""
    found = headed_as_choices(lines)
    counting = [line for line in lines if line.name.isdecimal() and form.kind(line.cells) == "text"]
    if (
        not found
        and counting[1:]
        and [line.name for line in counting] == list(map(str, range(1, len(counting) + 1)))
    ):
        return counting if _seldom_repeat(counting) else []
    ranks = {line.at: choice_rank(line.name) for line in found}
    cells = [cell for line in found for cell in line.filled]
    kind = form.kind(cells)
    if kind not in ("text", "date", "number") or (len(found) < 2 and kind == "number"):
        return []
    if len(set(ranks.values())) < len(ranks):
        if kind == "number":
            return []
        names = listed([line.name for line in found])
        raise form.table.error(f"it has several sets of choices, {names}; name one in `options.goods=A,B,C`")
    if kind == "number":
        if not all(map(str.isdecimal, cells)) or not _seldom_repeat(found):
            return []
        if set(cells) <= {str(rank) for rank in ranks.values()} and phrase(found[0].name)[-1].isdigit():
            raise form.table.error(
                f"under {found[0].label}, a number may name a good (`options.table=choices`) "
                "or say how much that column's good is wanted (`options.table=wishes`)"
            )
    return found


def _seldom_repeat(lines: list[Line]) -> bool:
    rows = [list(filter(None, row)) for row in zip(*(line.cells for line in lines), strict=True)]
    return 4 * sum(len(set(row)) < len(row) for row in rows) <= len(rows)


def list_columns(form: Form, lines: list[Line]) -> list[Line]:
    """The columns of lists whose items recur from person to person; or a lone column that names a good."""
    texts = [line for line in lines if form.kind(line.cells) == "text"]
    items = {line.at: [pieces(cell) for cell in line.filled] for line in texts}
    uses = {
        at: Counter(folded(piece) for each in lists for piece in set(each)) for at, lists in items.items()
    }
    found = [line for line in texts if max(map(len, items[line.at])) > 1 and max(uses[line.at].values()) > 1]
    if len(found) > 1 or len(texts) > len(found) > 0:
        # A grid of tick boxes has the same few items under each heading.
        known = set(uses[max(found, key=lambda line: len(uses[line.at])).at])
        alike = [line for line in texts if known & set(uses[line.at])]
        found = alike if {line.at for line in found} <= {line.at for line in alike} else found
    if not found and len(lines) == len(texts) == 1:
        name = phrase(texts[0].name)
        named = headings.find([name], headings.GOOD) is not None or is_question(texts[0].name)
        return texts if named or questions.RANKS.search(name) or questions.TICKS.search(name) else []
    return found


def answers_in(form: Form, rows: list[InputRow], lines: list[Line], style: Style) -> Answers:
    """Sets the reading's goods, and gives each person's rank or tick for each of them."""
    table, reading = form.table, form.reading
    goods = Answered(form.options)
    chosen: list[dict[int, int]] = []
    lone = style == "ranked" or len(lines) == 1
    for row in rows:
        ranks: dict[int, int] = {}
        for column, line in enumerate(lines):
            cell = table.entry(row, line.at)
            if words.kind_of(cell.text) == "blank" or words.level(cell.text) == 0:
                continue
            over = "" if lone else (parts(line.name) or [line.name])[-1]
            for at, piece in enumerate([cell.text] if style == "ranked" else pieces(cell.text)):
                good = goods.index(cell.reading(f"{over} {piece}".strip()))
                if good in ranks:
                    table.remark(f"{shown(piece)} is chosen twice; the first time counts.", row)
                ranks.setdefault(good, 1 + (column if style == "ranked" else at))
        chosen.append(ranks)
    check_entries(len(rows) * len(goods.names), table.name)
    reading.goods = goods.names
    columns = f"column{'s' * (len(lines) > 1)} {listed([line.name or line.label for line in lines])}"
    reading.goods_from = f"all that are named in the {columns} (else: `options.goods=HEADING`)"
    _note_misspellings(form, Counter(goods.names[good] for ranks in chosen for good in ranks))
    question = "" if style == "ranked" else (parts(lines[0].name) or [lines[0].name])[0]
    ranked = style == "ranked" or (lone and _are_ranked(form, lines[0], [list(ranks) for ranks in chosen]))
    cells = [
        [
            "" if good not in ranks else str(ranks[good]) if ranked else "yes"
            for good in range(len(goods.names))
        ]
        for ranks in chosen
    ]
    if ranked and form.options.take(MeaningOptions).numbers == "values":
        raise table.error("choices are ranks; to give them points, use `options.scoring`")
    if not ranked and lone:
        reading.layout += ", in which each listed good counts as yes (if in order: `options.numbers=ranks`)"
    return Answers(cells, lambda *_: table.name, Numbers(form.options), question, way="ranks")


def _are_ranked(form: Form, line: Line, lists: list[list[int]]) -> bool:
    """A ranking question lists everything; tick boxes list some, and mostly in one order."""
    if given := form.options.take(MeaningOptions).numbers:
        return given == "ranks"
    lists, name = [each for each in lists if each], phrase(line.name)
    if questions.RANKS.search(name) or (len({frozenset(each) for each in lists}) == 1 and lists[1:]):
        return True
    if (
        questions.TICKS.search(name)
        or questions.is_against(line.name)
        or all(len(each) == 1 for each in lists)
    ):
        return False
    raise form.table.error(
        f"the lists under {line.label} may be in order of preference (`options.numbers=ranks`), "
        "or all their goods may be wanted alike (`options.numbers=values`)"
    )


def _note_misspellings(form: Form, uses: Counter[str]) -> None:
    names = [name for name in uses if len(name) < 100 and not any(map(str.isdigit, name))]
    for name in names if len(names) <= _MOST_COMPARED else ():
        others = [other for other in names if uses[other] > uses[name] == 1]
        for other in get_close_matches(name, others, 1, 0.88):
            form.table.remark(f"{shown(name)} and {shown(other)} are read as two goods; is one misspelt?")
