"""The exit statuses of the commands."""

import signal

FAILURE, BAD_INPUT = 1, 2
INTERRUPTED, TERMINATED = 128 + signal.SIGINT, 128 + signal.SIGTERM


def after(status: str) -> int:
    """The exit status after a run that ended so."""
    return {"failed": FAILURE, "interrupted": INTERRUPTED}.get(status, 0)
