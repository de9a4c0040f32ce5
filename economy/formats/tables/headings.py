"""What the headings of tables mean."""

import re
from collections.abc import Collection, Sequence

from ..text.names import keyword

# fmt: off
PERSON = {
    "name", "names", "fullname", "yourname", "person", "people", "persons", "agent", "agents", "user",
    "users", "who", "participant", "player", "member", "heir", "student", "respondent", "bidder", "voter",
    "reviewer", "referee", "pcmember", "employee", "staff", "volunteer", "worker", "teacher", "pupil",
    "child", "applicant", "attendee", "nurse", "tutor", "nom", "nombre", "naam", "teilnehmer", "schüler",
}
GOOD = {
    "good", "goods", "item", "items", "object", "thing", "product", "alternative", "what", "lot", "asset",
    "submission", "paper", "course", "project", "topic", "shift", "slot", "timeslot", "task", "session",
    "module", "chore", "workshop", "gegenstand", "thema", "kurs", "schicht", "objet",
}
# These name goods only in the first column.
LISTED = {"description", "title", "article", "artikel", "beschreibung"}
# In the order in which they are preferred.
VALUE = (
    "bid", "preference", "pref", "value", "values", "valuation", "utility", "rank", "ranking", "score",
    "points", "worth", "amount", "rating", "priority", "choice", "availability", "answer", "response", "vote",
)
TRAFFIC = {"traffic", "demand", "demands", "demandvalue", "volume", "trips", "flow"}
TOTAL = {"total", "totals", "sum", "grandtotal", "summe", "gesamt"}
# Columns that forms and exports add.
ASIDE = {"timestamp", "date", "email", "emailaddress", "note", "notes", "comment", "comments", "remarks"}
_ENDS = (
    ("source", "target"), ("source", "destination"), ("from", "to"), ("src", "dst"), ("src", "dest"),
    ("origin", "destination"), ("node1", "node2"), ("nodea", "nodeb"), ("fromnode", "tonode"),
    ("sourcenode", "targetnode"), ("initnode", "termnode"), ("anode", "bnode"), ("ozone", "dzone"),
    ("onode", "dnode"), ("fromzone", "tozone"), ("originzone", "destinationzone"), ("startnode", "endnode"),
    ("tailnode", "headnode"),
)
# These could be goods too, so they count only where figures of links follow.
_BARE_ENDS = (["u", "v"], ["tail", "head"], ["start", "end"])
# fmt: on
_ENDINGS = ("id", "name", "number", "no", "code", "title", "email")
_IDENTIFIER = re.compile(
    r"(?i:(.*[ _-])?(id|nr\.?)|.* (no\.?|#|code)|code|no\.?|#|number|index|row|unnamed: 0)|.*[a-z]I[dD]"
)


def is_identifier(heading: str) -> bool:
    return _IDENTIFIER.fullmatch(heading[-60:]) is not None


def is_person_number(heading: str) -> bool:
    """Whether a column holds each person's own number. A bare `ID` numbers a form's answers."""
    word = keyword(heading)
    stem = re.sub(r"(?:id|number|no|nr)$", "", word)
    own = stem in PERSON - {"respondent"} and (stem != word or heading.endswith("#"))
    return own or word.startswith("matri")


def find(headings: Sequence[str], meaning: Collection[str]) -> int | None:
    """The first column with this meaning: `person`, and also `Person ID` or `person_name`."""
    for at, word in enumerate(map(keyword, headings)):
        if word in meaning or any(word.removesuffix(end) in meaning for end in _ENDINGS):
            return at
    return None


def ends(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the source and the target, if the headings name them."""
    words = [keyword(heading) for heading in headings[:4]]
    rest = {keyword(heading) for heading in headings[2:]}
    if words[:2] in _BARE_ENDS and (words[2:] in ([], ["capacity"], ["weight"]) or _of_links(words[0], rest)):
        return 0, 1
    for first, second in _ENDS:
        source, target = find(headings, {first}), find(headings, {second})
        if source is not None and target is not None:
            return source, target
    return None


def _of_links(first: str, rest: set[str]) -> bool:
    """A shift, too, has a start, an end and a capacity."""
    return first != "start" and bool(rest & {"capacity", "oneway", "cost", "traveltime", "freeflowtime"})


def value_column(headings: Sequence[str]) -> int | None:
    words = [keyword(heading) for heading in headings]
    return next((words.index(word) for word in VALUE if word in words), None)


def long_form(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the person and the good, if the headings name them and leave no doubt of the value."""
    person, good = find(headings, PERSON), find(headings, GOOD)
    person = find(headings, {"email", "emailaddress", "last"}) if person is None else person
    if person is None or good is None or (len(headings) > 3 and value_column(headings) is None):
        return None
    return person, good
