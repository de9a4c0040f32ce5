"""What a rank is worth."""

from ...errors import InputError
from ...options import Options
from ...records import Record
from ..text.entries import placed, shown
from ..text.numbers import Numbers

# The name of a rule, or the points of each rank.
Scoring = str | list[float]

OTHER_SCORING = "`options.scoring=ranks`, borda, approval, or points such as 5,3,1"
_RULES = {
    "ranks": "a good is worth the number of ranks below it",
    "borda": "a good is worth the number of goods ranked below it",
    "approval": "a good in the first rank is worth 1, any other 0",
}


class ScoringOptions(Record, frozen=True, kw_only=True):
    # Points may also come as text, with commas between them.
    scoring: Scoring = "ranks"


def chosen_scoring(options: Options) -> Scoring:
    given = options.take(ScoringOptions).scoring
    if isinstance(given, str) and given.lower() in _RULES:
        return given.lower()
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else list(map(str, given))
    if not parts or parts[0][:1].isalpha():
        cause = f"expected {', '.join(_RULES)} or points such as 5,3,1, found {shown(str(given))}"
        raise InputError(cause, "`options.scoring`")
    return [Numbers(options).amount(placed(part, "`options.scoring`")) for part in parts]


def scored(scoring: Scoring, ranking: dict[int, list[int]], ranks: int, goods: int) -> list[float]:
    """One person's values, from the goods that it puts in each of `ranks` ranks, counted from 0."""
    values = [0.0] * goods
    below = goods
    for at, rank in sorted(ranking.items()):
        below -= len(rank)
        for good in rank:
            values[good] = float(below if scoring == "borda" else _worth(scoring, at, ranks))
    return values


def explained(scoring: Scoring, titles: list[str], ranks: int) -> str:
    """The worth of each rank that has a title, or else the rule."""
    if titles and scoring != "borda":
        each = [f"{title} is worth {_worth(scoring, at, ranks):g}" for at, title in enumerate(titles)]
        return ", ".join(each if len(each) <= 6 else [*each[:2], "…", each[-1]])
    if isinstance(scoring, str):
        return _RULES[scoring]
    return "the ranks are worth the points given, and further ones 0"


def _worth(scoring: Scoring, at: int, ranks: int) -> float:
    if isinstance(scoring, str):
        return ranks - 1 - at if scoring == "ranks" else int(at == 0)
    return scoring[at] if at < len(scoring) else 0
