"""The arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...economy.errors import InputError, quoted
from ..output.log import log

if TYPE_CHECKING:
    from ...economy.scenario import Scenario

RUNS = Path("haggler-runs")
MECHANISMS = "contracts, share, auction, rates or barter."


def complete_mechanism(incomplete: str) -> list[str]:
    from ..catalogue.mechanisms import BUILT_IN

    return [name for name in BUILT_IN if name.startswith(incomplete)]


def seconds(text: str) -> Any:
    def check(parameter: typer.CallbackParam, value: float | None) -> float | None:
        if not 0 <= (value or 0) <= 1e100:
            raise InputError("expected a number of seconds, 0 or more", f"--{parameter.name}")
        return value

    return typer.Option(metavar="SECONDS", help=text, callback=check)


def address(text: str) -> Any:
    return typer.Option(metavar="HOST:PORT", help=text)


Source = Annotated[
    str | None,
    typer.Argument(
        metavar="SOURCE",
        help="A scenario, a data file, a bundled example's name or topohub:sndlib/NAME. "
        "Without it, a problem is generated.",
        show_default=False,
    ),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
Mechanism = Annotated[
    str | None, typer.Option(metavar="M", help=MECHANISMS, autocompletion=complete_mechanism)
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
Simulate = Annotated[bool, typer.Option("--simulate", help="Run in one process, on a virtual clock.")]
Pace = Annotated[float | None, seconds("Make each agent wait between its turns.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Key = Annotated[Path, typer.Option(metavar="FILE", help="This part's secret key, from `haggler keys`.")]
Admit = Annotated[
    list[Path],
    typer.Option(
        metavar="PATH", help="A file of public keys to let in, or a folder of .pub files. Repeatable."
    ),
]
State = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where its journal lies; by default under ./haggler-runs, by its name."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with a run that ended as failed.")]


def pairs(items: list[str] | None, flag: str) -> dict[str, object]:
    """The KEY=VALUE items of a repeated option."""
    for item in items or ():
        if "=" not in item:
            raise InputError(f"expected KEY=VALUE, found {quoted(item)}", flag)
    return {key.strip(): value for key, _, value in (item.partition("=") for item in items or ())}


@dataclass(frozen=True)
class Problem:
    """The argument and the options that describe a scenario."""

    source: Source = None
    mechanism: Mechanism = None
    strategy: Strategy = None
    agents: Agents = None
    seed: Seed = None
    rules: Rules = None
    options: With = None
    plugins: Plugins = None

    def settings(self) -> dict[str, Any]:
        """The keywords that `sources.load` and `api.prepare` share."""
        return {
            "mechanism": self.mechanism,
            "strategy": self.strategy,
            "agents": self.agents,
            "seed": self.seed,
            "rules": pairs(self.rules, "--set"),
            "options": pairs(self.options, "--with"),
        }

    def load(self) -> "Scenario":
        """Loads the plug-ins too, and logs what was guessed."""
        from ..catalogue import plugins, sources

        plugins.load(self.plugins)
        loaded = sources.load(self.source, **self.settings())
        for remark in loaded.remarks:
            log.info(remark)
        return loaded.scenario


def takes_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads options from a signature, so put those of a Problem in place of the first parameter."""
    shared = inspect.signature(Problem).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        command(Problem(**{name: given.pop(name) for name in shared}), **given)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*shared.values(), *own)]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return spread
