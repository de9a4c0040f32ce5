"""`haggler agent`, `haggler broker` and `haggler collector`: one part, by hand or in a container."""

from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from . import options as o

app = typer.Typer()

STATE = Path("haggler-runs")
_KEY = typer.Option(metavar="FILE", help="This part's secret key, from `haggler keys`.")
Admit = Annotated[
    list[Path],
    typer.Option(
        metavar="PATH", help="A file of public keys to let in, or a folder of .pub files. Repeatable."
    ),
]
StateFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where its journal lies; by default under ./haggler-runs, by its name."),
]


def _address(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="HOST:PORT", help=text)
    return option


@app.command(
    epilog=o.example(
        "haggler agent ann.toml --key ann.key --broker-key broker.pub",
        "--broker hub.example:7400 --bind 0.0.0.0:7402 --advertise ann.example",
    )
)
def agent(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The agent's slice, or a scenario that describes it.")
    ],
    join: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Join the `haggler run` in this folder; needs no keys.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Which agent of the scenario to be; a key says so too."),
    ] = None,
    key: Annotated[Path | None, _KEY] = None,
    broker_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The broker's public key.")] = None,
    broker: Annotated[
        str | None, _address("Where the broker is; by default the host in its key or 127.0.0.1, port 7400.")
    ] = None,
    bind: Annotated[str | None, _address("Where to listen; by default 127.0.0.1, any free port.")] = None,
    advertise: Annotated[
        str | None, _address("Where neighbours should call, if not where it listens.")
    ] = None,
    state: StateFolder = None,
    plugins: o.Plugins = None,
) -> None:
    """Run one user or node. Ctrl-C makes it leave the negotiation."""
    from ..deploy.joining import join_run, read_slice

    if join is not None:
        if any((key, broker_key, broker, bind, advertise, state)):
            raise InputError("a run on this machine takes no keys, addresses or --state", "--join")
        raise typer.Exit(join_run(read_slice(file, name, plugins or ()), join))
    if key is None or broker_key is None:
        raise InputError("give --key and --broker-key (see `haggler keys`), or --join a run on this machine")
    from ..deploy import keys, party

    own = keys.read_secret(key, "agent", "user", "node")
    theirs = keys.server_key(keys.read_public([broker_key]), "broker", str(broker_key))
    slice = read_slice(file, name or own.name, plugins or ())
    folder = state or STATE / keys.file_stem(own)
    raise typer.Exit(party.run_agent(slice, own, theirs, broker, bind, advertise, folder))


@app.command(epilog=o.example("haggler broker --mechanism barter --key keys/broker.key --admit keys"))
def broker(
    key: Annotated[Path, _KEY],
    admit: Admit,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="A plan.json, or a scenario of which only the names and rules are used. "
            "Without it, --mechanism is negotiated among the admitted agents.",
            show_default=False,
        ),
    ] = None,
    mechanism: o.Mechanism = None,
    strategy: o.Strategy = None,
    seed: o.Seed = None,
    rules: o.Rules = None,
    options: o.With = None,
    plugins: o.Plugins = None,
    pace: o.Pace = 0.0,
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="How long to wait for the next agent before starting without it; by default 240.",
        ),
    ] = None,
    bind: Annotated[str | None, _address("Where to listen; by default 127.0.0.1:7400.")] = None,
    collector: Annotated[
        str | None,
        _address(
            "Where everyone finds the collector; by default the host in its key or 127.0.0.1, port 7401."
        ),
    ] = None,
    state: StateFolder = None,
) -> None:
    """Run the broker of a negotiation among separate parties. Ctrl-C ends the run."""
    from msgspec.structs import replace

    from ..deploy import keys, party, planning, services

    o.check_seconds(pace, "--pace")
    o.check_seconds(wait or 0.0, "--wait")
    if source is None and mechanism is None:
        raise InputError("give a scenario or a plan, or name the --mechanism")
    if planning.is_plan_file(source) and (mechanism or strategy or rules or options or seed is not None):
        raise InputError("a plan already holds the mechanism, strategy, seed and rules", str(source))
    own, admitted = keys.read_secret(key, "broker"), keys.read_public(admit)
    plan = planning.plan_for(
        source,
        admitted,
        lambda users: (
            o.Problem(source, mechanism, strategy, users, seed, rules, options, plugins).load().scenario
        ),
    )
    patience = wait if wait is not None else plan.gathering_seconds or services.GATHERING_SECONDS
    plan = replace(plan, pace=pace or plan.pace, gathering_seconds=patience)
    raise typer.Exit(party.run_broker(plan, own, admitted, collector, bind, state or STATE / "broker"))


@app.command(
    epilog=o.example("haggler collector --key keys/collector.key --admit keys", "--out my-run --page 8000")
)
def collector(
    key: Annotated[Path, _KEY],
    admit: Admit,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="The whole scenario, if it is known here. Without it the result has no reference.",
            show_default=False,
        ),
    ] = None,
    plugins: o.Plugins = None,
    bind: Annotated[str | None, _address("Where to listen; by default 127.0.0.1:7401.")] = None,
    page: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve the live page there, and keep it up after the end."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")] = STATE / "collector",
    as_json: o.Json = False,
) -> None:
    """Run the collector of a negotiation among separate parties.

    It logs each deal, and shows the result.
    """
    from ..catalogue.plugins import load
    from ..deploy import keys
    from ..deploy.collecting import Collection
    from .showing import show

    own, admitted = keys.read_secret(key, "collector"), keys.read_public(admit)
    files = load(plugins)
    scenario = o.Problem(source).load().scenario if source else None
    collection = Collection(scenario, files, own, admitted, bind, page, out)
    raise typer.Exit(collection.run(lambda result: show(result, as_json)))
