"""The command line. A command imports what it needs when it runs, so that help is quick."""

import importlib
import sys
from typing import Annotated

import typer

from ... import __version__
from ...economy.errors import InputError, RunError
from ..drivers.signals import log_failure
from ..output.log import log_to_standard_error
from . import stdout
from .flags import as_flags

# Each has a module of its name, with a function of that name. The module's docstring is its example.
_COMMANDS = """run serve link invite replay convert examples schema resume report ps sweep reproduce soak
    keys compose provision agent broker collector"""


def _epilog(example: str) -> str:
    """The \\b keeps the lines whole, so that they can be copied."""
    return f"\b\nExample:\n  {example}"


app = typer.Typer(
    help="Independent agents negotiate who gets what: routes, shares of a link, indivisible goods.",
    epilog=_epilog("haggler run topohub:sndlib/polska"),
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in _COMMANDS.split():
    module = importlib.import_module(f".{name}", __package__)
    register = app.command(epilog=_epilog(str(module.__doc__).strip("`")), hidden=name == "provision")
    register(stdout.kept_for_results(getattr(module, name)))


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
    log_to_standard_error(as_flags)


def main() -> None:
    stdout.secure_streams()
    try:
        app(prog_name="haggler")
    except (InputError, OSError, RunError) as error:
        sys.exit(log_failure(error))
