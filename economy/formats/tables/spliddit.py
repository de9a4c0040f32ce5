"""Spliddit's instances: the counts of people and goods, the values, then the copies of each good."""

import re

from ...data import Valuations
from ...errors import counted
from ..text.decoding import Text
from ..text.limits import check_entries
from ..text.names import numbered
from ..text.numbers import Numbers
from .margins import Margin
from .reading import Reading

_COUNTS = re.compile(r"\s*+([0-9]{1,9})[ \t;,]++([0-9]{1,9})[ \t;,]*+\n")


def is_spliddit(text: Text) -> bool:
    """Whether the first line counts people and goods, rather than being an edge or a row of values."""
    counts = _COUNTS.match(text.content)
    if not counts:
        return False
    people, goods = map(int, counts.groups())
    field = _field(text)
    rows = [row for line in text.lines() if (row := re.findall(field, line.text))][1:]
    if len(rows) == people + 1 and len(rows[-1]) == goods and set(rows[-1]) == {"1"}:
        return True
    # Where the counts could be a row of values too, the empty lines around the values tell.
    blocks = re.split(r"\n[\s;,]*\n", text.content.strip())
    if [block.count("\n") + 1 for block in blocks] == [1, people, 1] and len(rows[-1]) == goods:
        return people > 1 or goods != 2
    spaced = not {",", ";"} & set(counts[0])
    return spaced and goods != 2 and any(len(row) == goods or len(row) > 3 for row in rows)


def _field(text: Text) -> str:
    """Commas part the values only if they part the counts."""
    counts = _COUNTS.match(text.content)
    return r"[^\s;,]+" if counts and "," in counts[0] else r"[^\s;]+"


def read_spliddit(text: Text) -> Valuations:
    field = _field(text)
    header, *rows = filter(None, (line.words(field) for line in text.lines()))
    numbers = Numbers(text.options, (word.text for row in rows for word in row))
    people, goods = (numbers.whole(word) for word in header)
    if not people or len(rows) not in (people, people + 1):
        raise header[0].error(
            f"the first line announces values for {people} people, then a row of copies, "
            f"but {counted(len(rows), 'row')} follow"
        )
    for row in rows:
        if len(row) != goods:
            raise row[0].error(
                f"this row has {counted(len(row), 'value')}, but the first line announces {goods} goods"
            )
    copies = [numbers.whole(word) for word in rows[people]] if len(rows) > people else [1] * goods
    if len(rows) == people and all(word.text == "1" for word in rows[-1]):
        raise rows[-1][0].error(f"this is the row of copies, so one of the {people} people is missing")
    check_entries(people * sum(copies), text.name)
    if not any(copies):
        raise rows[-1][0].error("there is no copy of any good")
    if len(rows) == people:
        text.options.remark(
            f"{text.name}: read as Spliddit's format, though the last row of copies is missing."
        )
    reading = Reading(text.name, "a Spliddit instance", text.options)
    reading.people, reading.goods = numbered("person", people), numbered("good", goods)
    reading.values = [[numbers.amount(word) for word in row] for row in rows[:people]]
    if set(copies) != {1}:
        reading.margins["copies"] = Margin("from the last row", dict(zip(reading.goods, copies, strict=True)))
        reading.several = True
    return reading.finish()
