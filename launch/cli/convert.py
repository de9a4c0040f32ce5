"""`haggler convert topohub:sndlib/polska -o polska.toml`"""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o


@o.takes_problem
def convert(
    problem: o.Problem,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .json or .toml file.")],
) -> None:
    """Write any input out as a complete scenario."""
    from ..output.export import write_scenario

    write_scenario(output, problem.load())
