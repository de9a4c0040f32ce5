"""What the wording of a question, a title or a note says about the answers."""

import re
from typing import Literal

from ..text.names import folded, phrase

_BEST = "best|most|top|first|1st|highest|high|favou?rite|love|very|extremely|strongly agree|sehr|beste"
_WORST = (
    "worst|least|last|lowest|low|not|no|hate|dont|never|cannot|disagree|strongly disagree|nicht|nein|"
    r"very (?:low|bad|poor|un\w+)"
)
# These name the better end only beside a worse one: "1 = yes, 2 = no".
_BETTER = "yes|eager|available|want|prefer|preferred|ja"
_LABEL = rf"(?:(?P<worst>{_WORST})|(?P<better>{_BETTER})|{_BEST})"
_POINTS = (
    re.compile(
        rf"\b(?P<number>\d{{1,3}})\"? ?(?:[=(]|is|being|means|for|as|(?P<loose>[:–-]))"
        rf" ?(?:(?:the|your|my|am|i) )?{_LABEL}\b"
    ),
    re.compile(rf"\b{_LABEL} ?(?:=|(?P<loose>\()) ?(?P<number>\d{{1,3}})\b"),
)
_WAY = re.compile(
    r"\b(?:(lower|smaller|less)|higher|larger|more)(?: numbers?| scores?)? (?:is |are |= ?)?better"
)
RANKS = re.compile(
    r"\b(?:rank(?:s|ed|ing|ings)?|order|rang|rangfolge|reihenfolge|classement|classez|choice)\b"
)
# These may count either way.
UNCLEAR = re.compile(
    r"\b(?:priority|priorities|prio|priorität|position|grade|costs?|distance|effort|penalty)\b"
)
# Under these, more may be worse, and the first rank may be the worst.
AVERSE = re.compile(
    r"\b(?:dislikes?|hate|dread|mind|difficulty|difficult|burden|inconvenience|inconvenient|unpleasant|annoying)\b"
)
VALUES = re.compile(
    r"\b(?:values?|valuations?|utility|worth|points|scores?|bids?|rate|ratings?|stars|how much)\b"
)
BIDS = re.compile(r"\b(?:bids?|preferences?|pref|scores?|affinity|ratings?)\b")
TICKS = re.compile(
    r"\b(?:which|when|select|tick|check|available|availability|can you|all that apply|welche|wann)\b"
)
_AGAINST = re.compile(
    r"\b(?:cannot|cant|can not|unable|unavailable|unavailability|conflicts?|coi|avoid|veto|absent|absences?|"
    r"away|days off|busy|blackout|nicht|dont want|"
    r"not (?:be )?(?:available|able|work|do|want|attend|make|review|take|like))\b"
)


def is_against(question: str) -> bool:
    """Whether it asks for the goods that a person does not want. A legend, as in "0 = cannot", does not."""
    return _AGAINST.search(phrase(re.split(r"\(|\d ?=", question)[0])) is not None


def stated_way(question: str) -> Literal["values", "ranks"] | None:
    """Whether it says that high numbers are best ("5 = love it"), or low ones ("1 is the best")."""
    text = folded(question).replace("'", "").replace("’", "")
    if way := _WAY.search(text):
        return "ranks" if way[1] else "values"
    points = [*_POINTS[0].finditer(text)] or [*_POINTS[1].finditer(text)]
    worst = [int(point["number"]) for point in points if point["worst"]]
    best = [int(point["number"]) for point in points if not point["worst"]]
    if best and worst:
        return "ranks" if max(best) < min(worst) else "values" if max(best) > max(worst) else None
    # Alone, "Week 1: first shifts" is no legend.
    for point in (point for point in points if not point["loose"] and not point["better"]):
        number = int(point["number"])
        return "ranks" if (number > 2 if point["worst"] else min(best) <= 1) else "values"
    return None
