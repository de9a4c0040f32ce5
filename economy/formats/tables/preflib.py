"""PrefLib's rankings and bids, turned into values by a scoring rule."""

import re

from ...data import Valuations
from ...errors import InputError, counted
from ...options import Options
from ...records import Record
from ..text.decoding import Text
from ..text.entries import Entry, placed, shown
from ..text.limits import check_entries
from ..text.names import Names, keyword, numbered, tidy
from ..text.numbers import Numbers

# The name of a rule, or the points of each rank.
Scoring = str | list[float]


class ScoringOptions(Record, frozen=True, kw_only=True):
    # Points may also come as text, with commas between them.
    scoring: Scoring = "ranks"


_RULES = {
    "ranks": "a good is worth the number of ranks below it",
    "borda": "a good is worth the number of goods ranked below it",
    "approval": "a good in the first rank is worth 1, any other 0",
}
_TYPES = ("soc", "soi", "toc", "toi", "cat")
# Goods, counted from 0, in ranks from the best down.
Ranking = list[list[int]]


def read_preflib(text: Text) -> Valuations:
    options = text.options
    header: dict[str, Entry] = {}
    rows = []
    for line in text.lines():
        if not line.text.startswith("#"):
            rows.append(line)
        elif found := re.match(r"#([^:]*):\s*(.*)", line.text):
            header[keyword(found[1])] = line.part(found, 2)
    kind = header.get("datatype", placed("toi", text.name))
    if kind.text.lower() not in _TYPES:
        raise kind.error(
            f"PrefLib's {kind.shown} holds no rankings or bids; expected one of {', '.join(_TYPES)}"
        )
    if "numberalternatives" not in header:
        raise text.error('the line "# NUMBER ALTERNATIVES: ..." is missing')
    numbers = Numbers(options)
    goods = numbers.whole(header["numberalternatives"])
    counts = [_count(row, numbers) for row in rows]
    if not goods or not any(counts):
        raise text.error("the file has no preferences")
    check_entries(max(sum(counts), len(rows)) * goods, text.name)
    if (voters := header.get("numbervoters")) and numbers.whole(voters) != sum(counts):
        raise voters.error(f"NUMBER VOTERS is {voters.text}, but the rows count {sum(counts)}")
    bids = kind.text.lower() == "cat" or "numbercategories" in header
    rankings = [_ranking(row, goods, numbers) for row in rows]
    if bids:
        stated = header.get("numbercategories")
        categories = numbers.whole(stated) if stated else len(rankings[0])
        for row, ranking in zip(rows, rankings, strict=True):
            if len(ranking) != categories:
                raise row.error(f"expected {categories} categories, found {len(ranking)}")
    scoring = _scoring(options, numbers)
    titles = [header[key].text for key in header if bids and key.startswith("categoryname")]
    rule = _explained(scoring, titles)
    options.remark(f"Scoring: {rule} (`options.scoring=ranks`, borda, approval, or points such as 5,3,1).")
    lengths = (sum(map(len, ranking)) for ranking in rankings)
    if partial := sum(count for count, length in zip(counts, lengths, strict=True) if length < goods):
        options.remark(f"In {counted(partial, 'preference')} some goods are not listed; those are worth 0.")
    values = [_values(scoring, ranking, goods, bids) for ranking in rankings]
    names = Names()
    labels = {at: header.get(f"alternativename{at}") for at in range(1, goods + 1)}
    return Valuations(
        people=numbered("person", sum(counts)),
        goods=[names.claim((label and tidy(label.text)) or f"good {at}") for at, label in labels.items()],
        values=[list(row) for row, count in zip(values, counts, strict=True) for _ in range(count)],
    )


def _count(row: Entry, numbers: Numbers) -> int:
    count, colon, _ = row.text.partition(":")
    if not colon:
        raise row.error(f'expected "COUNT: PREFERENCE", found {row.shown}')
    return numbers.whole(row.reading(count.strip()))


def _ranking(row: Entry, goods: int, numbers: Numbers) -> Ranking:
    start = row.text.index(":") + 1
    ranking: Ranking = []
    seen: set[int] = set()
    brace: Entry | None = None
    for word in Entry(row.text[start:], row.locate, row.at + start).words(r"[{}]|[^\s,{}]+"):
        if word.text == "}" and brace:
            brace = None
            continue
        if not brace:
            ranking.append([])
            if word.text == "{":
                brace = word
                continue
        good = numbers.whole(word)
        if not 1 <= good <= goods or good in seen:
            fault = "is listed twice" if good in seen else f"is not between 1 and {goods}"
            raise word.error(f"alternative {good} {fault}")
        seen.add(good)
        ranking[-1].append(good - 1)
    if brace:
        raise brace.error("this brace is not closed")
    return ranking


def _scoring(options: Options, numbers: Numbers) -> Scoring:
    given = options.take(ScoringOptions).scoring
    if isinstance(given, str) and given.lower() in _RULES:
        return given.lower()
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else list(map(str, given))
    if not parts or parts[0][:1].isalpha():
        cause = f"expected {', '.join(_RULES)} or points such as 5,3,1, found {shown(str(given))}"
        raise InputError(cause, "`options.scoring`")
    return [numbers.amount(placed(part, "`options.scoring`")) for part in parts]


def _values(scoring: Scoring, ranking: Ranking, goods: int, bids: bool) -> list[float]:
    values = [0.0] * goods
    # What a ranking leaves out forms a last rank. Bids have a last category of their own.
    ranks = len(ranking) + (not bids and sum(map(len, ranking)) < goods)
    below = goods
    for at, rank in enumerate(ranking):
        below -= len(rank)
        for good in rank:
            values[good] = float(below if scoring == "borda" else _worth(scoring, at, ranks))
    return values


def _explained(scoring: Scoring, categories: list[str]) -> str:
    if categories and scoring != "borda":
        first = enumerate(categories[:10])
        return ", ".join(f"{shown(name)} {_worth(scoring, at, len(categories)):g}" for at, name in first)
    if isinstance(scoring, str):
        return _RULES[scoring]
    return "the ranks are worth the points given, and further ones 0"


def _worth(scoring: Scoring, at: int, ranks: int) -> float:
    if isinstance(scoring, str):
        return ranks - 1 - at if scoring == "ranks" else int(at == 0)
    return scoring[at] if at < len(scoring) else 0
