"""`haggler broker --mechanism barter --key keys/broker.key --admit keys`"""

from typing import Annotated

import typer

from ...economy.errors import InputError
from ..output.log import log
from . import options as o


def broker(
    key: o.Key,
    admit: o.Admit,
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
    pace: o.Pace = None,
    wait: Annotated[
        float | None,
        o.seconds("How long to wait for the next agent before starting without it; by default 240."),
    ] = None,
    bind: Annotated[str | None, o.address("Where to listen; by default 127.0.0.1:7400.")] = None,
    collector: Annotated[
        str | None,
        o.address(
            "Where everyone finds the collector; by default the host in its key or 127.0.0.1, port 7401."
        ),
    ] = None,
    state: o.State = None,
    resume: o.Resume = False,
) -> None:
    """Run the broker of a negotiation among separate parties. Ctrl-C ends the run."""
    from msgspec.structs import replace

    from ...economy.scenario import Rules
    from ...economy.slices import Plan
    from ..catalogue import mechanisms, sources
    from ..deploy import keys, parts, services
    from ..deploy.state import State
    from ..storage.files import read_if_written

    plan, folder = sources.plan_in(source), state or o.RUNS / "broker"
    if source is None and mechanism is None:
        raise InputError("give a scenario or a plan, or name the --mechanism")
    if plan and (mechanism or strategy or rules or options or seed is not None):
        raise InputError("a plan already holds the mechanism, strategy, seed and rules", str(source))
    own, admitted = keys.read_secret(key, "broker"), keys.read_public(admit)
    agents = [other for other in admitted.values() if other.role not in ("broker", "collector")]
    if plan is None:
        if not agents:
            raise InputError("no agent's public key is there", "--admit")
        # The rules of a generated problem of the same size are the mechanism's defaults.
        users = None if source else max(sum(agent.role != "node" for agent in agents), 2)
        scenario = o.Problem(source, mechanism, strategy, users, seed, rules, options, plugins).load()
        economy = mechanisms.economy_of(scenario.mechanism)
        if (folder / "journal").exists() and (begun := read_if_written(folder / "plan.json", Plan)):
            scenario = replace(scenario, rules=replace(scenario.rules, **economy.rules_begun_with(begun)))
        plan = economy.plan(scenario)
        plan = plan if source else replace(plan, roster=tuple(agent.name for agent in agents))
    for rule in o.pairs(rules, "--set"):
        if rule.replace("-", "_") not in (*Rules.__struct_fields__, *plan.rules):
            log.warning(f"each agent takes {rule} from its own file, whatever the broker is given")
    patience = wait if wait is not None else plan.gathering_seconds or services.GATHERING_SECONDS
    plan = replace(plan, pace=pace or plan.pace, gathering_seconds=patience)
    job = parts.broker_job(plan, own, admitted, collector, bind)
    raise typer.Exit(parts.serve_by_hand(job, plan, State.in_folder(folder, "plan.json"), resume))
