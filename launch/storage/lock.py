"""Says whether a run is going on in a folder. The system lets go of the lock however its holder ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...economy.errors import InputError
from .folder import RunFolder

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
def holding(folder: RunFolder) -> Iterator[int]:
    """Yields the lock's descriptor; a process that inherits it holds the lock too."""
    descriptor = os.open(folder.info, os.O_RDWR)
    try:
        deadline = time.monotonic() + _WAIT_SECONDS
        while not try_lock(descriptor):
            if time.monotonic() > deadline:
                raise InputError("this run is still going on; stop it first", str(folder.path))
            time.sleep(0.02)
        yield descriptor
    finally:
        os.close(descriptor)


def going_on(folder: RunFolder) -> bool:
    with folder.info.open("rb") as file:
        return not try_lock(file.fileno(), fcntl.LOCK_SH)
