"""What rows or columns of numbers have in common, whatever they are called."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean, median

from ..text.numbers import rough

_BUDGETS = (1, 10, 20, 50, 100, 200, 500, 1000, 10_000)
# With fewer numbers than this a pattern may well be chance.
TELLING = 6
# The top of any scale of ratings.
SCALE = 10


def figures(cells: Sequence[str]) -> list[float]:
    """The numbers to judge by. Any other cell counts as 0."""
    return list(map(rough, cells))


def is_ranking(line: Sequence[float]) -> bool:
    ranks = sorted(filter(None, line))
    return bool(ranks) and ranks == list(range(1, len(ranks) + 1))


def shared(lines: Sequence[Sequence[float]]) -> str:
    """What all the lines do, if that marks them as people's answers."""
    if len(lines) < 2 or sum(len(list(filter(None, line))) for line in lines) < TELLING:
        return ""
    if all(is_ranking(line) and max(line) > 2 for line in lines):
        return "counts 1, 2, 3, …"
    total = round(sum(lines[0]), 6)
    telling = total in _BUDGETS[4:] or (len(lines) > 2 and total in _BUDGETS and {*lines[0]} - {0, 1})
    return (
        f"adds up to {total:g}" if telling and all(math.isclose(sum(line), total) for line in lines) else ""
    )


def summaries(lines: Sequence[Sequence[float]]) -> Iterator[list[float]]:
    """The sums, counts, averages and deviations across the lines, with and without their zeros."""
    crossed = list(zip(*lines, strict=True))
    for groups in (crossed, [tuple(filter(None, each)) for each in crossed]):
        for summary in (sum, len, fmean, median, partial(_deviation, 0), partial(_deviation, 1)):
            yield [summary(each) if each else 0 for each in groups]


def _deviation(fewer: int, numbers: Sequence[float]) -> float:
    mean = fmean(numbers)
    return math.sqrt(sum((number - mean) ** 2 for number in numbers) / max(len(numbers) - fewer, 1))


def agrees(stated: float, exact: float) -> bool:
    """Whether a summary's cell is empty, or is the exact figure as a spreadsheet may round it."""
    places = next((places for places in (0, 1) if round(stated, places) == stated), 2)
    return not stated or math.isclose(stated, exact, rel_tol=0.01, abs_tol=0.501 / 10**places)
