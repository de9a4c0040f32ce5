"""Runs a prepared folder live: starts a process for each part, restarts those that die, and ends them all."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from msgspec.structs import replace

from ..collector.store import Store
from ..economy.setting import Slice
from ..protocol import limits
from ..protocol.guard import SharedSecret
from ..protocol.messages import BROKER, COLLECTOR, LAUNCHER, Alive, Drop, Peer, Stop
from ..protocol.transport import Transport
from ..protocol.wire import Codec
from .folder import Access, Process, Processes, RunFolder, write_json
from .helper import Helper
from .nursery import Event, Exited, Preload, Start
from .parts import Job

# An agent that dies this often within CRASH_SECONDS is dropped; the broker or the collector fails the run.
CRASHES = 6
CRASH_SECONDS = 10.0
SHUTDOWN_SECONDS = 5.0
_POLL_SECONDS = 0.1
_DROPPED = 3


class RunError(RuntimeError):
    """A run could not go on, for a cause other than bad input."""


class Supervisor:
    def __init__(
        self, folder: RunFolder, slices: Sequence[Slice], plugin_files: Sequence[str], timing: limits.Timing
    ) -> None:
        self.remarks: list[str] = []
        self.startup_seconds = 0.0
        self.processes: dict[str, Process] = {}
        self._folder = folder
        self._slices = slices
        self._plugin_files = list(plugin_files)
        self._timing = timing
        self._roles = {BROKER: "broker", COLLECTOR: "collector"} | {s.name: s.role for s in slices}
        self._jobs: dict[str, Job] = {}
        self._crashes: dict[str, list[float]] = {}
        self._drops: dict[str, Drop] = {}
        self._began = False
        self._over_at: float | None = None

    def run(self, store: Store, stop: threading.Event, on_poll: Callable[[], None]) -> None:
        """Returns when no process is left. Raises RunError."""
        with ExitStack() as stack:
            # The launcher holds these ports for the whole run, so a restarted part gets its own back.
            listeners = {name: stack.enter_context(_listen()) for name in (BROKER, COLLECTOR)}
            addresses = {name: "tcp://{}:{}".format(*s.getsockname()) for name, s in listeners.items()}
            access = Access(broker=addresses[BROKER], collector=addresses[COLLECTOR], secret=os.urandom(32))
            write_json(self._folder.access, access, private=True)
            stack.callback(self._folder.access.unlink, missing_ok=True)
            stack.callback(self._record_end)
            errors = stack.enter_context(self._folder.log(LAUNCHER).open("ab"))
            descriptors = {name: listener.fileno() for name, listener in listeners.items()}
            self._nursery = Helper("nursery", Event, errors, list(descriptors.values()))
            stack.callback(self._nursery.close, SHUTDOWN_SECONDS)
            self._nursery.send(
                Preload(self._slices[0].mechanism, self._plugin_files, list(descriptors.values()))
            )
            self._start_all(access, descriptors)
            transport = stack.enter_context(
                closing(Transport(LAUNCHER, Codec([Alive]), SharedSecret(access.secret)))
            )
            transport.learn({BROKER: Peer("broker", access.broker)})
            self._watch(store, transport, stop, on_poll)

    def _start_all(self, access: Access, descriptors: dict[str, int]) -> None:
        folder = self._folder
        common = Job(
            kind="agent",
            state="",
            broker=access.broker,
            collector=access.collector,
            secret=access.secret,
            timing=self._timing,
        )
        self._jobs[BROKER] = replace(
            common,
            kind="broker",
            setting=str(folder.plan),
            state=str(folder.journal(BROKER)),
            bind=access.broker,
            descriptor=descriptors[BROKER],
        )
        self._jobs[COLLECTOR] = replace(
            common,
            kind="collector",
            state=str(folder.store),
            bind=access.collector,
            descriptor=descriptors[COLLECTOR],
        )
        for name in (setting.name for setting in self._slices):
            self._jobs[name] = replace(
                common, setting=str(folder.slice(name)), state=str(folder.journal(name))
            )
        for name, job in self._jobs.items():
            self._nursery.send(Start(name, replace(job, reopen=True), str(folder.log(name))))

    def _watch(
        self, store: Store, transport: Transport, stop: threading.Event, on_poll: Callable[[], None]
    ) -> None:
        started = poll_at = time.monotonic()
        stopped_at: float | None = None
        stale = store.progress()
        changed = False
        while self._over_at is None or self._running():
            for event in self._nursery.poll(poll_at - time.monotonic()):
                self._note(event)
                changed = True
            if self._nursery.ended:
                raise RunError(f"the fork server ended: {self._last_words(LAUNCHER) or 'it was killed'}")
            now = time.monotonic()
            if now < poll_at:
                continue
            poll_at = now + _POLL_SECONDS
            if changed:
                self._write_processes()
                changed = False
            progress = store.progress()
            if (
                not self._began
                and progress is not None
                and progress != stale
                and progress.state != "gathering"
            ):
                self._began = True
                self.startup_seconds = max(
                    now - started - progress.seconds + (stale.seconds if stale else 0), 0
                )
            on_poll()
            if stop.is_set():
                stopped_at = stopped_at or now
                transport.send(BROKER, Stop())
            for drop in self._drops.values():
                transport.send(BROKER, drop)
            if self._drops and (roster := store.roster()):
                self._drops = {
                    name: drop for name, drop in self._drops.items() if name not in roster.departed
                }
            overdue = self._over_at is not None and now > self._over_at + self._timing.linger
            if overdue or (stopped_at is not None and now > stopped_at + 2 * SHUTDOWN_SECONDS):
                hung = ", ".join(process.name for process in self._running())
                self.remarks.append(f"Killed, after not stopping when told to: {hung}.")
                return
        if not self._began and (progress := store.progress()):
            self.startup_seconds = max(time.monotonic() - started - progress.seconds, 0)

    def _note(self, event: Event) -> None:
        name = event.name
        shown = name.lstrip("\0")
        if not isinstance(event, Exited):
            restarts = len(self._crashes.get(name, ()))
            self.processes[name] = Process(
                name=shown, role=self._roles[name], pid=event.pid, state="running", restarts=restarts
            )
            return
        if name in self.processes:
            self.processes[name].state = "dropped" if event.status == _DROPPED else "exited"
        if name == BROKER and event.status == 0:
            self._over_at = time.monotonic()
        if event.status in (0, _DROPPED) or self._over_at is not None:
            return
        killed = event.status < 0
        cause = (
            f"killed by {signal.Signals(-event.status).name}"
            if killed
            else event.cause or self._last_words(name)
        )
        if not killed and not self._began:
            raise RunError(f"{shown} failed to start: {cause}")
        now = time.monotonic()
        crashes = self._crashes.setdefault(name, [])
        crashes.append(now)
        if len(crashes) < CRASHES or now - crashes[-CRASHES] > CRASH_SECONDS:
            self._nursery.send(Start(name, self._jobs[name], str(self._folder.log(name))))
        elif name in (BROKER, COLLECTOR):
            raise RunError(f"the {shown} keeps crashing: {cause}")
        else:
            self.processes[name].state = "dropped"
            self._drops[name] = Drop(name, f"it kept crashing: {cause}")

    def _running(self) -> list[Process]:
        return [process for process in self.processes.values() if process.state == "running"]

    def _last_words(self, name: str) -> str:
        log = self._folder.log(name)
        return log.read_bytes()[-2000:].decode(errors="replace").strip() if log.exists() else ""

    def _record_end(self) -> None:
        for process in self._running():
            process.state = "exited"
        self._write_processes()

    def _write_processes(self) -> None:
        write_json(self._folder.processes, Processes(processes=list(self.processes.values())))


def _listen() -> socket.socket:
    listener = socket.create_server(("127.0.0.1", 0), backlog=limits.CONNECTIONS)
    listener.setblocking(False)
    return listener
