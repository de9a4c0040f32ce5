"""The commands on a run's folder: `haggler resume`, `haggler report` and `haggler ps`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog=o.example("haggler resume my-run"))
def resume(
    directory: o.Folder,
    plugin_files: o.Plugins = None,
    pace: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The wait between turns; by default as before.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Go on with a run that was stopped or killed. Give it the plug-ins that it had."""
    from ...economy.records import NonNegative, convert
    from ..catalogue import plugins
    from ..output.terminal import log, verdict
    from ..run.start import Session, finished_result
    from ..storage.folder import RunFolder
    from .showing import print_json, run_and_show

    folder = RunFolder(directory)
    if result := finished_result(folder):
        log(f"This run has already finished: see {folder.path / 'allocation.csv'}.")
        if as_json:
            print_json(result.to_dict())
        else:
            print(verdict(result))
        return
    session = Session.reopened(folder, plugins.load(plugin_files))
    if pace is not None:
        session.pace = convert(pace, NonNegative, "--pace")
    run_and_show(session, as_json)


@app.command(epilog=o.example("haggler report my-run -o my-run.html"))
def report(
    directory: o.Folder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="An .html file; by default DIR/report.html."),
    ] = None,
    plugin_files: o.Plugins = None,
) -> None:
    """Write a run as one HTML file that replays it."""
    from ..catalogue import plugins
    from ..output.terminal import log
    from ..run.report import write_report
    from ..storage.folder import RunFolder

    plugins.load(plugin_files)
    output = output or directory / "report.html"
    for line in (*write_report(RunFolder(directory), output), f"Wrote {output}"):
        log(line)


@app.command(epilog=o.example("haggler ps my-run --json"))
def ps(directory: o.Folder, as_json: o.Json = False) -> None:
    """List a run's processes."""
    from rich.console import Console

    from ...economy.outcome import Table
    from ..output.terminal import show_table
    from ..storage.folder import Processes, RunFolder, read_json
    from ..storage.lock import going_on
    from .showing import print_json

    folder = RunFolder(directory)
    folder.open()
    processes = read_json(folder.processes, Processes).processes if folder.processes.exists() else []
    if not going_on(folder):
        # A launcher that was killed could not say so.
        for process in processes:
            process.state = "exited" if process.state == "running" else process.state
    if as_json:
        print_json(processes)
    else:
        columns = ["name", "role", "pid", "state", "restarts"]
        show_table(Console(), Table(columns, [[getattr(p, column) for column in columns] for p in processes]))
