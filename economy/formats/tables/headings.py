"""What the headings of tables mean."""

import re
from collections.abc import Collection, Sequence

from ..text.names import keyword

# fmt: off
PERSON = {
    "name", "names", "fullname", "yourname", "person", "people", "persons", "agent", "agents", "user",
    "users", "who", "participant", "player", "member", "heir", "student", "respondent", "bidder", "voter",
    "reviewer",
}
GOOD = {
    "good", "goods", "item", "items", "object", "thing", "product", "alternative", "what", "lot", "asset",
    "submission", "paper",
}
VALUE = {"value", "values", "valuation", "utility", "score", "points", "worth", "bid", "amount", "rating"}
TRAFFIC = {"traffic", "demand", "demands", "demandvalue", "volume", "trips", "flow"}
TOTAL = {"total", "totals", "sum", "grandtotal", "summe", "gesamt"}
MEAN = {"average", "mean", "avg"}
# Columns that forms and exports add.
ASIDE = {"timestamp", "date", "email", "emailaddress", "note", "notes", "comment", "comments", "remarks"}
_ENDS = (
    ("source", "target"), ("source", "destination"), ("from", "to"), ("src", "dst"), ("src", "dest"),
    ("origin", "destination"), ("node1", "node2"), ("nodea", "nodeb"), ("fromnode", "tonode"),
    ("sourcenode", "targetnode"), ("initnode", "termnode"),
)
# These could be goods too, so they count only where nothing but a capacity or a weight follows.
_BARE_ENDS = (["u", "v"], ["tail", "head"], ["start", "end"])
# fmt: on
_IDENTIFIER = re.compile(r"(?i:(.*[ _-])?(id|nr\.?)|no\.?|#|number|index|row|unnamed: 0)|.*[a-z]I[dD]")


def is_identifier(heading: str) -> bool:
    return _IDENTIFIER.fullmatch(heading[-60:]) is not None


def find(headings: Sequence[str], meaning: Collection[str]) -> int | None:
    """The first column with this meaning: `person`, and also `Person ID` or `person_name`."""
    for at, word in enumerate(map(keyword, headings)):
        if word in meaning or word.removesuffix("id") in meaning or word.removesuffix("name") in meaning:
            return at
    return None


def ends(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the source and the target, if the headings name them."""
    words = [keyword(heading) for heading in headings[:4]]
    if words[:2] in _BARE_ENDS and words[2:] in ([], ["capacity"], ["weight"]):
        return 0, 1
    for first, second in _ENDS:
        source, target = find(headings, {first}), find(headings, {second})
        if source is not None and target is not None:
            return source, target
    return None


def long_form(headings: Sequence[str]) -> tuple[int, int, int] | None:
    """The columns of the person, the good and the value, if the headings name them."""
    person, good, value = (find(headings, meaning) for meaning in (PERSON, GOOD, VALUE))
    if person is None or good is None:
        return None
    if value is None and len(headings) == 3:
        value = 3 - person - good
    return None if value is None else (person, good, value)
