"""`haggler sweep` and `haggler reproduce`."""

import importlib.util
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, RunError
from ..drivers import exits
from . import options as o

if TYPE_CHECKING:
    from rich.console import Console

    from ..study.findings import Findings
    from ..study.sweep import Sweep

app = typer.Typer()

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Where the files go. Runs that it holds are not done again.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use your own Dask cluster, as in tcp://head:8786.")
]
_EXTRA = ("dask", "distributed", "cryptography", "matplotlib")


@app.command(epilog=o.example("haggler sweep penalties.toml --out penalties"))
def sweep(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="A TOML or JSON file: settings, grid and seeds.")
    ],
    out: Out,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: o.Plugins = None,
) -> None:
    """Simulate a grid of settings and seeds, a CSV row for each run."""
    with _sweeping(out, workers, scheduler, plugins or ()) as work:
        from ..study import definition, findings, progress

        found = work.run({"": definition.read(study)}, findings.FILES)[""]
        progress.show_findings(_output(), found)
        _finish(work, [found], "runs.csv has a row for each, and summary.csv the means")


@app.command(epilog=o.example("haggler reproduce contracts --out contracts"))
def reproduce(
    mechanism: Annotated[
        str, typer.Argument(metavar="MECHANISM", help=o.MECHANISMS, autocompletion=o.complete_mechanism)
    ],
    out: Out,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Runs for each point; by default what takes minutes."),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Problems as large as the paper's, where the default is smaller.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Just this experiment, as in figure3.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Redo a paper's experiments, as CSV and PNG.

    The paper's strategy runs beside the default.
    """
    with _sweeping(out, workers, scheduler, ()) as work:
        from ..study import reproduction

        found = reproduction.reproduce(work, mechanism, runs, only or (), full, _output())
        _finish(work, found, "each experiment has a PNG, a CSV of its points and a folder of its runs")


@contextmanager
def _sweeping(
    out: Path, workers: int | None, scheduler: str | None, plugins: Sequence[Path]
) -> "Iterator[Sweep]":
    from rich.console import Console

    from ..api import stop_on_signals

    if missing := [name for name in _EXTRA if importlib.util.find_spec(name) is None]:
        advice = "install the `study` extra, in Haggler's checkout: pip install '.[study]'"
        raise RunError(f"studies need {', '.join(missing)}; {advice}")
    if workers is not None and scheduler is not None:
        raise InputError("a cluster brings its own workers; give this or --scheduler", "--workers")
    from ..study.sweep import Sweep

    work = Sweep(out.absolute(), Console(stderr=True), workers, scheduler, plugins)
    with stop_on_signals(work.stop, [signal.SIGINT, signal.SIGTERM]):
        yield work


def _output() -> "Console":
    from rich.console import Console

    return Console(width=None if sys.stdout.isatty() else 160)


def _finish(work: "Sweep", found: "Iterable[Findings]", files: str) -> None:
    from ..output.terminal import say
    from ..study.progress import show_troubles

    done = planned = failed = 0
    for findings in found:
        show_troubles(work.console, findings)
        done, planned = done + len(findings.done), planned + findings.planned
        failed += sum(outcome.failed for _, outcome in findings.done)
    say(work.console, f"{done:,} of {planned:,} runs are in {work.folder}: {files}.")
    if done < planned:
        say(work.console, "Interrupted. The same command goes on from here.", "bold")
    raise typer.Exit(exits.INTERRUPTED if done < planned else exits.FAILURE if failed else 0)
