"""Carries out a run in a terminal: progress, Ctrl-C, the result and the exit status."""

import shlex
from collections.abc import Callable
from contextlib import closing
from typing import Any

import typer

from ...collector.store import Store
from ...economy.errors import counted
from ...economy.outcome import Reference, Table
from ..catalogue import plugins
from ..drivers.signals import exit_status, stop_on_signals
from ..output.log import log
from ..output.progress import ProgressLine
from ..output.terminal import SHOWN_ROWS, number, say, show_table, verdict
from ..result import Result
from ..run.start import Run
from ..storage.folder import RunFolder
from . import stdout
from .flags import as_flags

# Where standard error is not a terminal, progress is a line at most this often.
_LOG_SECONDS = 2.0


def run_and_show(run: Run, as_json: bool) -> None:
    result = carry_out(run)
    show(result, as_json)
    if exit_status(result.status) and result.folder is not None:
        command = ["haggler", "resume", str(result.folder), *plugins.flags(run.plugin_files)]
        log.info(f"To go on: {shlex.join(command)}")
    raise typer.Exit(exit_status(result.status))


def carry_out(
    run: Run,
    folder: RunFolder | None = None,
    on_reference: Callable[[Reference | None], None] = lambda _: None,
) -> Result:
    for remark in run.remarks:
        log.info(remark)
    with closing(ProgressLine(_LOG_SECONDS)) as progress, stop_on_signals(run.stop):

        def on_progress(store: Store, reference: Reference | None) -> None:
            on_reference(reference)
            progress.show(lambda: _progress_text(store, reference))

        run.on_progress = on_progress
        return run.execute(folder)


def _progress_text(store: Store, reference: Reference | None) -> str:
    progress = store.progress()
    if progress is None or progress.state == "gathering":
        return "starting" + (f": waiting for {len(progress.silent)} agents" if progress else "")
    line = f"{progress.state}: round {progress.rounds}, {counted(progress.deals, 'deal')}"
    line += f", welfare {number(store.cut().welfare)}"
    line += f" ({reference.kind} {number(reference.value)})" if reference else ""
    return line + (f"; no word from {', '.join(progress.silent[:3])}" if progress.silent else "")


def show(result: Result, as_json: bool, rest: str = "allocation.csv") -> None:
    """`rest` says where the rows are that do not fit."""
    if as_json:
        stdout.write_json(result.to_dict())
        return
    console, table = stdout.console(), result._tables["allocation"]
    show_table(console, table, SHOWN_ROWS)
    if len(table.rows) > SHOWN_ROWS:
        say(console, f"… and {len(table.rows) - SHOWN_ROWS} more rows in {rest}", "dim")
    console.print()
    strategies: list[dict[str, Any]] = result.details["strategies"]
    if len({entry["strategy"] for entry in strategies}) > 1:
        columns = ["strategy", "role", "agents", "mean utility"]
        show_table(console, Table(columns, [[e[c.replace(" ", "_")] for c in columns] for e in strategies]))
        console.print()
    for remark in result.details["remarks"]:
        say(console, as_flags(remark))
    agents = len({entry.get("owner", name) for name, entry in result.agents.items()})
    who = counted(agents, "agent") + f" for {len(result.agents):,} parties" * (agents < len(result.agents))
    what = f"{result.mechanism} with {result.strategy}, {who}, {result.mode}"
    work = ", ".join(
        map(counted, (result.rounds, result.deals, result.messages), ("round", "deal", "message"))
    )
    say(console, f"{result.status}: {what}; {work}, {result.seconds['total']:.1f} s")
    say(console, verdict(result.to_dict()), "bold")
    if result.folder is not None:
        say(console, f"Saved in {result.folder}", "dim")
