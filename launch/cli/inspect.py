"""`haggler ps`."""

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog="Example: haggler ps my-run --json")
def ps(directory: o.Folder, as_json: o.Json = False) -> None:
    """List a run's processes."""
    from rich.console import Console

    from ...economy.outcome import Table
    from ..display import show_table
    from ..folder import Processes, RunFolder, read_json
    from ..lock import going_on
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
