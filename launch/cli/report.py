"""`haggler report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import options as o

app = typer.Typer()


@app.command(epilog="Example: haggler report my-run -o my-run.html")
def report(
    directory: o.Folder,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="An .html file; by default DIR/report.html."),
    ] = None,
    plugin_files: o.Plugins = None,
) -> None:
    """Write a run as one HTML file that replays it."""
    from .. import plugins
    from ..display import plain
    from ..folder import RunFolder
    from ..report import write_report

    plugins.load(plugin_files or ())
    output = output or directory / "report.html"
    for line in (*write_report(RunFolder(directory), output), f"Wrote {output}"):
        print(plain(line), file=sys.stderr)
