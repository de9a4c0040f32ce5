"""`haggler provision western-europe --out /parts`"""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from . import stdout


def provision(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A scenario.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Holds a volume for each service.")],
    pace: o.Pace = None,
    standing: Annotated[
        bool, typer.Option("--standing", help="Make new volumes a standing market's.")
    ] = False,
) -> None:
    """The set-up service of the shipped docker-compose.yml: give each container its key and slice."""
    from ..catalogue.sources import load
    from ..deploy import compose

    compose.provision(load(source).scenario, pace or 0.0, out, standing=standing)
    stdout.write("every party has its key and its slice")
