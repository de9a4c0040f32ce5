"""`haggler agent`, `haggler broker` and `haggler collector`: one part, by hand or in a container."""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog="Example: haggler agent newcomer.toml --join my-run")
def agent(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The agent's slice, or a scenario that describes it.")
    ],
    join: Annotated[Path, typer.Option(metavar="DIR", help="The folder of a run on this machine to join.")],
    name: Annotated[str | None, typer.Option(help="Which agent of the scenario to be.")] = None,
    plugins: o.Plugins = None,
) -> None:
    """Run one user or node. Ctrl-C makes it leave the negotiation."""
    from ..joining import join_run, read_slice

    raise typer.Exit(join_run(read_slice(file, name, plugins or ()), join))
