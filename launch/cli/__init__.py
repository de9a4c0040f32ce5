"""The command line. A command imports what it needs when it runs, so that help is quick."""

import sys
from typing import Annotated

import typer

from ... import __version__
from ...economy.errors import InputError
from . import catalogue, deploy, faults, inspect, parts, report, run, study

app = typer.Typer(
    help="Independent agents negotiate who gets what: routes, shares of a link, indivisible goods.",
    epilog="Example: haggler run topohub:sndlib/polska",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (
    run.app,
    faults.app,
    report.app,
    inspect.app,
    parts.app,
    deploy.app,
    study.app,
    catalogue.app,
):
    app.add_typer(commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"haggler {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="haggler")
    except (InputError, OSError, RuntimeError) as error:
        from ..display import plain
        from ..parts import describe
        from ..supervisor import RunError

        if isinstance(error, RuntimeError) and not isinstance(error, RunError):
            raise
        print(
            f"error: {plain(describe(error) if isinstance(error, OSError) else str(error))}", file=sys.stderr
        )
        sys.exit(2 if isinstance(error, InputError) else 1)
