"""A standing market's host, served live: with a process for each part here, or with parts started apart."""

import io
import os
import threading
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack, closing, suppress

import zmq

from ...collector.store import Store
from ...economy.slices import Slice
from ...protocol.machine import Machine, Tick
from ...protocol.messages import BROKER, COLLECTOR, TO_COLLECTOR, Drop, Message
from ...protocol.transport import Transport
from ...protocol.validation import CollectorValidator
from ...protocol.wire import Codec
from ..drivers.job import Job
from ..drivers.live import drive
from ..drivers.serve import listen
from ..local.parts import LocalParts
from ..storage.files import write_json
from ..storage.folder import RunFolder, slug
from .figures import Figures
from .host import Host, Publication

# A part's log is cut back to half of this.
LOG_BYTES = 2**16


class _WakingTransport(Transport):
    """It also stops waiting, with a Tick, when one of some descriptors can be read."""

    def wake_on(self, descriptors: Iterable[int], drain: Callable[[], None]) -> None:
        self._drain, self._poller = drain, zmq.Poller()
        for source in (self._socket, *descriptors):
            self._poller.register(source, zmq.POLLIN)

    def receive(self, seconds: float) -> tuple[str, Message] | None:
        ready = self._poller.poll(int(seconds * 1000) + 1)
        if any(source is not self._socket for source, _ in ready):
            self._drain()
            return "", Tick()
        return super().receive(0) if ready else None


class LiveParts:
    def __init__(self, folder: RunFolder, parts: LocalParts) -> None:
        self._folder, self._parts, self._table = folder, parts, parts.table

    def running(self) -> Collection[str]:
        return set(self._table.up)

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
        folder, stems = self._folder, {"broker", "launcher", *map(slug, (*names, *self._table.up))}
        self._table.keep_only(names)
        for file in (*folder.slices.iterdir(), *folder.journals.iterdir(), *folder.logs.iterdir()):
            if file.stem not in stems:
                file.unlink(missing_ok=True)

    def poll(self) -> Iterable[Drop]:
        table = self._table
        table.poll(0)
        table.record()
        drops, table.drops = table.drops, {}
        return drops.values()

    def _trim(self, name: str) -> None:
        """In place, since its part may be writing to it."""
        with suppress(FileNotFoundError), self._folder.log(name).open("r+b") as log:
            if log.seek(0, os.SEEK_END) > LOG_BYTES:
                log.seek(-LOG_BYTES // 2, os.SEEK_END)
                tail = log.read().partition(b"\n")[2]
                log.seek(0)
                log.write(tail)
                log.truncate()


class LiveRunner:
    """With a `job`, it only listens as that says, and the other parts are started by their owners."""

    def __init__(
        self,
        folder: RunFolder,
        plugin_files: list[str],
        lock: int,
        job: Job | None = None,
        wrap: Callable[[Machine, Store], Machine] = lambda machine, store: machine,
    ) -> None:
        self._folder, self._plugin_files, self._lock = folder, plugin_files, lock
        self._job, self._wrap = job, wrap
        reading, writing = os.pipe()
        self._woken, self._waker = io.FileIO(reading), io.FileIO(writing, "w")
        for end in (self._woken, self._waker):
            os.set_blocking(end.fileno(), False)

    def wake(self) -> None:
        with suppress(OSError, ValueError):
            self._waker.write(b"!")

    def run(
        self, latest: Callable[[], Figures], publish: Callable[[Publication], None], stop: threading.Event
    ) -> None:
        with ExitStack() as stack, self._woken, self._waker:
            store = stack.enter_context(closing(Store(self._folder.store, writer=True)))
            job, local, sources = self._job, None, [self._woken.fileno()]
            if job is None:
                slices = list(latest().slices.values())
                local = LocalParts(self._folder, slices, self._plugin_files, self._lock, stack)
                local.start_broker()
                job = local.collector_job(own=True)
                sources.append(local.fork_server.fileno())

            def published(publication: Publication) -> None:
                if local is not None:
                    local.table.began = True
                publish(publication)

            parts = LiveParts(self._folder, local) if local else None
            host = self._wrap(Host(store, job.timing, latest, published, parts), store)
            transport, _ = listen(job, COLLECTOR, Codec(TO_COLLECTOR), len(job.keys), _WakingTransport)
            stack.callback(transport.close)
            assert isinstance(transport, _WakingTransport)
            transport.wake_on(sources, self._drain)
            transport.rejected = transport.authenticator.rejected = host.effects.rejected
            drive(CollectorValidator(host) if job.key else host, transport, None, stop)

    def _drain(self) -> None:
        self._woken.read(4096)
