"""`haggler serve rate-limit --out limits --port 8123`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from . import options as o


@o.takes_problem
def serve(
    problem: o.Problem,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The market's folder. One that is there goes on.")],
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="By default the last one, or else a free one."),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where the API listens. It speaks plain HTTP.")
    ] = "127.0.0.1",
    relay: Annotated[
        str | None,
        o.address(
            "Where invited guests call this machine; port 7403 by default. It is kept for later starts."
        ),
    ] = None,
    simulate: o.Simulate = False,
    pace: o.Pace = None,
    as_json: o.Json = False,
) -> None:
    """Keep a market open: change any figure over HTTP, and the agents negotiate again."""
    from ..service.opening import open_market
    from .standing import stay_open

    with ExitStack() as stack:
        service = open_market(
            stack,
            problem.source,
            relay,
            **problem.settings(),
            plugins=problem.plugins or (),
            simulate=simulate,
            pace=pace or 0.0,
            out=out,
        )
        status = stay_open(stack, service, host, port, as_json)
    raise typer.Exit(status)
