"""Headings in two parts, such as `Rank the topics [Robots]`, and headers of two rows that come to that."""

import re
from typing import NamedTuple

from ..text.entries import shown
from ..text.names import phrase
from . import words
from .questions import AVERSE, RANKS, TICKS, UNCLEAR, VALUES, is_against
from .table import HEADER_WITHIN, InputRow, InputTable

_DAY = re.compile(
    r"\b(?:mon|tues?|wed|thur?s?|fri|sat|sun|(?:mon|tues|wednes|thurs|fri|satur|sun)day|mo|di|mi|do|fr|sa|so|"
    r"(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|day|week|\d+)\b"
)
_DAY_WORDS = 5


class Grid(NamedTuple):
    """The columns under one question, or under days, each with the name of its good."""

    question: str
    goods: dict[int, str]


def parts(heading: str) -> tuple[str, ...]:
    """The question and the item of a heading, or nothing."""
    if heading.endswith("]") and "[" in heading:
        question, _, item = heading[:-1].partition("[")
    else:
        mark = next((mark for mark in (" - ", " >> ", ": ", "? ") if mark in heading), "\n")
        question, _, item = heading.partition(mark)
    return (question.strip(), item.strip()) if item.strip() else ()


def choice_rank(heading: str) -> int:
    """2 for a heading that asks for the second choice, and 0 for one that asks for no choice."""
    if re.search(r"\b(?:why|reasons?|explain|comments?|motivation|warum)\b", phrase(heading)):
        return 0
    both = parts(heading)
    texts = both[1:] if heading.endswith("]") else (*both[1:], heading.partition("(")[0])
    return next(filter(None, map(words.rank_in, texts)), 0)


def grids(headings: dict[int, str], export: bool) -> list[Grid]:
    """Outside an export, `Chair [red]` is just a name; there the first part must read as a question."""
    found: dict[str, dict[int, str]] = {}
    days: dict[int, str] = {}
    for at, heading in headings.items():
        if both := parts(heading):
            text, bracketed = phrase(both[0]), heading.endswith("]")
            asks = any(
                pattern.search(text) for pattern in (AVERSE, RANKS, TICKS, UNCLEAR, VALUES)
            ) or is_against(text)
            if _DAY.search(text) and text.count(" ") < _DAY_WORDS and not asks:
                days.update({at: " ".join(both)} if bracketed else {})
            elif asks or text.count(" ") > 2 or (export and bracketed):
                found.setdefault(both[0], {})[at] = both[1]
    several = [Grid(question, goods) for question, goods in found.items() if len(set(goods.values())) > 1]
    return several + [Grid("", days)] * (len(days) > 1)


def tick_echoes(table: InputTable) -> None:
    """Some forms export a ticked box as its own label."""
    for at, heading in enumerate(table.headings):
        label = (parts(heading) or [heading])[-1]
        if words.kind_of(label) == "text" and set(table.column(at)) - {""} == {label}:
            for row in table.rows:
                row.cells[at] = row.cells[at] and "yes"


def fold_conflicts(table: InputTable, found: list[Grid]) -> list[Grid]:
    """Where one grid asks for wishes and another for conflicts, mark those in the first, and keep it."""
    wishes = [grid for grid in found if not is_against(grid.question)]
    columns = {good: at for at, good in wishes[0].goods.items()} if len(wishes) == 1 else {}
    marks = {at: good for grid in found if grid not in wishes[:1] for at, good in grid.goods.items()}
    if not columns or not columns.keys() >= set(marks.values()):
        return found
    if any(words.kind_of(cell) in ("text", "rank") for at in marks for cell in table.column(at)):
        return found
    for at, good in marks.items():
        for row in table.rows:
            if words.is_set(row.cells[at]):
                row.cells[columns[good]] = "conflict"
        table.remark(f"a tick under {shown(parts(table.headings[at])[0])} is read as a conflict.")
    return wishes


def stack_header(table: InputTable) -> None:
    """Make one row of a header that has two: days over hours, or a question over its items."""
    top = table.rows[:HEADER_WITHIN]
    for at, row in enumerate(top[2:], 2):
        if row.cells[0].startswith('{"ImportId"'):
            # Qualtrics puts codes above the questions, and JSON below them.
            del table.rows[at], table.rows[at - 2]
            table.remark("skipped the two rows of codes around the header.", row)
            return
    at = next((at for at, row in enumerate(top) if len(row.filled) > 1), len(top))
    if at + 2 < len(top) and _are_stacked(top[at], top[at + 1]):
        upper, lower = top[at : at + 2]
        over = ""
        for column, (high, low) in enumerate(zip(upper.cells, lower.cells, strict=True)):
            over = high or (over if column and lower.cells[column - 1] else "")
            bare = not low or low.endswith("Response")
            lower.cells[column] = high if bare else f"{over} [{low}]" if over and column else low
        del table.rows[at]
        table.remark("this row and the next are read as one header (else: `options.header_row=N`).", upper)


def _are_stacked(upper: InputRow, lower: InputRow) -> bool:
    kinds = {words.kind_of(cell) for cell in lower.filled}
    if not upper.is_text or len(lower.filled) < 2 or kinds - {"text", "date"} or lower.line > upper.line + 1:
        return False
    spans = any(low and not high for high, low in zip(upper.cells[1:], lower.cells[1:], strict=True))
    corners = bool(upper.cells[0]) + bool(lower.cells[0])
    return corners == 0 or (spans and corners == 1)
