"""Requests and replies in a ring of 16 processes, each asking the next and answering the last.

Every form of the ring returns its pairs a second, and the microseconds of CPU that one pair took.
"""

import math
import multiprocessing
import socket
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

SIZE = 16
WARM_UP_SECONDS, SECONDS = 1.0, 2.0

# Given its place, everyone's ports and the time span that counts, returns the pairs completed in it.
Member = Callable[[int, list[int], float, float], int]


def cpu_seconds(process: psutil.Process) -> float:
    """Linux's scheduler counts nanoseconds, where the usual figures count hundredths of a second."""
    tasks = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def measured(start: float, counts: Callable[[], list[int]]) -> list[float]:
    """`counts` waits for the ring to end. The CPU time is that of this process and all that it started."""

    def busy_cores() -> float:
        time.sleep(max(start - time.monotonic(), 0))
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        before, since = sum(map(cpu_seconds, family)), time.monotonic()
        time.sleep(0.75 * SECONDS)
        used, now = sum(map(cpu_seconds, family)) - before, time.monotonic()
        # On a busy machine this can come too late, when some have stopped.
        return used / (now - since) if now < start + SECONDS else math.nan

    with ThreadPoolExecutor() as pool:
        cores, done = pool.submit(busy_cores), counts()
    if len(done) != SIZE or not all(done):
        raise RuntimeError(f"a member of the ring was late or did no work: {done}")
    rate = sum(done) / SECONDS
    return [rate, 1e6 * cores.result() / rate]


def forked(member: Member, warm_up: float = WARM_UP_SECONDS) -> list[float]:
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(SIZE)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    context = multiprocessing.get_context("fork")
    counts = context.Array("q", SIZE)
    start = time.monotonic() + warm_up

    def work(place: int) -> None:
        counts[place] = member(place, ports, start, start + SECONDS)

    def wait() -> list[int]:
        for process in processes:
            process.join(max(start + SECONDS + 10 - time.monotonic(), 0))
            process.kill()
        return list(counts[:])

    processes = [context.Process(target=work, args=(place,)) for place in range(SIZE)]
    for process in processes:
        process.start()
    return measured(start, wait)


def haggler(warm_up: float = 3 * WARM_UP_SECONDS) -> list[float]:
    """A whole live run of the plug-in `ring_mechanism.py`, with its broker, collector and launcher."""
    from haggler import run

    start = time.monotonic() + warm_up
    users = [{"name": f"agent {place}"} for place in range(SIZE)]
    scenario = {"mechanism": "ring", "users": users, "span": [start, start + SECONDS]}
    plugin = Path(__file__).with_name("ring_mechanism.py")
    return measured(start, lambda: list(run(scenario, plugins=[plugin]).allocation.values()))
