"""`haggler collector --key keys/collector.key --admit keys \\
    --out my-run --page 8000`"""

from pathlib import Path
from typing import Annotated

import typer

from ...economy.errors import InputError
from ..output.log import log
from . import options as o


def collector(
    key: o.Key,
    admit: o.Admit,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="The whole scenario, if it is known here. Without it the result has no reference.",
            show_default=False,
        ),
    ] = None,
    plugins: o.Plugins = None,
    bind: Annotated[str | None, o.address("Where to listen; by default 127.0.0.1:7401.")] = None,
    page: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve the live page there, and keep it up after the end."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The broker's plan.json. If it is a standing market's, be that market's host.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")] = o.RUNS / "collector",
    resume: o.Resume = False,
    as_json: o.Json = False,
) -> None:
    """Run the collector of a negotiation among separate parties.

    It logs each deal, and shows the result.
    """
    from ...economy.slices import Plan
    from ..catalogue.plugins import load
    from ..deploy import keys
    from ..deploy.collector import Collection, collector_job
    from ..deploy.state import AFRESH
    from ..storage.files import read_json
    from .showing import show

    job = collector_job(keys.read_secret(key, "collector"), keys.read_public(admit), bind)
    files = load(plugins)
    scenario = o.Problem(source, plugins=plugins).load() if source else None
    planned = read_json(plan, Plan) if plan else None
    if planned is not None and planned.epoch is not None:
        from .hosting import host

        if scenario is None:
            raise InputError("the host of a standing market needs the whole scenario", "SOURCE")
        raise typer.Exit(host(job, scenario, files, planned.pace, out, page, as_json))
    if planned is not None:
        log.info(f"this is a run that ends, and not a standing market, so no figure can change. {AFRESH}")
    collection = Collection(scenario, files, out)
    raise typer.Exit(collection.run(job, page, resume, lambda result: show(result, as_json)))
