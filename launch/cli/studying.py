"""What `haggler sweep` and `haggler reproduce` share."""

import importlib.util
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...economy.errors import InputError, RunError
from ..drivers.signals import FAILURE, INTERRUPTED, stop_on_signals
from ..output.log import log

if TYPE_CHECKING:
    from ..study.findings import Findings
    from ..study.sweep import Sweep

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


@contextmanager
def sweeping(
    out: Path, workers: int | None, scheduler: str | None, plugins: Sequence[Path]
) -> "Iterator[Sweep]":
    from rich.console import Console

    if missing := [name for name in _EXTRA if importlib.util.find_spec(name) is None]:
        advice = "install the `study` extra, in Haggler's checkout: pip install '.[study]'"
        raise RunError(f"studies need {', '.join(missing)}; {advice}")
    if workers is not None and scheduler is not None:
        raise InputError("a cluster brings its own workers; give this or --scheduler", "--workers")
    from ..study.sweep import Sweep

    work = Sweep(out.absolute(), Console(stderr=True), workers, scheduler, plugins)
    with stop_on_signals(work.stop):
        yield work


def finish(work: "Sweep", found: "Iterable[Findings]", files: str) -> None:
    from ..study.display import show_troubles

    done = planned = failed = 0
    for findings in found:
        show_troubles(work.console, findings)
        done, planned = done + len(findings.done), planned + findings.planned
        failed += sum(outcome.failed for _, outcome in findings.done)
    log.info(f"{done:,} of {planned:,} runs are in {work.folder}: {files}.")
    if done < planned:
        log.info("Interrupted. The same command goes on from here.")
    raise typer.Exit(INTERRUPTED if done < planned else FAILURE if failed else 0)
