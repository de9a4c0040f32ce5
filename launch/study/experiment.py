"""An experiment from a paper: a study, and how its runs become the points of a figure."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...economy.outcome import Cell
from .findings import Findings
from .intervals import Estimate, estimate
from .trial import Row

# By label and then by x. A series whose only x is None holds all along the axis.
Series = dict[str, dict[Cell, Estimate]]
Measure = str | Callable[[Row], Cell]


@dataclass(frozen=True)
class Panel:
    x: str
    y: str
    series: Series
    title: str = ""
    # Levels to compare with, such as a bound.
    marks: Mapping[str, float] = field(default_factory=dict)
    log_x: bool = False
    log_y: bool = False
    # Lines that follow one run each: many, thin and unnamed.
    traces: bool = False
    # The label of a series that the paper gives, which is drawn as rings around the measured ones.
    printed: str | None = None

    @property
    def places(self) -> list[str | float]:
        """Every x of its series, in the order in which they first appear."""
        return list(dict.fromkeys(x for points in self.series.values() for x in points if x is not None))


@dataclass(frozen=True)
class Experiment:
    name: str
    title: str
    # The content of a study file, but for its seeds.
    study: Mapping[str, Any]
    # For each point, by default. 1 stays 1: it is a single sample, or more runs would only repeat it.
    runs: int
    panels: Callable[[Findings], list[Panel]]
    # The keys of `study` that change for problems as large as the paper's.
    full: Mapping[str, Any] = field(default_factory=dict)


def gather(cells: Iterable[tuple[str, Cell, Cell]]) -> Series:
    """Series from (label, x, value), in the order in which labels and places first appear."""
    values: dict[str, dict[Cell, list[Cell]]] = {}
    for label, x, value in cells:
        values.setdefault(label, {}).setdefault(x, []).append(value)
    return {label: {x: estimate(some) for x, some in by_x.items()} for label, by_x in values.items()}


def against(rows: Iterable[Row], axis: str, measure: Measure, label: Measure = "strategy") -> Series:
    """A measure along an axis, in one series for each label."""
    return gather((str(_cell(row, label)), row[axis], _cell(row, measure)) for row in rows)


def _cell(row: Row, measure: Measure) -> Cell:
    return row.get(measure) if isinstance(measure, str) else measure(row)


def number(row: Row, column: str) -> float | None:
    value = row.get(column)
    return value if isinstance(value, int | float) else None


def ratio(row: Row) -> float | None:
    """Welfare as a share of the reference."""
    gap = number(row, "gap")
    return None if gap is None else 1 - gap


def by_round(steps: Iterable[Row], column: str, last: int) -> Iterator[tuple[int, float | None]]:
    """A history's value after each round from the first to `last`; it holds while nothing changes."""
    changes = {step["round"]: number(step, column) for step in steps}
    value = changes.get(0)
    for round_ in range(1, last + 1):
        value = changes.get(round_, value)
        yield round_, value
