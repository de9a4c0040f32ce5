"""What the name of a row or column claims that it is. `judging.py` holds each claim against the numbers."""

import re
from typing import Literal, NamedTuple

from ..text.names import phrase
from .questions import is_against
from .words import kind_of

# What a row or column would be if it took part. A person's has a cell for each good, and so have the seats.
Side = Literal["person", "good"]
Role = Literal[
    "copies", "seats", "min_goods", "max_goods", "weight", "conflicts", "quorum", "summary", "detail", "text"
]


class Claim(NamedTuple):
    role: Role
    # Whether the name says nothing else. "Max papers" is plain, and "Max Ernst print" is not.
    plain: bool


_GOODS = (
    "papers?|reviews?|submissions?|shifts?|courses?|items?|goods|slots?|projects?|tasks?|sessions?|talks?|"
    "modules?|classes|days|topics?|things|assignments?|duties|schichten|kurse|dienste"
)
_PEOPLE = (
    "students?|people|persons?|participants?|reviewers?|staff|volunteers?|workers?|helpers?|teilnehmer|tn"
)
_FILLER = (
    f"{_GOODS}|{_PEOPLE}|number|num|no|nr|n|#|of|per|the|your|you|my|in|for|to|each|all|what|"
    "is|s|total|group|"
    "class|team|room|available|desired|preferred|wanted|allowed|current|eur|usd|gbp|chf|anzahl|der|zahl"
)
_MAX = "max|maximum|maximal|maximale|at most|up to|höchstens"
_MIN = "min|minimum|minimal|at least|mindestens"
_SUMMARY = (
    "totals?|subtotal|sum|summe|gesamt|insgesamt|totaal|totale|somme|suma|count|tally|votes|average|mean|avg|"
    "median|mittelwert|durchschnitt|moyenne|stdev|std|sd|checksum"
)
_TEXT = (
    "timestamp|date|time|e mail|email|mail|notes?|comments?|remarks?|feedback|phone|"
    "telephone|mobile|tel|address|"
    "description|title|location|category|url|link|photo|status|bemerkung(?:en)?|kommentar|telefon"
)
# For each side in order: a role, the words that suggest it, and the other words that its name may hold.
_NAMES: dict[Side, list[tuple[Role, str, str]]] = {
    "person": [
        ("quorum", _MIN, "size|needed|required"),
        (
            "seats",
            f"{_MAX}|capacity|capacities|cap|seats|places|spots|slots|openings|vacancies|quota|limit|"
            "(?:class|group|team) size|plätze|kapazität|plazas|capacité|plaatsen",
            "size|enrollment|enrolment|free|open",
        ),
        (
            "copies",
            "copies|qty|quantity|units|pieces|pcs|stock|needed|need|required|headcount|staffing|reviews|"
            f"how many|(?:number|no|#) of (?:{_PEOPLE})|anzahl|menge|stück|bedarf|benötigt|"
            "quantité|cantidad|aantal",
            "",
        ),
        ("summary", _SUMMARY, "grand|points|bids?|score|values?|rank|rating|yes|responses|interest"),
        (
            "detail",
            "values?|valuation|price|cost|estimate|estimated|appraisal|appraised|worth|credits|ects|duration|"
            "hours|minutes|length|effort|difficulty|weight|year|size|wert|schätzwert|preis|prix|valeur|id|code",
            "market|insured|insurance|resale|retail|purchase|auction|fair|approx|unit|reserve|kg",
        ),
        ("text", _TEXT, ""),
    ],
    "good": [
        ("min_goods", _MIN, "load"),
        (
            "max_goods",
            f"{_MAX}|capacity|quota|load|workload|limit|how many|(?:number|no|#) of (?:{_GOODS})|"
            f"(?:{_GOODS}) (?:wanted|needed)|kapazität",
            "reviewing",
        ),
        (
            "weight",
            "share|weight|weighting|entitlement|stake|portion|fte|anteil|erbteil|erbquote|gewicht",
            "estate|inheritance|percent|percentage",
        ),
        ("summary", _SUMMARY, "grand|points|bids?|score|values?|spent|used|given|yes|check"),
        (
            "detail",
            "year|age|semester|gpa|cohort|seniority|zip|postcode|postal code|id|matriculation|matrikelnummer|"
            "matrikel|(?:student|employee|staff|member|roll|registration|candidate) (?:number|no|nr|#)|"
            "grade|group|class|section|budget|remaining|points left|duration|progress|alter|jahrgang|klasse",
            "study|studies|birth|code|points|level|seconds|response|respondent|collector",
        ),
        ("text", _TEXT, "contact|cell|start|completion|last|modified|submitted|any|other|additional|quiz"),
    ],
}
_PATTERNS = {
    side: [
        (
            role,
            re.compile(rf"(?<!\S)(?:{key})(?!\S)"),
            re.compile(rf"(?<!\S)(?:{key}|{more}|{_FILLER})(?!\S)"),
        )
        for role, key, more in names
    ]
    for side, names in _NAMES.items()
}
_ANY = {side: re.compile("|".join(key for _, key, _ in names)) for side, names in _NAMES.items()}
_BOUND = re.compile(rf"(?:{_MAX}|{_MIN}) ")
_SEATS = re.compile(
    rf"[(\[](?:(?:max\.?|maximum|up to|capacity):? ?(\d{{1,6}})(?: (?:{_PEOPLE}|seats|places|spots))?|"
    rf"(\d{{1,6}}) (?:seats?|places?|spots?|slots?|plätze|{_PEOPLE})(?: max| needed)?)[)\]]",
    re.IGNORECASE,
)
_ASKS_A_LOAD = re.compile(rf"\b(?:how many|wie viele|number of) (?:\w+ )?(?:{_GOODS})\b(?! (?:have|did)\b)")
_QUESTION = re.compile(
    r"^(?:do|did|are|is|have|would|will|can|what|which|how|why|please|any|anything|i|ich)\b.* .* |\bconsent\b"
)


def claim_of(name: str, side: Side) -> Claim | None:
    text = phrase(name.partition("(")[0])
    if side == "good" and is_against(name):
        return Claim("conflicts", is_question(name) or kind_of(text) == "conflict")
    if side == "good" and _ASKS_A_LOAD.search(text):
        return Claim("min_goods" if re.search(rf"\b(?:{_MIN})\b", phrase(name)) else "max_goods", True)
    if not _ANY[side].search(text):
        return None
    claims = [
        Claim(role, not allowed.sub("", text).strip())
        for role, key, allowed in _PATTERNS[side]
        if key.search(text)
    ]
    if side == "person" and text in ("max", "min"):
        # These are also people's names.
        return Claim(claims[0].role, False)
    return max(claims, key=lambda claim: claim.plain, default=None)


def is_bound(name: str) -> bool:
    """Whether a name begins as a limit does, whatever it limits: "Max hours"."""
    return _BOUND.match(phrase(name)) is not None


def seats_in(good: str) -> int | None:
    """The seats that a good's own name gives: "Pottery (12 places)"."""
    found = _SEATS.search(good)
    return int(found[1] or found[2]) if found else None


def is_question(heading: str) -> bool:
    return heading.rstrip(" *").endswith("?") or _QUESTION.search(phrase(heading)) is not None
