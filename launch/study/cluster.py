"""Hands trials to Dask workers: local processes on loopback, or the user's own cluster."""

import logging
import queue
import re
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import dask.config
import distributed
import msgspec

from ... import __version__
from ...economy.errors import InputError, RunError, quoted
from .runs import Run
from .trial import Outcome, Plugin, failure, perform

# A Dask server with no host, or on `inproc://`, finds its address by opening a socket toward a public one.
LOOPBACK = "127.0.0.1"
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:.]+\]):\d{1,5}")
_POLL_SECONDS, _RECOUNT_SECONDS, _CONNECT_SECONDS = 0.25, 3.0, 20
# Besides the one that a thread is working on.
_WAITING_A_THREAD = 3
_LOCAL_SETTINGS = {
    # Dask opens a port for HTTP even with no dashboard; these leave it nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Nobody reads these measurements, and taking them slows the runs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "30s",
    "distributed.scheduler.active-memory-manager.start": False,
    # Else a run that kills its worker would be sent to kill others.
    "distributed.scheduler.allowed-failures": 0,
    # A solver may hold the interpreter for minutes, and the nanny notices a real death.
    "distributed.scheduler.worker-ttl": None,
}
# Whichever part of Dask first meets a lost scheduler logs a traceback, and the sweep says it in one line.
_NOISY_LOGS = ("distributed", "distributed.client", "tornado", "tornado.application")
_GO_ON = "the same command goes on from here"


def check_address(scheduler: str) -> None:
    if not _ADDRESS.fullmatch(scheduler) or not 0 < int(scheduler.rpartition(":")[2]) < 2**16:
        raise InputError(
            f"expected tcp://HOST:PORT or tls://HOST:PORT, found {quoted(scheduler)}", "`scheduler`"
        )


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """A Dask client of the given scheduler, or else of so many new processes."""
    # Dask has no type annotations to speak of.
    library: Any = distributed
    with ExitStack() as stack:
        for log in map(logging.getLogger, _NOISY_LOGS):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        target = scheduler
        if scheduler is None:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="haggler-dask-"))
            stack.enter_context(dask.config.set({**_LOCAL_SETTINGS, "temporary-directory": scratch}))
            with _interrupts_blocked():
                target = stack.enter_context(
                    library.LocalCluster(
                        n_workers=workers,
                        threads_per_worker=1,
                        processes=True,
                        host=LOOPBACK,
                        # Whoever reaches a scheduler can run code on it, and loopback is open to other users.
                        security=True,
                        dashboard_address=None,
                        scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                        memory_limit=0,
                        silence_logs=logging.CRITICAL,
                    )
                )
        try:
            client = stack.enter_context(
                library.Client(target, set_as_default=False, timeout=_CONNECT_SECONDS)
            )
        except (OSError, TypeError, RuntimeError) as error:
            raise RunError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        if scheduler is not None:
            _check_workers(client)
        yield client


def carry_out(
    client: Any,
    runs: Iterable[Run],
    plugins: tuple[Plugin, ...],
    stop: threading.Event,
    on_poll: Callable[[int], None],
) -> Iterator[tuple[Run, Outcome]]:
    """Outcomes as they come, until all are in or `stop` is set. `on_poll` is told the number of threads."""
    waiting = deque(runs)
    # Those that were with a worker when it died. Each is tried again alone, to find the one to blame.
    suspects: deque[Run] = deque()
    alone, threads, recount_at = False, 0, 0.0
    running: dict[Any, Run] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while (waiting or suspects or running) and not stop.is_set():
        if time.monotonic() >= recount_at:
            threads, recount_at = _threads(client), time.monotonic() + _RECOUNT_SECONDS
        on_poll(threads)
        if not running:
            alone = bool(suspects)
        source, room = (suspects, 1) if alone else (waiting, (1 + _WAITING_A_THREAD) * max(threads, 1))
        while source and len(running) < room and (alone or not suspects) and not stop.is_set():
            run = source.popleft()
            try:
                trial = msgspec.json.encode(run.trial(plugins))
            except InputError as error:
                yield run, failure(error)
                continue
            try:
                future = client.submit(perform, trial, pure=False)
            except Exception as error:
                raise _broken(error) from None
            running[future] = run
            future.add_done_callback(finished.put)
        for future in _drain(finished):
            run = running.pop(future)
            try:
                yield run, msgspec.json.decode(future.result(), type=Outcome)
            except distributed.KilledWorker:
                if alone:
                    yield run, failure("its worker died: out of memory, or a plug-in ended the process")
                else:
                    suspects.append(run)
            except Exception as error:
                raise _broken(error) from None
            future.release()


def _broken(error: Exception) -> RunError:
    return RunError(f"the Dask cluster failed ({' '.join(str(error).split())}); {_GO_ON}")


def _drain(finished: "queue.SimpleQueue[Any]") -> Iterator[Any]:
    with suppress(queue.Empty):
        yield finished.get(timeout=_POLL_SECONDS)
        while True:
            yield finished.get_nowait()


def _threads(client: Any) -> int:
    with suppress(OSError, RuntimeError):
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    raise RunError(f"the Dask scheduler is gone; {_GO_ON}")


def _check_workers(client: Any) -> None:
    def version() -> str:
        # Nested, so that it travels by value to a worker that lacks Haggler.
        import importlib

        return str(importlib.import_module("haggler").__version__)

    for address, found in client.run(version, on_error="return").items():
        if found != __version__:
            has = f"Haggler {found}" if isinstance(found, str) else "no Haggler"
            raise RunError(f"the worker at {address} has {has}; install Haggler {__version__} there")


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Threads and processes that start in here never see Ctrl-C, which leaves the stopping to the sweep."""
    # Its first start would lift the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
