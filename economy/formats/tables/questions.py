"""What the wording of a question, a title or a note says about the answers."""

import re
from typing import Literal

from ..text.names import folded, phrase

_BEST = (
    r"best|most|top|first|1st|highest|high|favou?rite|love|very|extremely|strongly agree|sehr|beste|liebsten"
)
_WORST = (
    r"worst|least|last|lowest|low|not|no|hate|dont|never|disagree|strongly disagree|very (?:low|"
    r"bad|poor|un\w+)|nicht"
)
_LINK = r" ?(?:[=:(–-]|is|being|means|for|as) ?(?:(?:the|your|my|am|i) )?"
_POINT = re.compile(
    rf"\b(\d{{1,3}})\"?{_LINK}(?:({_WORST})|{_BEST})\b|\b(?:({_WORST})|{_BEST}) ?[=(] ?(\d{{1,3}})\b"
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
VALUES = re.compile(
    r"\b(?:values?|valuations?|utility|worth|points|scores?|bids?|rate|ratings?|stars|how much)\b"
)
BIDS = re.compile(r"\b(?:bids?|preferences?|pref|scores?|affinity|ratings?)\b")
TICKS = re.compile(
    r"\b(?:which|when|select|tick|check|available|availability|can you|all that apply|welche|wann)\b"
)
_AGAINST = re.compile(
    r"\b(?:cannot|cant|can not|unable|unavailable|unavailability|conflicts?|coi|avoid|veto|"
    r"absent|absences?|away|"
    r"days off|busy|blackout|nicht|not (?:be )?(?:available|able|work|do|want|attend|make|"
    r"review|take|like)|dont want)\b"
)


def is_against(question: str) -> bool:
    """Whether it asks for the goods that a person does not want. A legend, as in "0 = cannot", does not."""
    return _AGAINST.search(phrase(re.split(r"\(|\d ?=", question)[0])) is not None


def stated_way(question: str) -> Literal["values", "ranks"] | None:
    """Whether it says that high numbers are best, as in "5 = love it", or low ones, as in "1 is the best"."""
    text = folded(question).replace("'", "").replace("’", "")
    low_is_best = {bool(found[1]) for found in _WAY.finditer(text)}
    points = [(int(f[1] or f[4]), not (f[2] or f[3])) for f in _POINT.finditer(text)]
    liked, disliked = ([number for number, best in points if best == side] for side in (True, False))
    if liked:
        low_is_best.add(min(liked) <= 1)
    if disliked and not (liked and min(liked) == 1 and max(disliked) == 0):
        low_is_best.add(min(disliked) > 2 or (bool(liked) and min(disliked) > min(liked)))
    return None if len(low_is_best) != 1 else "ranks" if low_is_best.pop() else "values"
