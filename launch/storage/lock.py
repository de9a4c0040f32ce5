"""Locks that say who is using a run's files. The system lets go of one however its holder ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...economy.errors import InputError

# The processes of a launcher that has just died need a moment to go.
_WAIT_SECONDS = 2.0


def try_lock(descriptor: int, kind: int = fcntl.LOCK_EX) -> bool:
    """False if another process holds the lock. A file system without locks refuses nobody."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


@contextmanager
def holding(path: Path) -> Iterator[int]:
    """Lock a run by its run.json. Yields the descriptor; a process that inherits it holds the lock too."""
    descriptor = os.open(path, os.O_RDWR)
    try:
        deadline = time.monotonic() + _WAIT_SECONDS
        while not try_lock(descriptor):
            if time.monotonic() > deadline:
                raise InputError("this run is still going on; stop it first", str(path.parent))
            time.sleep(0.02)
        yield descriptor
    finally:
        os.close(descriptor)


def is_held(path: Path) -> bool:
    with suppress(FileNotFoundError), path.open("rb") as file:
        return not try_lock(file.fileno(), fcntl.LOCK_SH)
    return False
