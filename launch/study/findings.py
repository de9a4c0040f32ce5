"""A study's finished runs as flat tables, in the order of the study file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ...economy.outcome import Cell, Table
from ..output.export import write_csv
from .definition import RandomSetting, Study
from .intervals import estimate
from .runs import Run
from .trial import Outcome, Row

FILES = ("runs.csv", "summary.csv", "timed.csv", "history.csv")
_COMMON = ("status", "users", "welfare", "reference_kind", "reference", "gap", "rounds", "deals", "messages")
_TIMED = ("seconds", "cpu_seconds", "bound", "gap_to_bound")
_HISTORY = {"welfare": ("welfare", "user_utility"), "agents": ("agent", "load", "paid", "utility")}


class Findings:
    def __init__(self, study: Study, runs: Sequence[Run], outcomes: Mapping[str, Outcome]) -> None:
        self.study = study
        self.planned = len(runs)
        self.done = [(run, outcomes[run.key]) for run in runs if run.key in outcomes]
        drawn = [
            k for point in study.points for k, v in point.settings.items() if isinstance(v, RandomSetting)
        ]
        self._settings = list(dict.fromkeys([*study.axes, *drawn, "strategy", "seed"]))

    def groups(self) -> Iterator[tuple[Row, list[Row]]]:
        """Each point's labels, with its runs' rows. These have their times too, `seed` and `converged`."""
        groups: dict[int, tuple[Row, list[Row]]] = {}
        for run, outcome in self.done:
            labels = {axis: run.point.label(axis) for axis in self.study.axes}
            row: Row = {"seed": run.seed, "converged": outcome.row["status"] == "converged"}
            measures = {} if outcome.failed else outcome.row | outcome.timed
            groups.setdefault(id(run.point), (labels, []))[1].append(row | measures)
        return iter(groups.values())

    def rows(self) -> list[Row]:
        """The rows of all groups, each with its point's labels."""
        return [row | labels for labels, rows in self.groups() for row in rows]

    def write(self, folder: Path) -> None:
        rows = [self._heading(run, outcome) | outcome.row for run, outcome in self.done]
        first = [*self._settings, *_COMMON]
        further = sorted({key for row in rows for key in row} - {*first, "error"})
        write_csv(folder / "runs.csv", _table([*first, *further, "error"], rows))
        write_csv(folder / "summary.csv", self._summary(["converged", *_COMMON, *further]))
        timed = (self._heading(run, outcome) | outcome.timed for run, outcome in self.done)
        write_csv(folder / "timed.csv", _table([*self._settings, *_TIMED], timed))
        if self.study.history == "none":
            # One from an earlier study would not match these runs.
            (folder / "history.csv").unlink(missing_ok=True)
            return
        columns = _HISTORY[self.study.history]
        steps = (self._heading(run, outcome) | step for run, outcome in self.done for step in outcome.history)
        write_csv(folder / "history.csv", _table([*self._settings, "round", *columns], steps))

    def _heading(self, run: Run, outcome: Outcome) -> Row:
        values = {"strategy": outcome.row.get("strategy"), "seed": run.seed} | run.point.values(run.seed)
        return {name: values.get(name) for name in self._settings}

    def _summary(self, measures: list[str]) -> Table:
        lines: list[list[Cell]] = [
            [*labels.values(), measure, *found]
            for labels, rows in self.groups()
            for measure in measures
            if (found := estimate(row.get(measure) for row in rows)).runs
        ]
        return Table([*self.study.axes, "measure", "runs", "mean", "low", "high"], lines)


def _table(columns: list[str], rows: Iterable[Row]) -> Table:
    return Table(columns, [[row.get(column) for column in columns] for row in rows])
