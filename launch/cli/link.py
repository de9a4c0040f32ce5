"""`haggler link limits`"""

from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import stdout


def link(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A standing market's folder.")],
    token: Annotated[bool, typer.Option("--token", help="Print only the token, as for curl.")] = False,
) -> None:
    """Print the admin's link to a standing market's page. Whoever has it can change any figure."""
    from ..service.registry import MarketAccess
    from ..storage.files import read_json
    from ..storage.folder import RunFolder

    folder = RunFolder(directory)
    if not folder.open().standing:
        raise InputError("this folder holds a run that ends, and not a standing market", str(directory))
    if not folder.access.exists():
        raise InputError("the market has not opened yet; try again in a moment", str(directory))
    access = read_json(folder.access, MarketAccess)
    stdout.write(access.admin if token else f"{access.url}/#{access.admin}")
