"""What a cell of a form may say instead of a plain number: a word, a tick, a rank, a date, an address."""

import re
from functools import lru_cache
from typing import Literal

from ..text.names import folded, phrase
from ..text.numbers import is_blank, is_number

Kind = Literal["blank", "conflict", "number", "rank", "word", "date", "address", "text"]
ANSWERS: tuple[Kind, ...] = ("number", "rank", "word", "conflict")

# Only the order of the levels counts. Level 0 is that of no answer.
_SCALE = {
    5: "eager|love|love it|strongly agree|very high|very interested|extremely interested|strongly prefer|"
    "definitely|must have|essential|excellent|very good|very much|sehr gern|sehr gerne|++",
    4: (
        "preferred|prefer|want|want it|want to review|high|agree|interested|like|like it|ideal|"
        "good|gern|gerne"
    ),
    3: "yes|y|ok|okay|x|true|available|free|willing|can|can do|can review|approved|approve|accept|acceptable|"
    "fine|checked|selected|ja|oui|sí|si|sì|sim|tak|да|wahr|vrai|+|✓|✔|☑|☒|✅|👍|○|◯|〇",
    2: (
        "medium|moderate|somewhat|somewhat interested|moderately interested|somewhat agree|"
        "nice to have|probably"
    ),
    1: "maybe|perhaps|(ok)|(x)|(yes)|(✓)|?|if need be|ifneedbe|if needed|if necessary|in a pinch|possibly|"
    "possible|tentative|under reserve|slightly interested|not sure|unsure|vielleicht|(ja)|"
    "wenn nötig|notfalls|"
    "peut-être|si nécessaire|quizás|tal vez|forse|misschien|talvez|△",
    0: (
        "neutral|indifferent|no preference|dont care|dont mind|any|anything|whatever|"
        "neither agree nor disagree|"
        "neutral/skipped|egal"
    ),
    -1: "low|disagree|somewhat disagree|dislike|rather not|prefer not|not preferred|poor|ungern",
    -2: "no|n|false|very low|strongly disagree|not interested|not at all|not at all interested|not willing|"
    "unwilling|dont want|do not want|no thanks|hate|hate it|disapproved|disapprove|reject|unchecked|"
    "nein|non|nee|não|nie|нет|falsch|faux|✗|✘|×|❌|☐|👎",
}
_LEVELS = {word: level for level, words in _SCALE.items() for word in words.split("|")}
_CONFLICT = re.compile(
    r"conflicts?(?: of interest)?|conflicted|coi|forbidden|veto|never|unavailable|not available|busy|"
    r"(?:cannot|cant|can not)(?: do| attend| work| make it)?|impossible|konflikt|befangen|conflit"
)
_NO_ANSWER = {
    "n/a",
    "na",
    "n.a",
    "none",
    "no answer",
    "no bid",
    "no response",
    "not entered",
    "unknown",
    "unranked",
}

_ORDINALS = (
    "first|top|erste[rs]?|erst|premier|primera|eerste",
    "second|zweite[rs]?|zweit|deuxième|segunda|tweede",
    "third|dritte[rs]?|dritt|troisième|tercera|derde",
    "fourth|vierte[rs]?|viert",
    "fifth|fünfte[rs]?",
    *("sixth", "seventh", "eighth", "ninth", "tenth"),
)
_CHOICE = (
    "choice|preference|pref|priority|prio|pick|rank|wish|wahl|wunsch|priorität|choix|v[oœ]e?u|opción|keuze"
)
_ORDINAL = "|".join([r"\d{1,3} ?(?:st|nd|rd|th|er|e|ème)", *_ORDINALS])
_RANK = re.compile(
    rf"\b(?:({_ORDINAL}|\d{{1,3}}) ?(?:\w+ )??(?:{_CHOICE})|(?:{_CHOICE}) ?(?:# |"
    rf"no )?(\d{{1,3}}))\b|^({_ORDINAL})$"
)
# A point of a scale, such as "5 - very interested" or "1 (best)".
_LABELLED = re.compile(r"(\d{1,3})(?: ?[-–=:] ?| ?\(| (?=stars?$|points?$|pts$))([^\W\d_]\D*)")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.{0,40}|\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?|"
    r"(?:\w{3,9},? )?(?:\w{3,9}\.? \d{1,2},?|\d{1,2}\.? \w{3,9}\.?) \d{4},? (?:at )?\d{1,2}:\d\d.{0,30}",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"[^\s@]+@[^\s@]+|https?://\S+")
_LONGEST = 200


def spoken(text: str) -> str:
    """A word as the lists here hold it."""
    return folded(text).replace("'", "").replace("’", "").replace("\ufe0f", "").rstrip(".!")


def level(text: str) -> int | None:
    """How much a word says that a good is wanted. A row of stars says so by its length."""
    word = spoken(text)
    return len(word) if word and not word.strip("★⭐") else _LEVELS.get(word)


def is_set(cell: str) -> bool:
    """Whether a cell in a column of marks is marked."""
    return kind_of(cell) != "blank" and cell != "0" and (level(cell) or 0) >= 0


def rank_in(text: str) -> int | None:
    """The rank that a cell or a heading names: `2nd`, `Your second choice`, `Wunsch 2`."""
    found = _RANK.search(phrase(text))
    if not found:
        return None
    ordinal = found[1] or found[2] or found[3]
    if digits := re.match(r"\d+", ordinal):
        return int(digits[0])
    return next(at for at, words in enumerate(_ORDINALS, 1) if re.fullmatch(words, ordinal))


def labelled(text: str) -> re.Match[str] | None:
    return _LABELLED.fullmatch(text)


def kind_of(text: str) -> Kind:
    if text.isascii() and text.isdigit():
        return "number"
    return _kind_of(text) if len(text) <= _LONGEST else "number" if is_number(text) else "text"


@lru_cache(maxsize=4096, typed=True)
def _kind_of(text: str) -> Kind:
    if is_number(text):
        return "number"
    word = spoken(text)
    if is_blank(text) or word in _NO_ANSWER:
        return "blank"
    if _CONFLICT.fullmatch(word):
        return "conflict"
    if level(text) is not None:
        return "word"
    if _DATE.fullmatch(text):
        return "date"
    if _ADDRESS.fullmatch(text):
        return "address"
    if _RANK.fullmatch(phrase(text.partition("(")[0])):
        return "rank"
    return "number" if labelled(text) else "text"
