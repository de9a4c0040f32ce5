"""PrefLib's rankings and bids, turned into values by a scoring rule."""

import re
from typing import Literal

from ...data import Valuations
from ...errors import counted
from ...records import Record
from ..text.decoding import Text
from ..text.entries import Entry, placed, shown
from ..text.limits import check_entries
from ..text.names import Names, keyword, numbered, tidy
from ..text.numbers import Numbers
from . import words
from .meaning import UnlistedOptions, worth_of
from .reading import Reading
from .scoring import OTHER_SCORING, chosen_scoring, explained, scored

_TYPES = ("soc", "soi", "toc", "toi", "cat")
# Goods, counted from 0, in ranks as the file lists them.
Ranking = list[list[int]]


class CategoryOptions(Record, frozen=True, kw_only=True):
    # Where the best category stands.
    best: Literal["first", "last"] | None = None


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
    first = 0 if "alternativename0" in header else 1
    rankings = [_ranking(row, range(first, first + goods), numbers) for row in rows]
    reading = Reading(text.name, f"PrefLib's {'bids' if bids else 'rankings'}", options)
    names = Names()
    labels = {at: header.get(f"alternativename{at}") for at in range(first, first + goods)}
    reading.goods = [
        names.claim((label and tidy(label.text)) or f"good {at}") for at, label in labels.items()
    ]
    reading.people = numbered("person", sum(counts))
    reading.people_from, reading.goods_from = "the voters", "the alternatives"
    titles = _categories(header, rows, rankings, numbers) if bids else []
    _score(
        reading, [each for each, count in zip(rankings, counts, strict=True) for _ in range(count)], titles
    )
    return reading.finish()


def _categories(
    header: dict[str, Entry], rows: list[Entry], rankings: list[Ranking], numbers: Numbers
) -> list[str]:
    stated = header.get("numbercategories")
    count = numbers.whole(stated) if stated else len(rankings[0])
    for row, ranking in zip(rows, rankings, strict=True):
        if len(ranking) != count:
            raise row.error(f"expected {count} categories, found {len(ranking)}")
    first = 0 if "categoryname0" in header else 1
    titles = {at: header.get(f"categoryname{at}") for at in range(first, first + count)}
    return [(title and title.text) or f"category {at}" for at, title in titles.items()]


def _best_first(reading: Reading, titles: list[str]) -> list[int]:
    """The categories that are no conflicts. PrefLib puts the best first, unless their names say otherwise."""
    order = [at for at, title in enumerate(titles) if words.kind_of(title) != "conflict"]
    levels = [level for at in order if (level := words.level(titles[at])) is not None]
    best = reading.options.take(CategoryOptions).best or ("last" if levels[:1] < levels[-1:] else "first")
    other = "last" if best == "first" else "first"
    reading.layout += f", with the best category {best} (else: `options.best={other}`)"
    return order if best == "first" else order[::-1]


def _score(reading: Reading, rankings: list[Ranking], titles: list[str]) -> None:
    options, goods = reading.options, len(reading.goods)
    order = _best_first(reading, titles) if titles else []
    # What a ranking leaves out forms a last rank. Bids mostly have a last category of their own, and then
    # leave out the conflicts of interest.
    closed = len(order) > 1 and (words.level(titles[order[-1]]) or 0) <= 0
    given = options.take(UnlistedOptions).unlisted
    usual = None if closed and len(order) == len(titles) else 0.0
    unlisted = usual if given is None else worth_of(given, "`options.unlisted`", options)
    scoring, partial = chosen_scoring(options), 0
    for person, ranking in zip(reading.people, rankings, strict=True):
        missing = sorted(set(range(goods)).difference(*ranking))
        partial += bool(missing)
        kept = [ranking[at] for at in order] if titles else ranking
        ranks = len(kept) + (not closed if titles else bool(missing))
        values = scored(scoring, dict(enumerate(kept)), ranks, goods)
        for good in missing:
            values[good] = unlisted or 0.0
        barred = set(range(goods)).difference(*kept, [] if unlisted is None else missing)
        reading.conflicts[person] = [reading.goods[good] for good in sorted(barred)]
        reading.values.append(values)
    rule = explained(scoring, [shown(titles[at]) for at in order], len(order) + (not closed))
    reading.meaning = f"{'bids' if titles else 'ranks'}; scoring: {rule} ({OTHER_SCORING})"
    if partial:
        what, other = ("is a conflict", "0") if unlisted is None else (f"is worth {unlisted:g}", "conflict")
        where = f"in {counted(partial, 'preference')}"
        reading.meaning += f"; an unlisted good {what} ({where}; else: `options.unlisted={other}`)"


def _count(row: Entry, numbers: Numbers) -> int:
    count, colon, _ = row.text.partition(":")
    if not colon:
        raise row.error(f'expected "COUNT: PREFERENCE", found {row.shown}')
    return numbers.whole(row.reading(count.strip()))


def _ranking(row: Entry, goods: range, numbers: Numbers) -> Ranking:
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
        if good not in goods or good in seen:
            fault = "is listed twice" if good in seen else f"is not between {goods[0]} and {goods[-1]}"
            raise word.error(f"alternative {good} {fault}")
        seen.add(good)
        ranking[-1].append(good - goods[0])
    if brace:
        raise brace.error("this brace is not closed")
    return ranking
