"""Carries out a session in a terminal: progress, Ctrl-C, the result and the exit status."""

import os
import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import msgspec
import typer
from rich.console import Console

from ...collector.store import Store
from ...economy.outcome import Reference
from ..api import execute, stop_on_signals
from ..catalogue import plugins
from ..drivers import exits
from ..output.terminal import ProgressLine, log, say, show_result
from ..result import Result
from ..run.start import Session


def run_and_show(session: Session, as_json: bool) -> None:
    result = carry_out(session)
    show(result, as_json)
    if result.status == "interrupted" and result.folder is not None:
        command = ["haggler", "resume", str(result.folder), *plugins.flags(session.plugin_files)]
        log(f"To go on: {shlex.join(command)}")
    raise typer.Exit(exits.after(result.status))


def carry_out(session: Session, on_reference: Callable[[Reference | None], None] = lambda _: None) -> Result:
    errors = Console(stderr=True)
    for remark in session.remarks:
        say(errors, remark, "dim")
    signals = [signal.SIGINT, signal.SIGTERM]
    with (
        closing(ProgressLine(errors)) as progress,
        stop_on_signals(session.stop, signals),
        _output_kept_clean(),
    ):

        def on_progress(store: Store, reference: Reference | None) -> None:
            on_reference(reference)
            progress.show(store, reference)

        session.on_progress = on_progress
        return execute(session)


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
    else:
        show_result(Console(width=None if sys.stdout.isatty() else 120), result)


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(value), indent=1) + b"\n")
    sys.stdout.flush()


@contextmanager
def _output_kept_clean() -> Iterator[None]:
    """Send whatever a solver or a plug-in prints to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
