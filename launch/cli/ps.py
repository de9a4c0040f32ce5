"""`haggler ps my-run --json`"""

from . import options as o
from . import stdout


def ps(directory: o.Folder, as_json: o.Json = False) -> None:
    """List a run's processes."""
    from ...economy.outcome import Table
    from ..output.terminal import show_table
    from ..storage.files import read_if_written
    from ..storage.folder import Processes, RunFolder
    from ..storage.lock import is_held

    folder = RunFolder(directory)
    folder.open()
    processes = (read_if_written(folder.processes, Processes) or Processes(processes=[])).processes
    if not is_held(folder.info):
        # A launcher that was killed could not say so.
        for process in processes:
            process.state = "exited" if process.state == "running" else process.state
    if as_json:
        stdout.write_json(processes)
    else:
        columns = ["name", "role", "pid", "state", "restarts"]
        show_table(
            stdout.console(), Table(columns, [[getattr(p, column) for column in columns] for p in processes])
        )
