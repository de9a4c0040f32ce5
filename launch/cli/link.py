"""`haggler link limits`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, quoted, suggestion
from . import stdout

if TYPE_CHECKING:
    from ..service.registry import MarketAccess


def link(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A standing market's folder.")],
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print the link to this party's own page instead.")
    ] = None,
    token: Annotated[bool, typer.Option("--token", help="Print only the token, as for curl.")] = False,
) -> None:
    """Print the admin's link to the page of a standing market or a sealed round. Keep it to yourself."""
    access = access_of(directory)
    if name is not None and name not in access.parties:
        raise InputError(f"no party of this name has a token{suggestion(name, access.parties)}", quoted(name))
    page, key = ("", access.admin) if name is None else ("me", access.parties[name])
    stdout.write(key if token else f"{access.url}/{page}#{key}")


def access_of(directory: Path) -> "MarketAccess":
    from ..service.registry import MarketAccess
    from ..storage.files import read_json
    from ..storage.folder import RunFolder

    folder = RunFolder(directory)
    if not (folder.round.exists() or folder.open().standing):
        raise InputError("this folder holds a run that ends, and not a standing market", str(directory))
    if not folder.access.exists():
        raise InputError("the market has not opened yet; try again in a moment", str(directory))
    return read_json(folder.access, MarketAccess)
