"""`haggler serve rate-limit --out limits --port 8123`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import options as o


@o.takes_problem
def serve(
    problem: o.Problem,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The market's folder. One that is there goes on.")
    ] = None,
    sealed: Annotated[
        bool,
        typer.Option(
            "--sealed",
            help="Hold a sealed round, in which people give their wishes from a phone. "
            "So does `haggler serve` with neither a source nor a folder.",
        ),
    ] = False,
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
    from ..storage.folder import RunFolder
    from .standing import stay_open

    folder = RunFolder(out or o.RUNS / "round")
    if sealed or (folder.round.exists() if out else problem == o.Problem()):
        from .sealed import hold_round

        unused: dict[str, object] = {"--relay": relay, "--pace": pace, "--json": as_json}
        unused |= {"--set": problem.rules}
        unused |= {"--strategy": problem.strategy, "--seed": problem.seed, "--plugin": problem.plugins}
        unused |= {"--agents": problem.agents, "--mechanism": problem.mechanism not in (None, "barter")}
        for flag in (flag for flag, given in unused.items() if given):
            raise InputError("a sealed round has no use for it", flag)
        raise typer.Exit(hold_round(problem, folder, host, port, simulate))
    if out is None:
        raise InputError("name the market's folder; or add --sealed, to ask people for their wishes", "--out")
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
