"""Tables of values in long form: a row for each person and good."""

from ...data import Valuations
from ...errors import counted
from ..text.entries import listed, shown
from ..text.limits import check_entries
from ..text.names import Spellings
from . import headings
from .table import Amounts, InputTable


def read_long(table: InputTable) -> Valuations:
    table.skip_notes()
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
        table.remark(f"{shown(table.headings[value])} holds the values (else: `options.table=wishes`).")
    table.skip_total((person, good))
    table.check_no_overflow()
    if others := [heading for at, heading in enumerate(table.headings) if at not in (person, good, value)]:
        skipped = f"{counted(len(others), 'column')}: {listed(others)}"
        table.remark(f"skipped {skipped} (if each column is a good: `options.table=wishes`).")
    people, goods, cells = Spellings(table.options), Spellings(table.options), Amounts(table, [value])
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
    check_entries(size, table.name)
    if len(stated) < len(table.rows):
        table.remark(f"skipped {counted(len(table.rows) - len(stated), 'repeated row')}.")
    if len(stated) < size:
        table.remark(f"{counted(size - len(stated), 'missing value')} taken as zero.")
    values = [[0.0] * len(goods.names) for _ in people.names]
    for (who_at, what_at), (amount, _) in stated.items():
        values[who_at][what_at] = amount
    return Valuations(people=people.names, goods=goods.names, values=values)
