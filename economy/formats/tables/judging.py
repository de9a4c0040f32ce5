"""Which rows and columns are people or goods, which give limits, and which are left out.

A name and the cells must agree. Where they point two ways, the reading stops and names the options.
"""

import re
from collections import Counter
from statistics import median, median_low

from ..text.entries import listed, shown
from ..text.names import phrase
from . import headings, patterns, words
from .form import Form, Line
from .labels import Role, Side, claim_of, is_bound, is_question
from .margins import Limit, is_figure
from .naming import is_name_heading
from .patterns import SCALE

LIMIT_OF: dict[Role, Limit] = {
    "seats": "copies",
    "copies": "copies",
    "min_goods": "min_goods",
    "max_goods": "max_goods",
    "weight": "weight",
}
_KINDS = {"date": "dates or times", "address": "addresses", "text": "text", "blank": "empty"}
# A code, as a telephone number is, and not an amount.
_CODE = re.compile(r"\+?\d{4,}")
_LONG_CODE = 7


class Judge:
    """Sorts the rows, or the columns, of one table."""

    def __init__(self, form: Form, side: Side) -> None:
        self._form, self._side = form, side
        self.margins: list[tuple[Role, Line]] = []
        self.summaries: list[Line] = []
        self._suspects: dict[int, Role] = {}

    def is_kept(self, line: Line) -> bool:
        return bool(self._form.keep) and self._form.keep.has(*line.names)

    def is_aside(self, line: Line) -> bool:
        """Whether it plainly holds remarks or the like, so that a line across it may hold anything there."""
        claim = claim_of(line.name, self._side)
        named = claim is not None and claim.plain and claim.role in ("text", "detail", "conflicts")
        return named and self._form.kind(line.cells) != "number"

    def by_name(self, lines: list[Line]) -> list[Line]:
        """The lines that are left once the options and the names have had their say."""
        return [line for line in lines if not self._form.is_skipped(line) and self._stays(line)]

    def _stays(self, line: Line) -> bool:
        form, claim = self._form, claim_of(line.name, self._side)
        if limit := form.stated_limit(line):
            if (limit == "copies") != (self._side == "person"):
                cause = (
                    f"the {line.noun} {line.label} has no cell for each "
                    f"{'good' if limit == 'copies' else 'person'}"
                )
                raise form.table.error(
                    f"{cause}; if the table lies the other way, say so in `options.people`"
                )
            self.margins.append(("seats" if claim and claim.role == "seats" else limit, line))
            return False
        if self.is_kept(line):
            return True
        identifier = line.noun == "column" and headings.is_identifier(line.name)
        if (
            line.noun == "column"
            and is_name_heading(line.name)
            and form.kind(line.cells) in ("blank", "text")
        ):
            return self._out(line, "names" if line.filled else "empty")
        if claim is None and not identifier:
            return True
        kind = form.kind(line.cells)
        role = "detail" if identifier or claim is None else claim.role
        if role == "text" and (kind not in ("number", "conflict") or all(map(_is_long_code, line.filled))):
            stays = not (claim and claim.plain) and kind in ("word", "blank", "text")
            return stays or self._out(line, _KINDS.get(kind, "no wishes"))
        if claim and not claim.plain and role == "conflicts":
            return kind != "text" or self._take(role, line, kind)
        if claim and not claim.plain and not identifier:
            self._suspects[line.at] = role
            return True
        return self._take(role, line, kind)

    def _take(self, role: Role, line: Line, kind: words.Kind) -> bool:
        if role == "text":
            return True
        if role == "summary":
            self.summaries.append(line)
        elif role == "detail":
            about = f"a fact about each {'good' if self._side == 'person' else 'person'}"
            self._out(line, "ids" if headings.is_identifier(line.name) else about)
        elif role == "quorum":
            self._out(line, "a least number of takers, which cannot be kept to")
        elif kind == "blank":
            self._out(line, "empty")
        elif kind != "word" if role == "conflicts" else self._suits(role, line):
            self.margins.append((role, line))
        else:
            doubt = "is named like a limit, but its cells do not read like one"
            raise self._form.ask(line, doubt, self._side, LIMIT_OF.get(role))
        return False

    def _suits(self, role: Role, line: Line) -> bool:
        numbers = patterns.figures(line.filled)
        if not all(map(is_figure, line.filled)):
            return False
        if role != "weight":
            return all(number.is_integer() and number >= 0 for number in numbers)
        parts = any(abs(sum(numbers) / whole - 1) < 0.02 for whole in (1, 100))
        return parts or max(numbers) <= SCALE or phrase(line.name) != "share"

    def _out(self, line: Line, reason: str) -> bool:
        self._form.leave_out(line, reason)
        return False

    def by_kind(self, lines: list[Line]) -> list[Line]:
        """The columns that hold the sort of answer that most do: numbers, or words."""
        form, kinds = self._form, self._kinds(lines)
        asked = {line.at for line in lines if is_question(line.name)}
        asked = asked if 2 * len(asked) <= len(lines) else set()
        counts = Counter(kind for at, kind in kinds.items() if at not in asked)
        usual = "word" if counts["word"] > counts["number"] else "number"
        found = []
        for line in lines:
            kind = kinds[line.at]
            # One bad cell does not unmake a good; the error will name it.
            fits = kind in (usual, "blank", "conflict") or (
                kind in ("text", "date") and any(form.kind([cell]) == usual for cell in set(line.cells))
            )
            if self.is_kept(line):
                found.append(line)
            elif line.at in asked:
                self._out(line, "another question")
            elif line.name and (kind == "address" or (kind == "date" and _is_clock(line, bool(found)))):
                self._out(line, _KINDS[kind])
            elif fits:
                found.append(line)
            elif form.is_export and line.at in (lines[0].at, lines[-1].at) and line.at not in self._suspects:
                self._out(line, _KINDS.get(kind, "another sort of answer"))
            elif kind != "number" and (len(line.filled) < 2 or not line.name):
                found.append(line)
            else:
                sort = (
                    "numbers among words" if kind == "number" else f"{listed(line.filled[:2])}, not {usual}s"
                )
                raise form.ask(line, f"holds {sort}", self._side, self._likely_limit(line, kind))
        return found

    def _kinds(self, lines: list[Line]) -> dict[int, words.Kind]:
        """Text that recurs from column to column is a scale of words, even if they are unknown."""
        kinds = {line.at: self._form.kind(line.cells) for line in lines}
        texts = {line.at: set(line.filled) for line in lines if kinds[line.at] in ("text", "word")}
        uses = Counter(text for each in texts.values() for text in each)
        shared = (at for at, each in texts.items() if any(uses[text] > 1 for text in each))
        return kinds | dict.fromkeys(shared, "word")

    def _likely_limit(self, line: Line, kind: words.Kind = "number") -> Limit | None:
        usual: Limit = "copies" if self._side == "person" else "max_goods"
        return LIMIT_OF.get(self._suspects.get(line.at, "text"), usual) if kind == "number" else None

    def by_numbers(self, lines: list[Line], summaries: list[Line]) -> list[Line]:
        """The lines that are left once each has been held against the others."""
        in_words = not _are_numbers([cell for line in lines for cell in line.cells], self._form)
        figures = {line.at: patterns.figures(line.cells) for line in lines}
        if in_words:
            for line in lines:
                if _are_numbers(line.cells, self._form) and not self.is_kept(line):
                    raise self._form.ask(
                        line, "holds numbers among words", self._side, self._likely_limit(line)
                    )
        elif lines:
            lines = [line for line in lines if not self._is_unnamed_total(line, lines, figures)]
            lines = self._without_codes(lines, figures) if self._side == "good" else lines
            self._check_suspects(lines, figures)
            self._check_patterns(lines, figures)
        exact = list(patterns.summaries([figures[line.at] for line in lines])) if summaries else []
        for line in summaries:
            stated = patterns.figures(line.cells)
            if not in_words and lines and not any(all(map(patterns.agrees, stated, each)) for each in exact):
                doubt = "is named like a summary, but does not sum up the others"
                raise self._form.ask(line, doubt, self._side, self._likely_limit(line))
            self._out(line, "a summary of the others")
        return lines

    def _is_unnamed_total(self, line: Line, lines: list[Line], figures: dict[int, list[float]]) -> bool:
        if line.at not in (lines[0].at, lines[-1].at) or len(lines) < 3 or self.is_kept(line):
            return False
        crossed = list(zip(*(figures[other.at] for other in lines if other is not line), strict=True))
        sums = list(map(sum, crossed))
        telling = sum(total > max(each) for total, each in zip(sums, crossed, strict=True))
        if any(
            abs(stated - total) > 1e-9 * abs(total)
            for stated, total in zip(figures[line.at], sums, strict=True)
        ):
            return False
        if (
            telling > 1
            and (not line.name or self._suspects.get(line.at) == "summary")
            and self._form.table.header
        ):
            return not self._out(line, "a summary of the others")
        if telling > 2 and line.name:
            raise self._form.ask(line, "is the sum of the others", self._side)
        return False

    def _without_codes(self, lines: list[Line], figures: dict[int, list[float]]) -> list[Line]:
        """A piano may be worth far more than a lamp, but not 20261001 beside scores of 1 to 9."""
        tops = [max(figures[line.at]) for line in lines]
        top = median_low(tops)
        scores = sum(each <= SCALE for each in tops) >= max(2, len(lines) - 1 - len(lines) // 5)
        found = []
        for line in lines:
            numbers = figures[line.at]
            least = min(filter(None, numbers), default=0.0)
            judged = bool(line.name) and not self.is_kept(line)
            if judged and line is lines[0] and numbers[3:] and numbers == list(range(1, len(numbers) + 1)):
                raise self._form.ask(line, "counts 1, 2, 3, … as row numbers do", self._side)
            if judged and least > 2 * top > 0 and len(filled := line.filled) > 1:
                uneven = any(number % 10 for number in numbers)
                if uneven and least > 100 * top and all(map(_is_long_code, filled)):
                    self._out(line, "long numbers, such as telephone numbers or ids")
                    continue
                coded = uneven and all(map(str.isdecimal, filled)) and len(set(map(len, filled))) == 1
                # Years and serial numbers lie closer together than people's values do.
                serial = least > 1000 and (max(numbers) < 1.01 * least or least > 1000 * top)
                if coded and least > 10 * top and (scores or serial):
                    doubt = f"holds numbers such as {filled[0]}, and most others none above {top:g}"
                    raise self._form.ask(line, doubt, self._side)
                if scores:
                    self._doubt(line, "has far larger numbers than the others")
            found.append(line)
        return found

    def _check_suspects(self, lines: list[Line], figures: dict[int, list[float]]) -> None:
        """A name such as "Max" or "Ada's value" counts only if few others are like it."""
        suspects = [line for line in lines if line.at in self._suspects and not self.is_kept(line)]
        others = [number for line in lines if line.at not in self._suspects for number in figures[line.at]]
        if not others or 2 * len(suspects) > len(lines):
            return
        low, high = min(others), max(others)
        for line in suspects:
            role, numbers = self._suspects[line.at], figures[line.at]
            if self._side == "good" and is_bound(line.name):
                raise self._form.ask(line, "is named like a limit", self._side, LIMIT_OF.get(role))
            if min(numbers) > high or (max(numbers) < low and role in LIMIT_OF):
                doubt = "is unlike the others, by its name and by its numbers"
                raise self._form.ask(line, doubt, self._side, LIMIT_OF.get(role))
            if role in LIMIT_OF or line.at in (lines[0].at, lines[-1].at):
                self._doubt(
                    line, "is named like a limit or a summary" if role != "detail" else "may hold no wishes"
                )

    def _check_patterns(self, lines: list[Line], figures: dict[int, list[float]]) -> None:
        """Find an outer line without which all people rank the goods, or all spend the same budget."""

        def pattern(each: list[Line]) -> str:
            rows = [figures[line.at] for line in each]
            return patterns.shared(rows if self._side == "person" else list(zip(*rows, strict=True)))

        if len(lines) < 3 or pattern(lines):
            return
        for line, others in ((lines[0], lines[1:]), (lines[-1], lines[:-1])):
            if not self.is_kept(line) and any(figures[line.at]) and (shared := pattern(others)):
                if self._side == "good":
                    raise self._form.ask(
                        line, f"stands out: without it, each person's answer {shared}", "good"
                    )
                self._doubt(line, f"stands out, since each of the others {shared}")
                return
        totals = [sum(figures[line.at]) for line in lines]
        # Among scores, a smaller difference tells.
        times = 3 if median(max(figures[line.at]) for line in lines) <= SCALE else 10
        for at in (0, -1) if self._side == "person" else ():
            large = max(figures[lines[at].at]) > SCALE
            if large and totals[at] > times * median(totals) > 0 and not self.is_kept(lines[at]):
                self._doubt(lines[at], "has far larger numbers than the others")

    def _doubt(self, line: Line, doubt: str) -> None:
        name = shown(line.name) if line.name else f"{line.noun} {line.number}"
        if line.name:
            self._form.table.remark(
                f"{name} {doubt}, but is read as a {self._side} (else: `options.skip=NAME`)."
            )


def _are_numbers(cells: list[str], form: Form) -> bool:
    """Here "1st" counts as a word."""
    ordinals = sum(count for text, count in Counter(cells).items() if words.kind_of(text) == "rank")
    return form.kind(cells) == "number" and 2 * ordinals <= sum(map(bool, cells))


def _is_clock(line: Line, after_answers: bool) -> bool:
    """Among the answers, a date may be what a spreadsheet has made of a number such as 1.5."""
    return not after_answers or all(":" in cell and "00:00:00" not in cell for cell in line.filled)


def _is_long_code(text: str) -> bool:
    digits = re.sub(r"[ ()/-]", "", text)
    return len(digits) >= _LONG_CODE and _CODE.fullmatch(digits) is not None
