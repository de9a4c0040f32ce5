"""`haggler compose topohub:sndlib/abilene --pace 0.2 --out abilene`"""

from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from . import stdout


@o.takes_problem
def compose(
    problem: o.Problem,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the deployment.")],
    pace: o.Pace = None,
    page: Annotated[
        bool,
        typer.Option(help="Under Compose, serve the live page on 127.0.0.1 and keep it up after the end."),
    ] = True,
    standing: Annotated[
        bool,
        typer.Option("--standing", help="Stay open after the result, so that the admin can change figures."),
    ] = False,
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
    from ..deploy.compose import STACK_FILE, STACK_NAME, why_no_stack, write_deployment
    from ..deploy.services import deployment_of

    deployment = deployment_of(problem.load(), pace or 0.0, problem.plugins or (), standing=standing)
    hosts = {service.agent: service.name for service in deployment.services if service.agent}
    hosts |= {service.name: service.name for service in deployment.services}
    places = o.pairs(place, "--place")
    for name in places:
        check_known(name, hosts, "agent or service", "--place")
    buildable = write_deployment(
        deployment, out, {hosts[n]: str(node) for n, node in places.items()}, page=page
    )
    stdout.write(
        f"Wrote a broker, a collector and {len(deployment.services) - 2} agents to {out}. In that folder:"
    )
    stdout.write("  docker compose up")
    if obstacle := why_no_stack(deployment):
        stdout.write(f"There is no {STACK_FILE}: {obstacle}.")
    else:
        stdout.write(f"  docker stack deploy -c {STACK_FILE} {STACK_NAME}")
    if not buildable:
        stdout.write("First run `docker build -t haggler .` in a checkout of Haggler, or set HAGGLER_IMAGE.")
