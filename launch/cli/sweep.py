"""`haggler sweep penalties.toml --out penalties`"""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from . import stdout
from .studying import Out, Scheduler, Workers, finish, sweeping


def sweep(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A TOML or JSON file: settings, grid and seeds.")
    ],
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: o.Plugins = None,
) -> None:
    """Simulate a grid of settings and seeds, a CSV row for each run."""
    with sweeping(out, workers, scheduler, plugins or ()) as work:
        from ..study import definition, display, findings

        found = work.run({"": definition.read(study)}, findings.FILES)[""]
        display.show_findings(stdout.console(160), found)
        finish(work, [found], "runs.csv has a row for each, and summary.csv the means")
