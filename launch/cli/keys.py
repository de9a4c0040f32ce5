"""`haggler keys ann --host ann.example --out keys`"""

from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import stdout


def keys(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME", help="Agents, as the scenario names them.", show_default=False),
    ] = None,
    broker: Annotated[bool, typer.Option("--broker", help="Make the broker's key.")] = False,
    collector: Annotated[bool, typer.Option("--collector", help="Make the collector's key.")] = False,
    role: Annotated[
        str | None,
        typer.Option(metavar="user|node", help="Have the broker admit the agents in this role only."),
    ] = None,
    host: Annotated[str, typer.Option(metavar="NAME", help="The host at which others will call.")] = "",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put the files.")] = Path("keys"),
) -> None:
    """Make keys for parts that run apart.

    NAME.key stays with its owner, and NAME.pub goes to the broker and the collector.
    """
    from ...economy.scenario import check_names
    from ..deploy.keys import KeyRole, save_key

    roles: dict[str | None, KeyRole] = {None: "agent", "user": "user", "node": "node"}
    if role not in roles:
        raise InputError("expected user or node", "--role")
    check_names((f"name {index}", name) for index, name in enumerate(names or (), 1))
    wanted: list[tuple[KeyRole, str]] = [(roles[role], name) for name in names or ()]
    wanted += [("broker", "")] if broker else []
    wanted += [("collector", "")] if collector else []
    if not wanted:
        raise InputError("name an agent, or give --broker or --collector")
    for kind, name in wanted:
        path = save_key(out, kind, name, host)
        stdout.write(f"{path} is secret; hand out {path.with_suffix('.pub')}")
