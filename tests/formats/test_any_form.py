"""Any table, with any options, gives sound valuations or an error that names its place."""

import csv
import io
from pathlib import Path
from random import Random

import pytest

from haggler.economy.data import Valuations
from haggler.economy.errors import InputError
from haggler.economy.formats import read_bytes
from haggler.economy.options import Options

HEADINGS = (
    "Name|Name|Item|reviewer|paper|bid|rank|conflict|Email|Timestamp|ID|first|last|Date|a|b|c|a|b||Rank [a]|"
    "Rank [b]|Conflicts [a]|Conflicts [b]|1st choice|2nd choice|1|2|Which?|Seats|Qty|Max|Share|Total|"
    "Year|Notes"
)
CELLS = (
    "Eva|Finn|Gus|eva|Seats|Total|Max items|",
    "1|2|3|0|",
    "1|2|-1|2.5|50%|1/2|20269001|coi",
    "yes|no|x|maybe|conflict|",
    "a|b|c|a;b|b, a|",
    "1st|2nd|1 - best|",
    "e@x.org|f@x.org|",
    "5/2/2026 8:01|2/5/2026 9:01|",
)
OPTIONS = {
    "table": "wishes|long|choices",
    "people": "rows|columns|Name|2",
    "goods": "a|a,b|Rank|1|*",
    "values": "bid|3",
    "skip": "a|row 2|Eva|Name|*|column 1",
    "keep": "Total|Seats|*",
    "names": "true|false",
    "header": "true|false",
    "header_row": "1|2",
    "numbers": "ranks|values",
    "repeats": "first|last|all",
    "words": "x=conflict|a=1,b=2",
    "unlisted": "conflict|1",
    "negative": "dislike|conflict",
    "copies": "2|a|Seats|a=0",
    "max_goods": "1|a",
    "several": "true",
}


def read_at_random(random):
    def any_of(texts):
        return random.choice(texts.split("|"))

    columns = [CELLS[0], *random.choices(random.choices(CELLS, k=2), k=random.randint(1, 5))]
    rows = [[any_of(HEADINGS) for _ in columns]]
    rows += [list(map(any_of, columns)) for _ in range(random.randint(1, 4))]
    order = sorted(range(len(columns)), key=lambda at: at if random.random() < 0.9 else random.randrange(6))
    csv.writer(saved := io.StringIO()).writerows([row[at] for at in order] for row in rows)
    given = {key: any_of(OPTIONS[key]) for key in random.sample(list(OPTIONS), random.randint(0, 2))}
    print(repr(saved.getvalue()), given)
    try:
        found = read_bytes(saved.getvalue().encode(), Path("input"), Options(given))
    except InputError as error:
        assert error.place
        return False
    if isinstance(found, Valuations):
        for names in (found.people, found.goods):
            assert names and all(names) and len(set(names)) == len(names)
        assert [len(row) for row in found.values] == [len(found.goods)] * len(found.people)
        assert min(map(min, found.values)) >= 0
        assert set().union(found.min_goods, found.max_goods, found.weights, found.conflicts) <= {
            *found.people
        }
        assert set().union(found.copies, *found.conflicts.values()) <= {*found.goods}
    return True


@pytest.mark.parametrize("count", [500, pytest.param(30_000, marks=pytest.mark.slow)])
def test_a_random_table_is_read_soundly_or_refused(count):
    assert sum(read_at_random(Random(seed)) for seed in range(count)) > count / 10
