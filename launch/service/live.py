"""A standing market's host, served live: with a process for each part here, or with parts started apart."""

import io
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack, closing, suppress

from ...collector.store import Store
from ...economy.slices import Slice
from ...protocol.machine import Machine
from ...protocol.messages import BROKER, COLLECTOR, TO_COLLECTOR, Drop
from ...protocol.relay import RELAY
from ...protocol.relay.line import StandingTransport
from ...protocol.validation import CollectorValidator
from ...protocol.wire import Codec
from ..drivers.job import Job
from ..drivers.live import drive
from ..drivers.serve import listen
from ..local.parts import LocalParts
from ..local.watchdog import LEAST_PATIENCE_SECONDS
from ..output.log import log
from ..storage.files import write_json
from ..storage.folder import RunFolder, slug
from .figures import Figures
from .guests.book import GuestBook
from .host import Host, Publication

# A part's log is cut back to half of this.
LOG_BYTES = 2**16


class LiveParts:
    """Other threads may add to the `drops`."""

    def __init__(self, folder: RunFolder, parts: LocalParts, book: GuestBook, drops: deque[Drop]) -> None:
        self._folder, self._parts, self._table = folder, parts, parts.table
        self._book, self._drops = book, drops
        # The relay's last sign of life, and when that was first seen.
        self._relay_seen: tuple[int, float] | None = None

    def running(self) -> Collection[str]:
        return self._table.up - {RELAY}

    def start(self, name: str, slice: Slice | None) -> None:
        folder = self._folder
        if slice is not None and not (folder.journal(name).exists() and folder.slice(name).exists()):
            write_json(folder.slice(name), slice, private=True, durable=slice.durable)
        if folder.slice(name).exists():
            self._table.departed.pop(name, None)
            self._parts.start_agent(name, slice.role if slice else "user")
            self._table.poll(0)
            self._trim(name)
            self._trim(BROKER)

    def kill(self, name: str) -> None:
        if name != BROKER:
            self._table.departed[name] = 0.0
        self._table.kill(name)
        self._table.poll(0)

    def keep_only(self, names: Collection[str]) -> None:
        folder, stems = self._folder, {"broker", "launcher", "relay", *map(slug, (*names, *self._table.up))}
        self._table.keep_only(names)
        for file in (*folder.slices.iterdir(), *folder.journals.iterdir(), *folder.logs.iterdir()):
            if file.stem not in stems:
                file.unlink(missing_ok=True)

    def poll(self) -> Iterable[Drop]:
        table = self._table
        if self._book.in_use:
            self._tend_relay()
        table.poll(0)
        table.record()
        drops, table.drops = table.drops, {}
        return [*drops.values(), *(self._drops.popleft() for _ in range(len(self._drops)))]

    def _tend_relay(self) -> None:
        sign, now = self._folder.journal(RELAY), time.monotonic()
        touched = sign.stat().st_mtime_ns if sign.exists() else 0
        if self._relay_seen is None:
            self._parts.start_relay()
        elif touched == self._relay_seen[0]:
            if now < self._relay_seen[1] + LEAST_PATIENCE_SECONDS:
                return
            log.info("the relay hung, and is started again")
            self._table.kill(RELAY)
        self._relay_seen = (touched, now)

    def _trim(self, name: str) -> None:
        """In place, since its part may be writing to it."""
        with suppress(FileNotFoundError), self._folder.log(name).open("r+b") as file:
            if file.seek(0, os.SEEK_END) > LOG_BYTES:
                file.seek(-LOG_BYTES // 2, os.SEEK_END)
                tail = file.read().partition(b"\n")[2]
                file.seek(0)
                file.write(tail)
                file.truncate()


class LiveRunner:
    """With a `job` in place of a `book`, it only listens as that says, and the parts' owners start them."""

    def __init__(
        self,
        folder: RunFolder,
        plugin_files: list[str],
        lock: int,
        book: GuestBook | None,
        job: Job | None = None,
        wrap: Callable[[Machine, Store], Machine] = lambda machine, store: machine,
    ) -> None:
        self._folder, self._plugin_files, self._lock = folder, plugin_files, lock
        self.book, self._job, self._wrap = book, job, wrap
        self._drops: deque[Drop] = deque()
        self._host: Host | None = None
        reading, writing = os.pipe()
        self._woken, self._waker = io.FileIO(reading), io.FileIO(writing, "w")
        for end in (self._woken, self._waker):
            os.set_blocking(end.fileno(), False)

    def wake(self) -> None:
        with suppress(OSError, ValueError):
            self._waker.write(b"!")

    def drop(self, name: str, reason: str) -> None:
        """From any thread."""
        self._drops.append(Drop(name, reason))
        self.wake()

    def has_released(self, name: str) -> bool:
        """From any thread: the name is a guest's, and no agent runs for it here."""
        return self._host is not None and name in self._host.released

    def run(
        self, latest: Callable[[], Figures], publish: Callable[[Publication], None], stop: threading.Event
    ) -> None:
        with ExitStack() as stack, self._woken, self._waker:
            store = stack.enter_context(closing(Store(self._folder.store, writer=True)))
            job, local, parts, sources = self._job, None, None, [self._woken.fileno()]
            if job is None:
                assert self.book is not None
                slices = list(latest().slices.values())
                local = LocalParts(self._folder, slices, self._plugin_files, self._lock, stack, self.book)
                parts = LiveParts(self._folder, local, self.book, self._drops)
                local.start_broker()
                job = local.collector_job(own=True)
                sources.append(local.fork_server.fileno())

            def published(publication: Publication) -> None:
                if local is not None:
                    local.table.began = True
                    # Or `haggler ps` would call a guest dropped, since its agent here has ended.
                    local.table.forget(latest().guests)
                publish(publication)

            self._host = Host(store, job.timing, latest, published, parts)
            host = self._wrap(self._host, store)
            transport, _ = listen(job, COLLECTOR, Codec(TO_COLLECTOR), len(job.keys), host=True)
            stack.callback(transport.close)
            assert isinstance(transport, StandingTransport)

            def woken() -> None:
                self._woken.read(4096)
                if latest().guests:
                    transport.open_line()

            transport.wake_on(sources, woken)
            transport.rejected = transport.authenticator.rejected = host.effects.rejected
            self.wake()
            checked = CollectorValidator(host, lambda name: bool(job.key) or name in latest().guests)
            drive(checked, transport, None, stop)
