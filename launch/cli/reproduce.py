"""`haggler reproduce contracts --out contracts`"""

from typing import Annotated

import typer

from . import options as o
from . import stdout
from .studying import Out, Scheduler, Workers, finish, sweeping


def reproduce(
    mechanism: Annotated[
        str, typer.Argument(metavar="MECHANISM", help=o.MECHANISMS, autocompletion=o.complete_mechanism)
    ],
    out: Out,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Runs for each point; by default what takes minutes."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Problems as large as the paper's, where the default is smaller.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just this experiment, as in figure3.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Redo a paper's experiments, as CSV and PNG.

    The paper's strategy runs beside the default.
    """
    with sweeping(out, workers, scheduler, ()) as work:
        from ..study import reproduction

        found = reproduction.reproduce(work, mechanism, runs, only or (), full, stdout.console(160))
        finish(work, found, "each experiment has a PNG, a CSV of its points and a folder of its runs")
