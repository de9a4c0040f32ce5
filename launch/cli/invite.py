"""`haggler invite limits ann`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError, RunError, quoted
from . import stdout
from .link import access_of

_OPENING_SECONDS, _PATIENCE_SECONDS = 60.0, 10.0


def invite(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a market that is served.")],
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A new party, or one whose agent the guest is to take over.")
    ],
    role: Annotated[
        str | None, typer.Option(metavar="user|node", help="Of a new party; by default user.")
    ] = None,
    hours: Annotated[float, typer.Option(metavar="N", help="How long the code can be used.")] = 24.0,
    revoke: Annotated[
        bool, typer.Option("--revoke", help="End this name's code and key, and put its guest out.")
    ] = False,
) -> None:
    """Print a code, good once, with which a party joins from its own machine."""
    from ...protocol.address import is_loopback, split
    from ..output.log import log
    from ..service.client import Client
    from ..service.guests.invitation import read_code
    from ..storage.folder import RunFolder

    if not 0 < hours <= 366 * 24:
        raise InputError("expected more than 0, and at most a year", "--hours")
    # The market may have been started a moment ago.
    folder, began = RunFolder(directory), time.monotonic()
    while not folder.access.exists():
        opening = folder.info.exists() and folder.open().standing
        if time.monotonic() - began > (_OPENING_SECONDS if opening else _PATIENCE_SECONDS):
            break
        time.sleep(0.1)
    access = access_of(directory)
    try:
        with Client(access.url, access.admin, _PATIENCE_SECONDS) as market:
            if revoke:
                market.uninvite(name)
                log.info(f"The code and the key of {quoted(name)} are revoked.")
                return
            code = market.invite(name, role=role, seconds=hours * 3600)
    except ConnectionError:
        raise RunError(
            f"the market does not answer; start it with: haggler serve --out {directory}"
        ) from None
    stdout.write(code)
    until = time.strftime("%d %b %H:%M", time.localtime(time.time() + hours * 3600))
    log.info(f"Give this code to {quoted(name)} alone. Until {until}, it admits whoever first runs:")
    log.info("  haggler agent FILE --invite CODE")
    if is_loopback(split(read_code(code).address)[0]):
        log.warning("it works only on this machine. For others, serve the market with --relay HOST")
