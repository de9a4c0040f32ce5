"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, quoted

if TYPE_CHECKING:
    from ..sources import Loaded

Source = Annotated[
    str | None,
    typer.Argument(
        metavar="[SOURCE]",
        help="A scenario, a data file, a bundled example's name or topohub:sndlib/NAME. "
        "Without it, a problem is generated.",
        show_default=False,
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
Mechanism = Annotated[
    str | None, typer.Option(metavar="M", help="contracts, share, auction, rates or barter.")
]
Strategy = Annotated[str | None, typer.Option(metavar="S", help="The strategy of agents that name none.")]
Agents = Annotated[int | None, typer.Option(metavar="N", help="The number of users to generate.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of every random choice.")]
Rules = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a rule, as in max_rounds=50.")
]
With = Annotated[
    list[str] | None,
    typer.Option("--with", metavar="KEY=VALUE", help="An option of the reader or generator, as in paths=6."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file with your own strategies or mechanisms."),
]
Pace = Annotated[float, typer.Option(metavar="SECONDS", help="Make each agent wait between its turns.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def pairs(items: list[str] | None, flag: str) -> dict[str, object]:
    """The KEY=VALUE items of a repeated option."""
    for item in items or ():
        if "=" not in item:
            raise InputError(f"expected KEY=VALUE, found {quoted(item)}", flag)
    return {key.strip(): value for key, _, value in (item.partition("=") for item in items or ())}


def load(
    source: str | None,
    mechanism: str | None,
    strategy: str | None,
    agents: int | None,
    seed: int | None,
    rules: list[str] | None,
    options: list[str] | None,
    plugin_files: list[Path] | None,
) -> "Loaded":
    """The scenario that the options of `run` describe."""
    from .. import plugins, sources

    plugins.load(plugin_files or ())
    return sources.load(
        source,
        mechanism=mechanism,
        strategy=strategy,
        agents=agents,
        seed=seed,
        rules=pairs(rules, "--set"),
        options=pairs(options, "--with"),
    )
