"""`haggler agent ann.toml --key ann.key --broker-key broker.pub \\
    --broker hub.example:7400 --bind 0.0.0.0:7402 --advertise ann.example`"""

import threading
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, quoted
from . import options as o

if TYPE_CHECKING:
    from ...economy.slices import Slice


def agent(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The agent's slice, or a scenario that describes it.")
    ],
    invite: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            envvar="HAGGLER_INVITE",
            help="Join a standing market with a code from `haggler invite`; FILE may then be just its entry.",
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="With --invite: serve this party's API on loopback."
        ),
    ] = None,
    join: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Join the `haggler run` in this folder; needs no keys.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Which agent of the scenario to be; a key says so too."),
    ] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The agent's secret key, from `haggler keys`.")
    ] = None,
    broker_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The broker's public key.")] = None,
    broker: Annotated[
        str | None, o.address("Where the broker is; by default the host in its key or 127.0.0.1, port 7400.")
    ] = None,
    bind: Annotated[str | None, o.address("Where to listen; by default 127.0.0.1, any free port.")] = None,
    advertise: Annotated[
        str | None, o.address("Where neighbours should call, if not where it listens.")
    ] = None,
    state: o.State = None,
    plugins: o.Plugins = None,
    resume: o.Resume = False,
) -> None:
    """Run one user or node. Ctrl-C makes it leave the negotiation."""
    from ..catalogue.plugins import load
    from ..deploy import keys, parts
    from ..deploy.state import State

    load(plugins)
    if invite is not None:
        if any((join, name, key, broker_key, broker, bind, advertise, resume)):
            raise InputError(
                "the code has the name, the keys and the address, so give none of those", "--invite"
            )
        raise typer.Exit(_be_a_guest(file, invite, state, port))
    if port is not None:
        raise InputError("only an invited agent serves an API", "--port")
    if join is not None:
        if any((key, broker_key, broker, bind, advertise, state)):
            raise InputError("a run on this machine takes no keys, addresses or --state", "--join")
        slice = read_slice(file, name)
        job, files = parts.joining_job(slice.name, join)
    elif key is None or broker_key is None:
        raise InputError(
            "give --key and --broker-key (see `haggler keys`), or --invite, or --join a run on this machine"
        )
    else:
        own = keys.read_secret(key, "agent", "user", "node")
        theirs = keys.server_key(keys.read_public([broker_key]), "broker", str(broker_key))
        slice = read_slice(file, name or own.name)
        if own.name != slice.name:
            raise InputError(
                f"this key is for {quoted(own.name)}, but the file is for {quoted(slice.name)}", "--key"
            )
        job = parts.agent_job(own, theirs, broker, bind, advertise)
        files = State.in_folder(state or o.RUNS / keys.file_stem(own), "slice.json")
    raise typer.Exit(parts.serve_by_hand(job, slice, files, resume))


def _be_a_guest(file: Path, code: str, state: Path | None, port: int | None) -> int:
    from ..deploy.guest import Guest
    from ..drivers.signals import FAILURE, stop_on_signals
    from ..output.log import log
    from ..service.guests.invitation import read_code
    from ..storage.folder import slug

    invitation, stop = read_code(code), threading.Event()
    folder = state or o.RUNS / f"{slug(invitation.name)}-{invitation.market[:4].hex()}"
    with stop_on_signals(stop), ExitStack() as stack:
        guest = stack.enter_context(closing(Guest(file, invitation, folder, stop)))
        if port is not None:
            from ..deploy.guest_api import serve_own_api

            start_api = serve_own_api(stack, guest, port)

        def on_entry() -> None:
            log.info(f"It is admitted, and keeps its key and journal in {folder}. Save {file} to change it.")
            if port is not None:
                log.info(f"Its API is at {start_api()}, and the token in {folder / 'access.json'}.")

        served = guest.run(on_entry)
        if served.status and not stop.is_set():
            log.error(served.reason)
            return FAILURE
        log.info("stopped; the same command brings this party back" if stop.is_set() else served.reason)
    return 0


def read_slice(file: Path, name: str | None) -> "Slice":
    """A slice file; or, from a scenario, the named agent or else its only user."""
    from ...economy.scenario import check_known
    from ..catalogue.sources import slices_in

    slices = {slice.name: slice for slice in slices_in(file)}
    users = [slice.name for slice in slices.values() if slice.role == "user" or len(slices) == 1]
    if name is None and len(users) != 1:
        raise InputError(f"it describes {len(users)} users; say which one with --name", str(file))
    check_known(name or users[0], slices, "agent", "--name")
    return slices[name or users[0]]
