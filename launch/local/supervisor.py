"""Runs a prepared folder live: starts a process for each part, follows the run, and ends them all."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

from ...collector.store import Store
from ...economy.slices import Plan, Slice
from ...protocol import limits
from ...protocol.messages import BROKER, COLLECTOR, LAUNCHER, Alive, Message, Peer, Progress, Stop
from ..storage.files import write_json
from ..storage.folder import Access, RunFolder
from .parts import SHUTDOWN_SECONDS, LocalParts
from .process_table import failure
from .watchdog import Watchdog

# The broker or the collector that hangs so often fails the run.
VITAL_HANGS = 3
_POLL_SECONDS = 0.1


class Supervisor:
    def __init__(
        self, folder: RunFolder, plan: Plan, slices: Sequence[Slice], plugin_files: Sequence[str]
    ) -> None:
        self.remarks: list[str] = []
        # When the first turn was given, on the monotonic clock that all processes of a host share.
        self.began_at: float | None = None
        self._folder = folder
        self._slices = slices
        self._plugin_files = list(plugin_files)
        self._timing = limits.Timing().for_crowd(len(slices))
        self._watchdog = Watchdog(folder.journal(BROKER), plan.silence_seconds)

    def run(self, store: Store, lock: int, stop: threading.Event, on_poll: Callable[[], None]) -> None:
        """Returns when no process is left. Raises RunError."""
        folder = self._folder
        with ExitStack() as stack:
            parts = LocalParts(folder, self._slices, self._plugin_files, lock, stack)
            self._table = parts.table
            write_json(folder.access, parts.access, private=True)
            stack.callback(folder.access.unlink, missing_ok=True)
            parts.start_broker()
            parts.table.start(COLLECTOR, parts.collector_job())
            for slice in self._slices:
                write_json(folder.slice(slice.name), slice, private=True)
                parts.start_agent(slice.name, slice.role)
            self._watch(store, _line_to_broker(parts.access, stack), stop, on_poll)

    def _watch(
        self,
        store: Store,
        tell_broker: Callable[[Message], None],
        stop: threading.Event,
        on_poll: Callable[[], None],
    ) -> None:
        table, poll_at = self._table, time.monotonic()
        stopped_at: float | None = None
        stale = store.progress()
        while table.over_at is None or table.running():
            table.poll(poll_at - time.monotonic())
            now = time.monotonic()
            if now < poll_at:
                continue
            poll_at = now + _POLL_SECONDS
            progress = store.progress()
            if not table.began and progress and progress != stale and progress.state != "gathering":
                table.began, self.began_at = True, progress.began
            self._check_watchdog(now, progress)
            self._clear_away(now, store, progress)
            table.record()
            # A resumed run's store at first still says how it last ended.
            if stale is None or progress != stale:
                on_poll()
            if stop.is_set():
                stopped_at = stopped_at or now
                tell_broker(Stop())
            for drop in table.drops.values():
                tell_broker(drop)
            overdue = table.over_at is not None and now > table.over_at + self._timing.linger
            if overdue or (stopped_at is not None and now > stopped_at + 2 * SHUTDOWN_SECONDS):
                self._name_the_hung()
                return
        if not table.began and (progress := store.progress()):
            self.began_at = progress.began

    def _check_watchdog(self, now: float, progress: Progress | None) -> None:
        if self._table.over_at is None and (name := self._watchdog.hung(now, progress)):
            if self._watchdog.alarms > VITAL_HANGS:
                raise failure(self._folder, f"the {name[1:]} does not work, even after a restart")
            self.remarks.append(f"The {name[1:]} hung, and was started again.")
            self._table.kill(name)

    def _clear_away(self, now: float, store: Store, progress: Progress | None) -> None:
        """End the processes of agents that are not in the run: a silent one will not go by itself."""
        table = self._table
        over = table.over_at is not None
        if not over and (progress is None or progress.stamp.departures <= len(table.departed)):
            due = [name for name, deadline in table.departed.items() if now > deadline]
        else:
            roster = store.roster()
            members, departed = (roster.members, roster.departed) if roster else ({}, {})
            for name in departed:
                table.departed.setdefault(name, now + self._timing.linger)
                table.drops.pop(name, None)
            due = [s.name for s in self._slices if over and (s.name in departed or s.name not in members)]
        for name in due:
            table.kill(name)

    def _name_the_hung(self) -> None:
        table = self._table
        if table.over_at is None:
            hung = [BROKER]
        else:
            # One that was started again at the very end may simply have missed the word.
            late = table.over_at - self._timing.linger
            hung = [name for name in table.running() if not table.restarted_since(name, late)]
        if hung:
            names = ", ".join(name.lstrip("\0") for name in hung)
            self.remarks.append(f"Killed, after not stopping when told to: {names}.")


def _line_to_broker(access: Access, stack: ExitStack) -> Callable[[Message], None]:
    # Imported here, so that the fork server is launched without waiting for ZeroMQ to load.
    from ...protocol.authentication import SharedSecret
    from ...protocol.transport import Transport
    from ...protocol.wire import Codec

    transport = stack.enter_context(closing(Transport(LAUNCHER, Codec([Alive]), SharedSecret(access.secret))))
    transport.learn({BROKER: Peer("broker", access.broker)})
    return lambda message: transport.send(BROKER, message)
