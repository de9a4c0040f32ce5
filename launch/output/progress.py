"""Follows some work on standard error: one line in a terminal, and a log line now and then elsewhere."""

import time
from collections.abc import Callable

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from .log import log, printable

_REDRAW_SECONDS = 0.1


class ProgressLine:
    """With a `total` of steps, a terminal also gets a bar and the time that is left."""

    def __init__(self, log_seconds: float, total: int | None = None) -> None:
        console, words = Console(stderr=True), TextColumn("{task.description}", markup=False)
        columns = (words, BarColumn(), TimeRemainingColumn()) if total else (words,)
        self._bar = Progress(
            *columns, console=console, transient=True, auto_refresh=False, speed_estimate_period=300
        )
        self._task, self._logged = self._bar.add_task("", total=total), ""
        self._every = _REDRAW_SECONDS if console.is_terminal else log_seconds
        self._due = time.monotonic() + self._every / 2

    def show(self, text: Callable[[], str], steps: int = 0) -> None:
        """`text` is called only when a line is due."""
        if time.monotonic() < self._due:
            return
        self._due, line = time.monotonic() + self._every, text()
        if self._bar.console.is_terminal:
            self._bar.start()
            self._bar.update(self._task, description=printable(line), completed=steps, refresh=True)
        elif line != self._logged:
            self._logged = line
            log.info(line)

    def close(self) -> None:
        self._bar.live.stop()
