"""Standard output, which carries a command's results and nothing else."""

import functools
import os
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TextIO

from ..output.log import LossyStream, printable
from ..storage.files import json_bytes

if TYPE_CHECKING:
    from rich.console import Console

_results: ContextVar[TextIO] = ContextVar("results")


def secure_streams() -> None:
    """A run must outlive whoever reads its output, and what a library prints must not mix with results."""
    # The next file to be opened would take a closed stream's place, and get what is printed.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    encoding = getattr(sys.stdout or sys.stderr, "encoding", "utf-8")
    # A full disk under redirected results is still an error.
    sys.stdout = LossyStream(os.dup(1), OSError if os.isatty(1) else BrokenPipeError).text(encoding)
    sys.stderr = LossyStream(2).text(encoding)
    os.dup2(2, 1)


def kept_for_results(command: Callable[..., None]) -> Callable[..., None]:
    """While the command runs, what a plug-in prints goes to standard error."""

    @functools.wraps(command)
    def guarded(**given: Any) -> None:
        _results.set(sys.stdout)
        with redirect_stdout(sys.stderr):
            command(**given)

    return guarded


def write(line: str) -> None:
    print(printable(line), file=_results.get(), flush=True)


def write_json(value: object) -> None:
    _results.get().buffer.write(json_bytes(value))
    _results.get().flush()


def console(width: int = 120) -> "Console":
    """`width` is for where the output is not a terminal."""
    from rich.console import Console

    return Console(file=_results.get(), width=None if _results.get().isatty() else width)
