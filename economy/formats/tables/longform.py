"""Tables of values in long form: a row for each person and good."""

from ...data import Valuations
from ...errors import counted
from ..text.entries import listed, shown
from ..text.limits import check_entries
from ..text.names import Spellings
from . import headings
from .meaning import Answers, interpret
from .reading import Reading
from .table import InputRow, InputTable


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
    people, goods = Spellings(table.options), Spellings(table.options)
    stated: dict[tuple[int, int], InputRow] = {}
    for row in table.rows:
        pair = people.index(table.entry(row, person)), goods.index(table.entry(row, good))
        earlier = stated.setdefault(pair, row)
        if earlier.cells[value] != row.cells[value]:
            who, what = shown(row.cells[person]), shown(row.cells[good])
            raise table.entry(row, value).error(
                f"{who} already gave {what} the value {earlier.cells[value]}, on line {earlier.line}"
            )
    check_entries(len(people.names) * len(goods.names), table.name)
    if len(stated) < len(table.rows):
        table.remark(f"skipped {counted(len(table.rows) - len(stated), 'repeated row')}.")
    cells = [[""] * len(goods.names) for _ in people.names]
    for (who_at, what_at), row in stated.items():
        cells[who_at][what_at] = row.cells[value]

    def locate(*pair: int) -> str:
        return table.place(stated[pair[0], pair[1]], value) if pair in stated else table.name

    reading = Reading(table.name, "a row for each person and good", table.options)
    reading.people, reading.goods = people.names, goods.names
    reading.people_from, reading.goods_from = (f"from column {at + 1}" for at in (person, good))
    interpret(reading, Answers(cells, locate, table.numbers([value]), table.headings[value]))
    return reading.finish()
