"""Runs a prepared folder live: starts a process for each part, restarts those that die, and ends them all."""

import errno
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress

from msgspec.structs import replace

from ..collector.store import DISK_TROUBLE, Store
from ..economy.setting import Plan, Slice
from ..protocol import limits
from ..protocol.guard import SharedSecret
from ..protocol.messages import BROKER, COLLECTOR, LAUNCHER, Alive, Drop, Peer, Progress, Stop
from ..protocol.transport import Transport
from ..protocol.wire import Codec
from .folder import Access, Process, Processes, RunFolder, write_json
from .helper import Helper
from .journal import HEADER
from .nursery import Event, Exited, Failed, Kill, Preload, Start, Started
from .parts import Job
from .pulse import Pulse

# An agent that dies this often within CRASH_SECONDS is dropped.
CRASHES = 6
# The broker or the collector that dies this often at the same rate, or hangs so often, fails the run.
VITAL_CRASHES = 20
VITAL_HANGS = 3
CRASH_SECONDS = 10.0
SHUTDOWN_SECONDS = 5.0
_POLL_SECONDS = 0.1
_BAD_INPUT, _DROPPED = 2, 3
_NO_ROOM = (*map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)), DISK_TROUBLE)


class RunError(RuntimeError):
    """A run could not go on, for a cause other than bad input."""


class Supervisor:
    def __init__(
        self,
        folder: RunFolder,
        plan: Plan,
        slices: Sequence[Slice],
        plugin_files: Sequence[str],
        timing: limits.Timing,
    ) -> None:
        self.remarks: list[str] = []
        # When the first turn was given, on the monotonic clock that all processes of a host share.
        self.began_at: float | None = None
        self.processes: dict[str, Process] = {}
        self._folder = folder
        self._slices = slices
        self._plugin_files = list(plugin_files)
        self._timing = timing
        self._roles = {BROKER: "broker", COLLECTOR: "collector"} | {s.name: s.role for s in slices}
        self._jobs: dict[str, Job] = {}
        self._crashes: dict[str, list[float]] = {}
        self._drops: dict[str, Drop] = {}
        self._last_words: dict[int, str] = {}
        self._started_at: dict[str, float] = {}
        self._pulse = Pulse(folder.journal(BROKER), plan.silence_seconds)
        self._departures = 0
        # When each agent that the broker has dropped must be gone.
        self._departed: dict[str, float] = {}
        self._changed = False
        self._began = False
        self._over_at: float | None = None

    def run(self, store: Store, lock: int, stop: threading.Event, on_poll: Callable[[], None]) -> None:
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
            inherited = [lock, *descriptors.values()]
            self._nursery = Helper("nursery", Event, errors, inherited)
            stack.callback(self._nursery.close, SHUTDOWN_SECONDS)
            self._nursery.send(Preload.of(self._slices, self._plugin_files, inherited))
            # Written while the fork server is loading.
            self._write_slices()
            self._start_all(access, descriptors)
            transport = stack.enter_context(
                closing(Transport(LAUNCHER, Codec([Alive]), SharedSecret(access.secret)))
            )
            transport.learn({BROKER: Peer("broker", access.broker)})
            self._watch(store, transport, stop, on_poll)

    def _write_slices(self) -> None:
        for setting in self._slices:
            write_json(self._folder.slice(setting.name), setting, private=True)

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
        for name in self._jobs:
            self._start(name)

    def _start(self, name: str) -> None:
        self._nursery.send(Start(name, self._jobs[name], str(self._folder.log(name))))

    def _watch(
        self, store: Store, transport: Transport, stop: threading.Event, on_poll: Callable[[], None]
    ) -> None:
        poll_at = time.monotonic()
        stopped_at: float | None = None
        stale = store.progress()
        while self._over_at is None or self._running():
            for event in self._nursery.poll(poll_at - time.monotonic()):
                self._note(event)
            if self._nursery.ended:
                words = self._folder.log(LAUNCHER).read_bytes()[-2000:].decode(errors="replace").strip()
                raise self._failure(f"the fork server ended: {words or 'it was killed'}")
            now = time.monotonic()
            if now < poll_at:
                continue
            poll_at = now + _POLL_SECONDS
            progress = store.progress()
            if not self._began and progress and progress != stale and progress.state != "gathering":
                self._began = True
                self.began_at = progress.began
            self._check_pulse(now, progress)
            self._clear_away(now, store, progress)
            if self._changed:
                self._write_processes()
            # A resumed run's store at first still says how it last ended.
            if stale is None or progress != stale:
                on_poll()
            if stop.is_set():
                stopped_at = stopped_at or now
                transport.send(BROKER, Stop())
            for drop in self._drops.values():
                transport.send(BROKER, drop)
            overdue = self._over_at is not None and now > self._over_at + self._timing.linger
            if overdue or (stopped_at is not None and now > stopped_at + 2 * SHUTDOWN_SECONDS):
                self._name_the_hung()
                return
        if not self._began and (progress := store.progress()):
            self.began_at = progress.began

    def _check_pulse(self, now: float, progress: Progress | None) -> None:
        if self._over_at is None and (name := self._pulse.hung(now, progress)):
            if self._pulse.alarms > VITAL_HANGS:
                raise self._failure(f"the {name[1:]} does not work, even after a restart")
            self.remarks.append(f"The {name[1:]} hung, and was started again.")
            self._nursery.send(Kill(name))

    def _clear_away(self, now: float, store: Store, progress: Progress | None) -> None:
        """End the processes of agents that are not in the run: a silent one will not go by itself."""
        over = self._over_at is not None
        if not over and (progress is None or progress.stamp.departures <= self._departures):
            due = [name for name, deadline in self._departed.items() if now > deadline]
        else:
            roster = store.roster()
            members, departed = (roster.members, roster.departed) if roster else ({}, {})
            self._departures = len(departed)
            for name in departed:
                self._departed.setdefault(name, now + self._timing.linger)
                self._drops.pop(name, None)
            due = [s.name for s in self._slices if over and (s.name in departed or s.name not in members)]
        for name in due:
            if name in self.processes and self.processes[name].state == "running":
                self._nursery.send(Kill(name))

    def _name_the_hung(self) -> None:
        if self._over_at is None:
            hung = [BROKER]
        else:
            # One that was started again at the very end may simply have missed the word.
            late = self._over_at - self._timing.linger
            hung = [n for n in self._running() if n not in self._crashes or self._started_at[n] < late]
        if hung:
            names = ", ".join(name.lstrip("\0") for name in hung)
            self.remarks.append(f"Killed, after not stopping when told to: {names}.")

    def _note(self, event: Event) -> None:
        if isinstance(event, Failed):
            self._last_words[event.pid] = event.cause
            return
        self._changed = True
        name = event.name
        if isinstance(event, Started):
            self._started_at[name] = time.monotonic()
            self.processes[name] = Process(
                name=name.lstrip("\0"),
                role=self._roles[name],
                pid=event.pid,
                state="running",
                restarts=len(self._crashes.get(name, ())),
            )
        elif event.cause:
            raise self._failure(f"{name.lstrip(chr(0))} failed to start: {event.cause}")
        else:
            self._exited(event)

    def _exited(self, event: Exited) -> None:
        name, process = event.name, self.processes[event.name]
        words = self._last_words.pop(process.pid, "")
        dropped = event.status == _DROPPED or (name in self._departed and event.status != 0)
        process.state = "dropped" if dropped else "exited"
        if name == BROKER and event.status == 0:
            self._over_at = time.monotonic()
        if event.status == 0 or dropped or self._over_at is not None:
            return
        if event.status < 0:
            self._crashed(name, f"it was killed ({signal.strsignal(-event.status)})")
        elif any(sign in words.rpartition("\n")[2] for sign in _NO_ROOM):
            # No agent is to blame for that, and none must be dropped for it.
            raise self._failure(
                f"{process.name} cannot write: {words.splitlines()[-1]}", "Make room, then go"
            )
        elif not self._began and (event.status == _BAD_INPUT or not self._has_lived(name)):
            raise RunError(f"{process.name} failed to start: {words or f'exit status {event.status}'}")
        else:
            self._crashed(name, words or f"exit status {event.status}")

    def _has_lived(self, name: str) -> bool:
        journal = self._folder.journal(name)
        return journal.exists() and journal.stat().st_size > len(HEADER)

    def _crashed(self, name: str, cause: str) -> None:
        now, vital = time.monotonic(), name in (BROKER, COLLECTOR)
        crashes = self._crashes.setdefault(name, [])
        crashes.append(now)
        most = VITAL_CRASHES if vital else CRASHES
        if len(crashes) < most or now - crashes[-most] > CRASH_SECONDS * most / CRASHES:
            self._start(name)
        elif vital:
            raise self._failure(f"the {name[1:]} keeps crashing: {cause}")
        else:
            self.processes[name].state = "dropped"
            self._drops[name] = Drop(name, f"it kept crashing: {cause}")

    def _failure(self, cause: str, advice: str = "Go") -> RunError:
        return RunError(f"{cause.rstrip('.')}. {advice} on with: haggler resume {self._folder.path}")

    def _running(self) -> list[str]:
        return [name for name, process in self.processes.items() if process.state == "running"]

    def _record_end(self) -> None:
        for name in self._running():
            self.processes[name].state = "exited"
        # On a full disk, the error that ended the run is the one to show.
        with suppress(OSError):
            self._write_processes()

    def _write_processes(self) -> None:
        self._changed = False
        write_json(self._folder.processes, Processes(processes=list(self.processes.values())))


def _listen() -> socket.socket:
    listener = socket.create_server(("127.0.0.1", 0), backlog=limits.CONNECTIONS)
    listener.setblocking(False)
    return listener
