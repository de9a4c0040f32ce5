"""The processes of a live run: which are up, and what is done about one that has ended."""

import errno
import os
import signal
import time
from collections.abc import Container, Iterable
from contextlib import suppress

from ...collector.store import DISK_TROUBLE
from ...economy.errors import RunError
from ...protocol.machine import DROPPED_STATUS
from ...protocol.messages import BROKER, COLLECTOR, LAUNCHER, Drop
from ...protocol.relay import RELAY
from ..drivers.job import Job
from ..drivers.signals import BAD_INPUT
from ..storage.files import write_json
from ..storage.folder import Process, Processes, RunFolder
from ..storage.journal import HEADER
from .fork_messages import Event, Exited, Failed, Kill, Start, Started
from .helper_process import HelperProcess

# An agent that dies this often within CRASH_SECONDS is dropped.
CRASHES = 6
# The broker, the collector or the relay that dies this often at the same rate fails the run.
VITAL_CRASHES = 20
CRASH_SECONDS = 10.0
_NO_ROOM = (*map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)), DISK_TROUBLE)


def failure(folder: RunFolder, cause: str, advice: str = "Go") -> RunError:
    command = " the same command" if folder.figures.exists() else f": haggler resume {folder.path}"
    return RunError(f"{cause.rstrip('.')}. {advice} on with{command}")


class ProcessTable:
    def __init__(self, folder: RunFolder, fork_server: HelperProcess) -> None:
        # Until the run has begun, a part that cannot start fails it.
        self.began = False
        # When the broker ended in good order.
        self.over_at: float | None = None
        # The agents that the broker has dropped, with when each must be gone; and those that it should drop.
        self.departed: dict[str, float] = {}
        self.drops: dict[str, Drop] = {}
        # Those that run, or are about to.
        self.up: set[str] = set()
        self._folder = folder
        self._fork_server = fork_server
        self._roles: dict[str, str] = {}
        self._processes: dict[str, Process] = {}
        self._orders: dict[str, Start] = {}
        self._crashes: dict[str, list[float]] = {}
        self._last_words: dict[int, str] = {}
        self._started_at: dict[str, float] = {}
        self._unrecorded = False

    def start(self, name: str, job: Job, role: str = "") -> None:
        self._roles[name] = role or name.lstrip("\0")
        self.up.add(name)
        self._orders[name] = Start(name, job, str(self._folder.log(name)))
        self._fork_server.send(self._orders[name])

    def kill(self, name: str) -> None:
        if name in self._processes and self._processes[name].state == "running":
            self._fork_server.send(Kill(name))

    def keep_only(self, names: Container[str]) -> None:
        self.forget([name for name in self._roles if name not in names])

    def forget(self, names: Iterable[str]) -> None:
        """Those of them that have ended."""
        for name in [name for name in names if name in self._roles and name not in self.up]:
            for table in (self._roles, self._processes, self._orders, self._crashes, self._started_at):
                table.pop(name, None)
            self.departed.pop(name, None)
            self._unrecorded = True

    def poll(self, seconds: float) -> None:
        """Act on what the fork server has to say, waiting for it so long. Raises RunError."""
        for event in self._fork_server.poll(seconds):
            self._note(event)
        if self._fork_server.ended:
            words = self._folder.log(LAUNCHER).read_bytes()[-2000:].decode(errors="replace").strip()
            raise failure(self._folder, f"the fork server ended: {words or 'it was killed'}")

    def running(self) -> list[str]:
        return [name for name, process in self._processes.items() if process.state == "running"]

    def restarted_since(self, name: str, moment: float) -> bool:
        return name in self._crashes and self._started_at[name] >= moment

    def record(self) -> None:
        """Bring processes.json up to date."""
        if self._unrecorded:
            self._unrecorded = False
            write_json(self._folder.processes, Processes(processes=list(self._processes.values())))

    def record_end(self) -> None:
        for name in self.running():
            self._processes[name].state = "exited"
        self._unrecorded = True
        # On a full disk, the error that ended the run is the one to show.
        with suppress(OSError):
            self.record()

    def _note(self, event: Event) -> None:
        if isinstance(event, Failed):
            self._last_words[event.pid] = event.cause
            return
        self._unrecorded = True
        name = event.name
        if isinstance(event, Started):
            self._started_at[name] = time.monotonic()
            self._processes[name] = Process(
                name=name.lstrip("\0"),
                role=self._roles[name],
                pid=event.pid,
                state="running",
                restarts=len(self._crashes.get(name, ())),
            )
        elif event.cause:
            raise failure(self._folder, f"{name.lstrip(chr(0))} failed to start: {event.cause}")
        else:
            self._exited(event)

    def _exited(self, event: Exited) -> None:
        name, process = event.name, self._processes[event.name]
        words = self._last_words.pop(process.pid, "")
        dropped = event.status == DROPPED_STATUS or (name in self.departed and event.status != 0)
        process.state = "dropped" if dropped else "exited"
        self.up.discard(name)
        if name == BROKER and event.status == 0:
            self.over_at = time.monotonic()
        if event.status == 0 or dropped or self.over_at is not None:
            return
        if event.status < 0:
            self._crashed(name, f"it was killed ({signal.strsignal(-event.status)})")
        elif any(sign in words.rpartition("\n")[2] for sign in _NO_ROOM):
            # No agent is to blame for that, and none must be dropped for it.
            cause = f"{process.name} cannot write: {words.splitlines()[-1]}"
            raise failure(self._folder, cause, "Make room, then go")
        elif not self.began and (event.status == BAD_INPUT or not self._has_lived(name)):
            raise RunError(f"{process.name} failed to start: {words or f'exit status {event.status}'}")
        else:
            self._crashed(name, words or f"exit status {event.status}")

    def _has_lived(self, name: str) -> bool:
        journal = self._folder.journal(name)
        return journal.exists() and journal.stat().st_size > len(HEADER)

    def _crashed(self, name: str, cause: str) -> None:
        now, vital = time.monotonic(), name in (BROKER, COLLECTOR, RELAY)
        crashes = self._crashes.setdefault(name, [])
        crashes.append(now)
        most = VITAL_CRASHES if vital else CRASHES
        if len(crashes) < most or now - crashes[-most] > CRASH_SECONDS * most / CRASHES:
            self.start(name, self._orders[name].job, self._roles[name])
        elif vital:
            raise failure(self._folder, f"the {name[1:]} keeps crashing: {cause}")
        else:
            self._processes[name].state = "dropped"
            self.drops[name] = Drop(name, f"it kept crashing: {cause}")
