"""The command line. A command imports what it needs when it runs, so that help is quick."""

import sys
from typing import Annotated

import typer

from ... import __version__
from ...economy.errors import InputError, RunError
from ..drivers import exits
from . import catalogue, deploy, folder, parts, run, soak, study
from . import options as o
from .flags import as_flags

app = typer.Typer(
    help="Independent agents negotiate who gets what: routes, shares of a link, indivisible goods.",
    epilog=o.example("haggler run topohub:sndlib/polska"),
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (run, catalogue, folder, study, soak, deploy, parts):
    app.add_typer(commands.app)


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
    except (InputError, OSError, RunError) as error:
        from ..drivers.serve import describe
        from ..output.terminal import log

        log(f"error: {describe(error) if isinstance(error, OSError) else as_flags(str(error))}")
        sys.exit(exits.BAD_INPUT if isinstance(error, InputError) else exits.FAILURE)
