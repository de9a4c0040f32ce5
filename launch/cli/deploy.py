"""`haggler keys` and `haggler compose`: what separate parties and containers are started with."""

from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import options as o

app = typer.Typer()


@app.command(epilog=o.example("haggler keys ann --host ann.example --out keys"))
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
        print(f"{path} is secret; hand out {path.with_suffix('.pub')}")


@app.command(epilog=o.example("haggler compose topohub:sndlib/abilene --pace 0.2 --out abilene"))
@o.takes_problem
def compose(
    problem: o.Problem,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the deployment.")],
    pace: o.Pace = 0.0,
    page: Annotated[
        bool,
        typer.Option(help="Under Compose, serve the live page on 127.0.0.1 and keep it up after the end."),
    ] = True,
    place: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=NODE", help="Under Swarm, keep an agent, `broker` or `collector` on a node."
        ),
    ] = None,
) -> None:
    """Write a deployment for Compose and for Swarm.

    Each agent gets a container, a key and its own slice of the scenario.
    """
    from ...economy.scenario import check_known
    from ..deploy.compose import STACK_FILE, write_deployment
    from ..deploy.services import deployment_of
    from ..output.terminal import log

    o.check_seconds(pace, "--pace")
    loaded = problem.load()
    for remark in loaded.remarks:
        log(remark)
    deployment = deployment_of(loaded.scenario, pace, problem.plugins or ())
    hosts = {service.agent: service.name for service in deployment.services if service.agent}
    hosts |= {service.name: service.name for service in deployment.services}
    places = o.pairs(place, "--place")
    for name in places:
        check_known(name, hosts, "agent or service", "--place")
    buildable = write_deployment(
        deployment, out, {hosts[n]: str(node) for n, node in places.items()}, page=page
    )
    print(f"Wrote a broker, a collector and {len(deployment.services) - 2} agents to {out}. In that folder:")
    print("  docker compose up")
    print(f"  docker stack deploy -c {STACK_FILE} haggler")
    if not buildable:
        print("First run `docker build -t haggler .` in a checkout of Haggler, or set HAGGLER_IMAGE.")


@app.command(hidden=True, epilog=o.example("haggler provision western-europe --out /parts"))
def provision(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A scenario.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Holds a volume for each service.")],
    pace: o.Pace = 0.0,
) -> None:
    """The set-up service of the shipped docker-compose.yml: give each container its key and slice."""
    from ..catalogue.sources import load
    from ..deploy import compose

    compose.provision(load(source).scenario, pace, out)
    print("every party has its key and its slice")
