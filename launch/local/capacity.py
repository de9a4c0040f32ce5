"""Refuses a live run that this machine cannot hold, before any process starts."""

import resource
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from ...economy.errors import InputError
from ...protocol import limits

# With a few dozen connections and the kernel's share, an agent takes about half of this.
AGENT_BYTES = 8 * 2**20
# The buffers at both ends of a connection.
CONNECTION_BYTES = 70 * 2**10
# Linux counts threads as processes: an agent's own, ZeroMQ's two, and one that waits for those to end.
AGENT_TASKS = 4 if sys.platform == "linux" else 1
_CGROUP = Path("/sys/fs/cgroup")


def check(agents: int, connections: int = 0, running: int = 0) -> None:
    """So many of the agents may be `running` already."""
    more = agents - running
    for need, room, what in (
        ((more * AGENT_BYTES + connections * CONNECTION_BYTES) >> 20, _free_bytes() >> 20, "MiB of memory"),
        (more * AGENT_TASKS, _free_threads(), "processes and threads"),
        (agents + limits.RESERVED_DESCRIPTORS, _descriptors(), "descriptors in the broker (ulimit -n)"),
    ):
        if room is not None and need > room:
            raise InputError(
                f"{agents:,} agents need about {need:,} {what}, and this machine has {max(room, 0):,} to "
                "spare; run it in one process with `simulate`, or over several hosts with `haggler compose`"
            )


def _free_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    limit = _number(_CGROUP / "memory.max")
    return available if limit is None else min(available, limit)


def _free_threads() -> int | None:
    soft = resource.getrlimit(resource.RLIMIT_NPROC)[0]
    rooms = [None if soft == resource.RLIM_INFINITY else soft, _number(Path("/proc/sys/kernel/pid_max"))]
    if (limit := _number(_CGROUP / "pids.max")) is not None:
        rooms.append(limit - (_number(_CGROUP / "pids.current") or 0))
    return min((room for room in rooms if room is not None), default=None)


def _descriptors() -> int:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return limits.CONNECTIONS if hard == resource.RLIM_INFINITY else min(hard, limits.CONNECTIONS)


def _number(path: Path) -> int | None:
    """The number in one of Linux's files; None elsewhere, or where it says "max"."""
    with suppress(OSError, ValueError):
        return int(path.read_text())
    return None
