"""`haggler resume my-run`"""

from typing import Annotated

import typer

from ..output.log import log
from . import options as o
from . import stdout


def resume(
    directory: o.Folder,
    plugin_files: o.Plugins = None,
    pace: Annotated[float | None, o.seconds("The wait between turns; by default as before.")] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a limit, as in max_seconds=7200 or max_rounds=500."
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Go on with a run that was stopped, killed or failed. Give it the plug-ins that it had."""
    from ..api import finished_result, reopen
    from ..catalogue import plugins
    from ..output.terminal import verdict
    from ..storage.folder import RunFolder
    from .showing import run_and_show

    folder = RunFolder(directory)
    if not limits and (result := finished_result(folder)):
        log.info(f"This run has already finished: see {folder.path / 'allocation.csv'}.")
        if result.status == "limit":
            log.info(
                "It stopped at a limit. To go on, raise that: --set max_rounds=N or --set max_seconds=N."
            )
        if as_json:
            stdout.write_json(result.to_dict())
        else:
            stdout.write(verdict(result.to_dict()))
        return
    run = reopen(folder, plugins.load(plugin_files), o.pairs(limits, "--set"))
    run.pace = run.pace if pace is None else pace
    run_and_show(run, as_json)
