"""Turns people's answers into values and conflicts, whether they are numbers, ranks, words or ticks."""

from collections import Counter
from collections.abc import Callable
from typing import Literal, NamedTuple

from ...errors import InputError, counted
from ...options import Options
from ...records import Record
from ..text.entries import Entry, Exact, listed, placed, shown
from ..text.names import phrase
from ..text.numbers import Numbers
from . import patterns, questions, words
from .picks import pairs
from .reading import Reading
from .scoring import OTHER_SCORING, chosen_scoring, explained, scored

Way = Literal["values", "ranks"]
# A value, or None for a conflict.
Worth = float | None

_EITHER = "say `options.numbers=ranks` if 1 is best, or `options.numbers=values` if more is better"


class MeaningOptions(Record, frozen=True, kw_only=True):
    numbers: Way | None = None
    # "yes=3,no=conflict", or a dict.
    words: str | dict[str, float | str] = ""
    negative: Literal["dislike", "conflict", "zero"] | None = None


class UnlistedOptions(Record, frozen=True, kw_only=True):
    # The worth of a good for which a person gave no answer, or "conflict".
    unlisted: float | str | None = None


class Answers(NamedTuple):
    # A row for each person, and a cell for each good.
    cells: list[list[str]]
    locate: Callable[[int, int], str]
    numbers: Numbers
    # The heading over all the answers; and titles and notes, which count only where they are plain.
    question: str = ""
    context: str = ""
    # What the layout itself says that the numbers are.
    way: Way | None = None


def stated_words(options: Options) -> list[tuple[str, object]]:
    given = options.take(MeaningOptions).words
    return list(pairs(given) if isinstance(given, str) else given.items())


def worth_of(given: object, place: str, options: Options) -> Worth:
    if words.kind_of(str(given)) == "conflict":
        return None
    if words.kind_of(str(given)) != "number":
        raise InputError(f'expected a number or "conflict", found {shown(str(given))}', place)
    return Numbers(options).amount(placed(given, place))


def interpret(reading: Reading, answers: Answers) -> None:
    """Fill in the reading's values, conflicts and meaning."""
    _Interpreter(reading, answers).run()


def _told_apart(answers: Answers) -> Answers:
    """Equal texts are read once, but a stored 1.234 may differ from a typed one. So it becomes 1.2340."""

    def marked(text: str) -> str:
        return Exact(text + "0") if type(text) is Exact and text[-4:-3] == "." else text

    return answers._replace(cells=[list(map(marked, row)) for row in answers.cells])


class _Interpreter:
    def __init__(self, reading: Reading, answers: Answers) -> None:
        self._reading, self._answers, self._options = reading, _told_apart(answers), reading.options
        answers = self._answers
        self._given = self._options.take(MeaningOptions)
        # Each different text, at the first place where it stands.
        self._first: dict[str, Entry] = {}
        width = len(reading.goods)

        def locate(at: int) -> str:
            return answers.locate(*divmod(at, width))

        for person, row in enumerate(answers.cells):
            for good, text in enumerate(row):
                if text not in self._first:
                    self._first[text] = Entry(text, locate, person * width + good)
        self._counts = Counter(text for row in answers.cells for text in row)
        # The texts whose worth is settled, and what the reading says of them.
        self._worth: dict[str, Worth] = {}
        self._said: list[str] = []
        self._blank = 0.0

    def run(self) -> None:
        self._take_stated_words()
        kinds = {text: words.kind_of(text) for text in self._first if text not in self._worth}
        barred = [text for text, kind in kinds.items() if kind == "conflict"]
        blanks = [text for text, kind in kinds.items() if kind == "blank"]
        figures = [text for text, kind in kinds.items() if kind in ("number", "rank")]
        others = [text for text, kind in kinds.items() if kind not in ("number", "rank", "conflict", "blank")]
        self._settle(barred, None)
        rows = None
        if figures and sum(map(self._counts.__getitem__, figures)) >= sum(
            map(self._counts.__getitem__, others)
        ):
            for text in others:
                raise self._not_a_number(text)
            rows = self._read_figures(figures)
        else:
            self._read_words(others + figures, bool(blanks))
        self._read_blanks(blanks)
        self._fill(rows)

    def _settle(self, texts: list[str], worth: Worth) -> None:
        self._worth.update(dict.fromkeys(texts, worth))
        if texts:
            names = listed(list({words.spoken(text): text for text in reversed(texts)}.values()))
            self._said.append(f"{names} forbids the good" if worth is None else f"{names} is worth {worth:g}")

    def _take_stated_words(self) -> None:
        for word, worth in stated_words(self._options):
            if not word:
                raise InputError(
                    "expected words and their worth, such as yes=2,no=conflict", "`options.words`"
                )
            texts = [text for text in self._first if words.spoken(text) == words.spoken(word)]
            if not texts:
                self._options.remark(f"`options.words`: no cell says {shown(word)}.")
            self._settle(texts, worth_of(worth, "`options.words`", self._options))

    def _not_a_number(self, text: str) -> InputError:
        finite = "finite " * (words.spoken(text).lstrip("+-") in ("nan", "inf", "infinity", "∞"))
        hint = "correct it, or give its worth as `options.words=WORD=NUMBER` or `options.words=WORD=conflict`"
        return self._first[text].error(f"{shown(text)} is not a {finite}number; {hint}")

    def _read_words(self, texts: list[str], blanks: bool) -> None:
        levels = {text: level for text in texts if (level := words.level(text)) is not None}
        if {words.spoken(text) for text, level in levels.items() if level == words.level("x")} > {"x"}:
            # Beside a tick or a yes, a cross may well mean no.
            levels = {text: level for text, level in levels.items() if words.spoken(text) != "x"}
        if unknown := [text for text in texts if text not in levels]:
            raise self._first[unknown[0]].error(
                f"{shown(unknown[0])} is not a number, nor a word of known worth; give the worth of "
                f"{listed(unknown)} as `options.words=WORD=2,WORD=1,WORD=conflict`, "
                "or say `options.table=choices` if the cells name goods"
            )
        if levels and not self._given.words:
            self._check_not_against(ticks=len(set(levels.values())) <= 2)
        steps = sorted({*levels.values(), *[0] * (blanks or min(levels.values(), default=0) >= 0)})
        for worth, step in reversed(list(enumerate(steps))):
            self._settle([text for text in levels if levels[text] == step], float(worth))
        self._blank = float(steps.index(0)) if blanks else 0.0
        self._reading.meaning = (
            f"words: {', '.join(self._said) or 'none'} (else: `options.words=WORD=3,WORD=conflict`)"
        )
        self._said = []

    def _check_not_against(self, ticks: bool) -> None:
        titles = self._answers.context.split("; ") if ticks and None not in self._worth.values() else []
        asked = [self._answers.question, *titles]
        for text in (
            each for each in asked if questions.is_against(each) or questions.AVERSE.search(phrase(each))
        ):
            answers = listed([each for each in self._first if each])
            raise InputError(
                f"{shown(text)} seems to ask what people do not want; say what the answers "
                f"({answers}) are worth, "
                "as in `options.words=WORD=conflict,WORD=1`, and with `options.unlisted=1` what no answer is",
                self._reading.source,
            )

    def _read_figures(self, texts: list[str]) -> list[list[float]] | None:
        """Settle the worth of each text; or, since that of a rank may differ by person, give the rows."""
        figures: dict[str, float] = {}
        legend = []
        for text in texts:
            if words.kind_of(text) == "rank":
                figures[text] = float(words.rank_in(text.partition("(")[0]) or 0)
            elif point := words.labelled(text):
                figures[text] = float(point[1])
                legend.append(f"{point[1]} = {point[2]}")
            else:
                figures[text] = self._answers.numbers.finite(self._first[text])
        ordinals = any(words.kind_of(text) == "rank" for text in texts)
        way = (
            self._given.numbers or ("ranks" if ordinals else self._answers.way) or self._way(figures, legend)
        )
        below = [text for text in texts if figures[text] < 0]
        if way == "ranks":
            for text in below:
                raise self._first[text].error(f"{shown(text)} is no rank; give its worth in `options.words`")
            return self._read_ranks(figures)
        span = f"from {min(figures.values()):g} to {max(figures.values()):g}"
        self._reading.meaning = f"values {span}, and more is better (if 1 is best: `options.numbers=ranks`)"
        self._worth.update(figures)
        if below:
            self._read_negatives(figures, below)
        return None

    def _way(self, figures: dict[str, float], legend: list[str]) -> Way:
        answers = self._answers
        if set(figures.values()) <= {0, 1} and not self._given.words:
            self._check_not_against(ticks=True)
        if averse := questions.AVERSE.search(phrase(answers.question.partition("(")[0])):
            cause = f"under {shown(averse[0])}, a larger number may be worse"
            raise InputError(f"{cause}; {_EITHER}", self._reading.source)
        stated = questions.stated_way("; ".join([answers.question, *legend, answers.context]))
        if stated == "ranks" and max(figures.values()) > max(patterns.SCALE, len(self._reading.goods)):
            cause = f"it says that 1 is best, but {max(figures.values()):g} is too large for a rank"
            raise InputError(f"{cause}; {_EITHER}", self._reading.source)
        if stated:
            return stated
        rows = [row for cells in answers.cells if (row := [figures[t] for t in cells if figures.get(t)])]
        ranked = [row for row in rows if patterns.is_ranking(row)]
        question, context = phrase(answers.question), phrase(answers.context)
        unclear = questions.UNCLEAR.search(question)
        valued = questions.VALUES.search(question)
        if named := questions.RANKS.search(question) or unclear or questions.RANKS.search(context):
            if rows and 2 * len(ranked) >= len(rows) and max(figures.values()) > 1 and not valued:
                return "ranks"
            if max(figures.values()) > 1 and not (valued and named.string is context):
                cause = f"{shown(named[0])} suggests that less is better, but the rest does not bear that out"
                raise InputError(f"{cause}; {_EITHER}", self._reading.source)
        if (
            4 * len(ranked) >= 3 * len(rows)
            and sum(len(row) for row in ranked if len(row) > 1) >= patterns.TELLING
        ):
            cause = "people's numbers run 1, 2, … without a repeat, as ranks do"
            # Whoever ranks leaves a cell empty; whoever gives points writes 0.
            if len(ranked) > 1 and not valued and 0 not in figures.values():
                raise InputError(f"{cause}; {_EITHER}", self._reading.source)
            self._options.remark(f"{self._reading.source}: {cause}, but they are read as points.")
        return "values"

    def _read_ranks(self, figures: dict[str, float]) -> list[list[float]]:
        rows = [[figures.get(text) for text in cells] for cells in self._answers.cells]
        # A rank 0 is the first if each person has just one, and is otherwise no rank.
        from_zero = all(row.count(0) == 1 for row in rows) and not any(None in row for row in rows)
        steps = sorted({rank for rank in figures.values() if rank or from_zero})
        places = {rank: at for at, rank in enumerate(steps)}
        self._settle([text for text, rank in figures.items() if rank not in places], 0.0)
        scoring, values = chosen_scoring(self._options), []
        for row in rows:
            ranking: dict[int, list[int]] = {}
            for good, rank in enumerate(row):
                if rank is not None and rank in places:
                    ranking.setdefault(places[rank], []).append(good)
            # To get no good that one has ranked is worse than the last rank.
            values.append(scored(scoring, ranking, len(steps) + 1, len(row)))
        rule = explained(scoring, [f"rank {rank:g}" for rank in steps], len(steps) + 1)
        self._reading.meaning = f"ranks: {rule} ({OTHER_SCORING}; if no ranks: `options.numbers=values`)"
        return values

    def _read_negatives(self, figures: dict[str, float], below: list[str]) -> None:
        bids = questions.BIDS.search(phrase(self._answers.question))
        rule = self._given.negative or ("dislike" if bids else None)
        if rule is None:
            raise self._first[below[0]].error(
                f"{shown(below[0])} is negative; if that is meant, say "
                "`options.negative=dislike`, conflict or zero"
            )
        if rule != "dislike":
            self._settle(below, None if rule == "conflict" else 0.0)
            return
        self._blank = -min(figures.values())
        self._worth.update({text: figure + self._blank for text, figure in figures.items()})
        self._said.append(
            f"a negative number is a dislike, so {self._blank:g} is added to all "
            "(else: `options.negative=conflict` or zero)"
        )

    def _read_blanks(self, blanks: list[str]) -> None:
        given = self._options.take(UnlistedOptions).unlisted
        worth = self._blank if given is None else worth_of(given, "`options.unlisted`", self._options)
        self._worth.update(dict.fromkeys(blanks, worth))
        if count := sum(self._counts[text] for text in blanks):
            where = self._first[blanks[0]].place.removeprefix(self._reading.source).lstrip(", ")
            what = "forbids the good" if worth is None else f"is worth {worth:g}"
            other = "0" if worth is None else "conflict"
            cells = counted(count, "time") + (f", first at {where}" if where else "")
            self._said.append(f"no answer {what} ({cells}; else: `options.unlisted={other}`)")

    def _fill(self, ranked: list[list[float]] | None) -> None:
        reading, worth = self._reading, self._worth
        for person, cells in enumerate(self._answers.cells):
            row = [worth.get(text, ranked[person][at] if ranked else 0.0) for at, text in enumerate(cells)]
            if None in row:
                barred = reading.conflicts.setdefault(reading.people[person], [])
                barred += [good for good, value in zip(reading.goods, row, strict=True) if value is None]
            reading.values.append([value or 0.0 for value in row])
        reading.meaning = "; ".join([reading.meaning, *self._said])
