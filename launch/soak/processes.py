"""A live run seen from outside, as its user sees it: a command, a folder and processes to signal."""

import asyncio
import contextlib
import signal
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import psutil

from ...collector.store import Store
from ...economy.errors import InputError
from ...protocol.messages import Progress
from ..storage.files import read_json
from ..storage.folder import Processes, RunFolder
from .trial import Violation

T = TypeVar("T")
PATIENCE_SECONDS = 120.0


async def until(condition: Callable[[], T | None], what: str, seconds: float = PATIENCE_SECONDS) -> T:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise Violation(f"waited {seconds:g} seconds in vain for {what}")
        await asyncio.sleep(0.05)
    return found


def alive(process: psutil.Process) -> bool:
    return _status(process) not in (None, psutil.STATUS_ZOMBIE)


def _status(process: psutil.Process) -> str | None:
    try:
        return str(process.status()) if process.is_running() else None
    except psutil.NoSuchProcess:
        return None


def send(process: psutil.Process, number: int) -> bool:
    """psutil checks that the pid has not passed to another process. False if it has ended."""
    try:
        process.send_signal(number)
    except psutil.NoSuchProcess:
        return False
    return True


class LiveRun:
    """Knows only the descendants of the launchers that it started, so it can signal no other process."""

    def __init__(self, scratch: Path) -> None:
        self.folder = RunFolder(scratch / "run")
        self.output, self.errors = scratch / "output", scratch / "errors"
        self._seen: set[psutil.Process] = set()
        self._child: subprocess.Popen[bytes] | None = None

    def start(self, *arguments: object) -> None:
        """Start `haggler` with these arguments."""
        self.arguments = arguments
        command = [sys.executable, "-P", "-m", "haggler.launch.cli", *map(str, arguments)]
        with self.output.open("wb") as output, self.errors.open("wb") as errors:
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, process_group=0
            )
        self.launcher = psutil.Process(self._child.pid)

    @property
    def status(self) -> int | None:
        return None if self._child is None else self._child.poll()

    def family(self) -> list[psutil.Process]:
        """The launcher and all that it has started."""
        try:
            family = [self.launcher, *self.launcher.children(recursive=True)]
        except psutil.NoSuchProcess:
            return []
        self._seen = {*filter(alive, self._seen), *family}
        return family

    def parts(self) -> dict[str, psutil.Process]:
        """The broker, the collector and the agents that are running, by name."""
        ours = {process.pid: process for process in self.family() if alive(process)}
        path = self.folder.processes
        listed = read_json(path, Processes).processes if path.exists() else []
        return {p.name: ours[p.pid] for p in listed if p.state == "running" and p.pid in ours}

    def fork_server(self) -> psutil.Process | None:
        with contextlib.suppress(psutil.NoSuchProcess):
            return next((p for p in self.launcher.children() if "fork_server" in " ".join(p.cmdline())), None)
        return None

    def stopped(self) -> list[psutil.Process]:
        self.family()
        return [process for process in self._seen if _status(process) == psutil.STATUS_STOPPED]

    def progress(self) -> Progress | None:
        # The store may not be there yet.
        with (
            contextlib.suppress(InputError, sqlite3.OperationalError),
            contextlib.closing(Store(self.folder.store)) as store,
        ):
            return store.progress()
        return None

    async def negotiating(self, deals: int = 0) -> None:
        """Wait until this launcher's run is under way and has made so many deals, or has ended."""
        stale = self.progress()

        def begun() -> bool:
            progress = self.progress()
            fresh = progress is not None and progress != stale and progress.state != "gathering"
            return bool(progress and fresh and progress.deals >= deals and self.parts())

        await until(lambda: self.status is not None or begun(), "the negotiation to begin")

    async def ended(self, seconds: float = PATIENCE_SECONDS) -> int:
        """The launcher's exit status, once none of its processes is left."""
        self.family()
        await until(lambda: self.status is not None, "the launcher to end", seconds)
        await until(lambda: not any(map(alive, self._seen)), "the run's processes to end", 10)
        return self.status or 0

    def kill(self, everything: bool) -> None:
        """The launcher at least."""
        self.family()
        if everything:
            self.kill_all()
        send(self.launcher, signal.SIGKILL)

    def kill_all(self) -> None:
        if self._child is not None:
            self.family()
            for process in self._seen:
                send(process, signal.SIGKILL)
            self._child.wait()
