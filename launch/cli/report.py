"""`haggler report my-run -o my-run.html`"""

from pathlib import Path
from typing import Annotated

import typer

from ..output.log import log
from . import options as o


def report(
    directory: o.Folder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="An .html file; by default DIR/report.html."),
    ] = None,
    plugin_files: o.Plugins = None,
) -> None:
    """Write a run as one HTML file that replays it."""
    from ..catalogue import plugins
    from ..run.report import write_report
    from ..storage.folder import RunFolder

    plugins.load(plugin_files)
    output = output or directory / "report.html"
    for line in (*write_report(RunFolder(directory), output), f"Wrote {output}"):
        log.info(line)
