"""What people add below and beside a table: notes, totals and averages."""

import math
from itertools import pairwise

from ...options import Options
from ..text.entries import listed, shown
from ..text.names import keyword
from .headings import MEAN, TOTAL
from .table import InputTable


def skip_notes(table: InputTable) -> None:
    """Lone text under the table is a note if an empty line, a star or a colon marks it; else a name."""
    end = len(table.rows)
    while end > 1 and len(table.rows[end - 1].filled) == 1 and table.rows[end - 1].is_text:
        end -= 1
    steps = [below.line - above.line for above, below in pairwise(table.rows)]
    usual = min(steps[: end - 1], default=1)
    for at in range(end, len(table.rows)):
        note = table.rows[at].filled[0]
        if steps[at - 1] > usual or note.startswith("*") or ": " in note:
            table.remark(f"skipped the note {shown(note)} under the table.", table.rows[at])
            del table.rows[at:]
            return


def skip_total(table: InputTable, ends: tuple[int, int]) -> None:
    """Leave out a last row that has "Total" where the others have two names."""
    last = table.rows[-1]
    names = [last.cells[at] for at in ends if last.cells[at]]
    if len(table.rows) > 1 and len(names) == 1 and keyword(names[0]) in TOTAL:
        table.remark(f"skipped the row {shown(names[0])}.", table.rows.pop())


def without_summaries(
    names: list[str], lines: list[list[float]], what: str, options: Options
) -> tuple[list[str], list[list[float]]]:
    """Leave out each row or column that is called a total or an average, and is that of the others."""
    called = dict.fromkeys(at for at, name in enumerate(names) if keyword(name) in TOTAL | MEAN)
    others = [line for at, line in enumerate(lines) if at not in called]
    if not called or not others:
        return names, lines
    sums = [sum(line) for line in zip(*others, strict=True)]
    means = [total / len(others) for total in sums]
    agrees = {
        at: all(map(_agrees, lines[at], means if keyword(names[at]) in MEAN else sums)) for at in called
    }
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
