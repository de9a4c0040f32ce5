"""`haggler collector --key keys/collector.key --admit keys \\
    --out my-run --page 8000`"""

from pathlib import Path
from typing import Annotated

import typer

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
    out: Annotated[Path, typer.Option(metavar="DIR", help="The run's folder.")] = o.RUNS / "collector",
    resume: o.Resume = False,
    as_json: o.Json = False,
) -> None:
    """Run the collector of a negotiation among separate parties.

    It logs each deal, and shows the result.
    """
    from ..catalogue.plugins import load
    from ..deploy import keys
    from ..deploy.collector import Collection, collector_job
    from .showing import show

    job = collector_job(keys.read_secret(key, "collector"), keys.read_public(admit), bind)
    files = load(plugins)
    collection = Collection(o.Problem(source, plugins=plugins).load() if source else None, files, out)
    raise typer.Exit(collection.run(job, page, resume, lambda result: show(result, as_json)))
