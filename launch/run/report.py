"""Gathers what a run's folder holds into a report."""

import os
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal

import msgspec

from ... import __version__
from ...collector.page.document import Recipe, render
from ...collector.page.feed import Outlook
from ...collector.store import Store
from ...economy.errors import InputError
from ...economy.outcome import Reference
from ...economy.records import convert
from ...economy.scenario import Scenario
from ...economy.slices import Layout, Plan
from ...protocol.messages import Status
from ..catalogue import mechanisms
from ..output.export import check_place
from ..storage import journal
from ..storage.files import json_bytes, read_if_written, read_json, write_file
from ..storage.folder import RunFolder
from .reference import ReferenceSolver


class _Details(msgspec.Struct):
    remarks: list[str] = []
    strategies: list[dict[str, Any]] = []
    optimum: Any = None


class _Result(msgspec.Struct, kw_only=True):
    """What a report needs of result.json."""

    version: Literal[1]
    status: Status
    mode: str
    welfare: float | None
    reference: Reference | None
    gap: float | None
    deals: int
    details: _Details
    epoch: int | None = None


class _Figures(msgspec.Struct):
    """What a report needs of a record of figures.journal. The records of tokens have no scenario."""

    epoch: int = 0
    scenario: dict[str, Any] | None = None
    absent: tuple[str, ...] = ()
    # Their entries hold stand-ins.
    guests: dict[str, int] = {}


def write_report(folder: RunFolder, output: Path) -> list[str]:
    """Returns remarks on what the report lacks."""
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError("a report's file name must end in .html", str(output))
    check_place(output)
    if not folder.store.is_file():
        raise InputError(f"this is not a run's folder: it has no {folder.store.name}", str(folder.path))
    remarks: list[str] = []
    try:
        with _readable(folder.store) as path, closing(Store(path)) as store:
            html = _render(folder, store, remarks)
    except (sqlite3.DatabaseError, msgspec.DecodeError) as error:
        raise InputError(f"the run store is damaged: {error}", str(folder.store)) from None
    write_file(output, html.encode())
    return remarks


@contextmanager
def _readable(store: Path) -> Iterator[Path]:
    """SQLite writes beside a store even to read it, so one in another's folder (a container's) is copied."""
    if os.access(store.parent, os.W_OK):
        yield store
        return
    with tempfile.TemporaryDirectory(prefix="haggler-") as scratch:
        for file in filter(Path.exists, (store, store.with_name(f"{store.name}-wal"))):
            shutil.copyfile(file, Path(scratch, file.name))
        yield Path(scratch, store.name)


def _render(folder: RunFolder, store: Store, remarks: list[str]) -> str:
    stored = [record for record in journal.read(folder.figures, _Figures) if record.scenario]
    figures = stored[-1] if stored else None
    scenario, result = _scenario(folder, figures, remarks), _result(folder, store)
    layout = mechanisms.economy_of(scenario.mechanism).layout(scenario) if scenario else Layout()
    reference, outlook, progress = None, None, store.progress()
    if figures is not None:
        # The figures may be ahead of the agents, and then the feed shows no reference.
        solved = (progress.epoch or 0, progress.since) if progress else None
        outlook = Outlook(epoch=figures.epoch, layout=layout, solved=solved)
        result = result if result and result.epoch == figures.epoch else None
    if result is None:
        lack = "The market is open, or was killed" if figures else "The run has no result yet"
        remarks.append(f"{lack}; the report ends at its last consistent state.")
        roster = store.roster()
        names = set(mechanisms.economy_of(scenario.mechanism).plan(scenario).roster) if scenario else None
        known = not (figures and figures.guests)
        if scenario and known and roster and not roster.departed and roster.members.keys() == names:
            solver = ReferenceSolver(inline=True)
            solver.start(scenario)
            reference = solver.result(threading.Event())
    recipe = _recipe(folder, store, scenario, result, figures)
    return render(store, recipe, layout, msgspec.to_builtins(result), reference, outlook)


def _scenario(folder: RunFolder, figures: _Figures | None, remarks: list[str]) -> Scenario | None:
    if not folder.scenario.exists():
        return None
    plain = (figures and figures.scenario) or read_json(folder.scenario, dict[str, Any])
    if plain.get("mechanism") not in mechanisms.names():
        remarks.append("The run's mechanism is not built in; name its file with `plugins` to draw its map.")
        return None
    try:
        scenario: Scenario = convert(plain, mechanisms.economy_of(plain["mechanism"]).scenario_type)
    except InputError as error:
        raise error.within(str(folder.scenario)) from None
    return scenario


def _result(folder: RunFolder, store: Store) -> _Result | None:
    """A result from before the run was resumed does not describe the store."""
    result, progress = read_if_written(folder.result, _Result), store.progress()
    return result if result and (progress is None or progress.deals == result.deals) else None


def _recipe(
    folder: RunFolder,
    store: Store,
    scenario: Scenario | None,
    result: _Result | None,
    figures: _Figures | None,
) -> Recipe:
    kept = [folder.scenario, *([folder.result] if result else [])]
    files = {path.name: path.read_text(encoding="utf-8") for path in kept if path.exists()}
    if figures and figures.guests:
        files.pop(folder.scenario.name, None)
    if folder.scenario.name not in files:
        advice = "The parties kept their data to themselves, so there is no scenario here to run again."
        return Recipe(advice, "", files)
    seed = read_json(folder.scenario, dict[str, Any]).get("seed", 0)
    simulated = folder.info.exists() and folder.open().mode == "simulated"
    command = f"haggler run {folder.scenario.name} --seed {seed}{' --simulate' * simulated}"
    advice = f"Save the scenario and run this command. The report was written by Haggler {__version__}."
    if scenario is None or _has_plugins(scenario):
        command += " --plugin FILE"
        advice += " The run used a plug-in, which the report does not hold."
    if figures is not None:
        files[folder.scenario.name] = json_bytes(figures.scenario).decode()
        advice += f" The scenario has the market's figures at epoch {figures.epoch}, which the command"
        advice += " negotiates from the start, so its deals will differ."
        if figures.absent:
            advice += f" It still lists those who have left: {', '.join(figures.absent)}."
        return Recipe(advice, command, files)
    plan = read_if_written(folder.plan, Plan)
    if plan is not None and plan.activation == "async":
        if not simulated:
            advice += " Live runs under async activation depend on timing, so the deals may differ."
        elif plan.pace:
            command += f" --pace {plan.pace!r}"
    roster = store.roster()
    if roster is not None and (roster.departed or (plan and roster.members.keys() != set(plan.roster))):
        advice += " Agents came or went during this run, which the command does not repeat."
    return Recipe(advice, command, files)


def _has_plugins(scenario: Scenario) -> bool:
    built_in = (None, *mechanisms.economy_of(scenario.mechanism).strategies)
    named = [scenario.strategy, *(party.strategy for _, _, party in scenario.parties())]
    return scenario.mechanism not in mechanisms.BUILT_IN or any(name not in built_in for name in named)
