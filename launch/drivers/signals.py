"""How a process of Haggler is told to stop, and the status that it exits with."""

import errno
import resource
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from ...economy.errors import InputError, RunError
from ..output.log import log

FAILURE, BAD_INPUT = 1, 2
INTERRUPTED, TERMINATED = 128 + signal.SIGINT, 128 + signal.SIGTERM
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def exit_status(run_status: str) -> int:
    return {"failed": FAILURE, "interrupted": INTERRUPTED}.get(run_status, 0)


def log_failure(error: InputError | RunError | OSError) -> int:
    """Say what went wrong, without a traceback. Returns the exit status."""
    text = str(error)
    if isinstance(error, OSError):
        text = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
        if error.errno == errno.EMFILE:
            limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
            text += f"; the descriptor limit is {limit} (raise it with `ulimit -n`)"
    log.error(text)
    return BAD_INPUT if isinstance(error, InputError) else FAILURE


@contextmanager
def stop_on_signals(stop: threading.Event, numbers: Sequence[int] = STOP_SIGNALS) -> Iterator[list[int]]:
    """The first signal sets `stop`, and another raises KeyboardInterrupt. Yields those received."""
    received: list[int] = []

    def handler(number: int, frame: object) -> None:
        # A terminal that closes hangs up more than once.
        if stop.is_set() and number != signal.SIGHUP:
            raise KeyboardInterrupt
        received.append(number)
        if len(received) == 1:
            stop.set()

    with ExitStack() as stack:
        for number in numbers if threading.current_thread() is threading.main_thread() else ():
            # nohup has asked for a hang-up to be ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL)
        yield received
