"""`haggler run topohub:sndlib/polska --strategy myopic --set penalty=0.5`"""

import gc
import os
import time
from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import options as o


@o.takes_problem
def run(
    problem: o.Problem,
    simulate: o.Simulate = False,
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page, and pace the run.")] = False,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The page's port; by default a free one."),
    ] = None,
    pace: o.Pace = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run's folder; by default a new one in ./haggler-runs."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Negotiate, and say how far the deal is from the best possible."""
    from ..api import prepare
    from .showing import run_and_show

    # A city's scenario and result are millions of objects, which Python would search for garbage many times.
    gc.set_threshold(1_000_000)
    if port is not None and not watch:
        raise InputError("it is the live page's port; add --watch", "--port")
    if out is None and os.access(".", os.W_OK):
        out = o.RUNS / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{os.getpid()}"
    prepared = prepare(
        problem.source,
        **problem.settings(),
        plugins=problem.plugins or (),
        simulate=simulate,
        pace=pace or 0.0,
        out=out,
    )
    if watch:
        from .watching import run_and_watch

        run_and_watch(prepared, as_json, port or 0, paced=pace is not None)
    else:
        run_and_show(prepared, as_json)
