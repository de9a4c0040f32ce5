"""Redoes a paper's experiments as one sweep, and writes each one's study file, points and figure."""

import importlib
from collections.abc import Sequence
from typing import Any

import tomli_w
from rich.console import Console

from ...economy.errors import InputError, quoted, suggestion
from ...economy.outcome import Cell, Table
from ..catalogue.mechanisms import BUILT_IN
from ..output.export import write_csv
from ..output.terminal import say, show_table
from ..storage.files import write_file
from . import charts
from .definition import STUDY_VERSION, parse
from .display import spelled
from .experiment import Experiment, Panel
from .findings import Findings
from .sweep import Sweep

_SHOWN_PLACES = 12


def experiments_of(mechanism: str) -> dict[str, Experiment]:
    if mechanism not in BUILT_IN:
        raise InputError(
            f"there is no paper for {quoted(mechanism)}{suggestion(mechanism, BUILT_IN)}", "MECHANISM"
        )
    return {e.name: e for e in importlib.import_module(f".papers.{mechanism}", __package__).EXPERIMENTS}


def reproduce(
    work: Sweep, mechanism: str, runs: int | None, only: Sequence[str], full: bool, console: Console
) -> list[Findings]:
    known = experiments_of(mechanism)
    for name in only:
        if name not in known:
            raise InputError(
                f"{mechanism} has no experiment {quoted(name)}{suggestion(name, known)}", "`only`"
            )
    chosen = {name: experiment for name, experiment in known.items() if name in (only or known)}
    files = {name: study_file(mechanism, experiment, runs, full) for name, experiment in chosen.items()}
    # Papers share names such as figure4, so each name begins with its mechanism.
    stems = {name: f"{mechanism}-{name}" for name in chosen}
    studies = {stems[name]: parse(file, name, work.folder.parent) for name, file in files.items()}
    found = work.run(studies, [stem + ending for stem in studies for ending in ("", ".csv", ".png")])
    for name, experiment in chosen.items():
        path, findings = work.folder / stems[name], found[stems[name]]
        write_file(path / "study.toml", tomli_w.dumps(files[name]).encode())
        if all(outcome.failed for _, outcome in findings.done):
            continue
        panels = experiment.panels(findings)
        size = f", {files[name]['agents']} users" if "agents" in experiment.full else ""
        title = f"{mechanism}, {name}: {experiment.title}{size}\n{_basis(findings)}"
        write_csv(path.with_suffix(".csv"), _points(panels))
        charts.draw(path.with_suffix(".png"), title, panels)
        say(console, title, "bold")
        for panel in panels:
            if not panel.traces:
                say(console, ": ".join(filter(None, [panel.title, panel.y])), "italic")
                show_table(console, _glance(panel))
                console.print()
    return list(found.values())


def study_file(mechanism: str, experiment: Experiment, runs: int | None, full: bool) -> dict[str, Any]:
    seeds = (runs or experiment.runs) if experiment.runs > 1 else 1
    head = {"version": STUDY_VERSION, "mechanism": mechanism, "seeds": seeds}
    return {**head, **experiment.study, **(experiment.full if full else {})}


def _basis(findings: Findings) -> str:
    seeds = len(findings.study.seeds)
    if len(findings.done) < findings.planned:
        return f"unfinished: {len(findings.done):,} of {findings.planned:,} runs"
    if seeds == 1:
        return "one run for each point"
    return f"{seeds:,} runs for each point, with 95% confidence intervals"


def _points(panels: list[Panel]) -> Table:
    rows: list[list[Cell]] = [
        [panel.title, panel.y, label, panel.x, x, *found]
        for panel in panels
        for label, points in panel.series.items()
        for x, found in points.items()
    ]
    return Table(["panel", "measure", "series", "axis", "x", "runs", "mean", "low", "high"], rows)


def _glance(panel: Panel) -> Table:
    places = panel.places
    if len(places) > _SHOWN_PLACES:
        places = [*places[: -1 : -(-len(places) // _SHOWN_PLACES)], places[-1]]
    rows: list[list[Cell]] = []
    for x in places:
        found = (points.get(x) or points.get(None) for points in panel.series.values())
        rows.append([x, *(spelled(each) if each else None for each in found)])
    return Table([panel.x, *panel.series], rows)
