"""The fork server and the ports of a live run on this machine, and how each part is started there."""

import os
import socket
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Protocol

from msgspec.structs import replace

from ...economy.slices import Slice
from ...protocol import limits
from ...protocol.messages import BROKER, COLLECTOR, LAUNCHER
from ...protocol.relay import RELAY, Pass
from ..drivers.job import Job
from ..storage.folder import Access, RunFolder
from .fork_messages import Event, Preload
from .helper_process import HelperProcess
from .process_table import ProcessTable

SHUTDOWN_SECONDS = 5.0


class RelaySetting(Protocol):
    """What the parts of a market that can have guests are started with."""

    listener: socket.socket
    bind: str
    relay_key: bytes

    def pass_for(self, name: str) -> Pass: ...


class LocalParts:
    """Every process ends when the `stack` is closed. They inherit the run's `lock`."""

    def __init__(
        self,
        folder: RunFolder,
        slices: Sequence[Slice],
        plugin_files: list[str],
        lock: int,
        stack: ExitStack,
        relay: RelaySetting | None = None,
    ) -> None:
        self._folder, self._relay = folder, relay
        # The launcher holds these ports for the whole run, so a restarted part gets its own back.
        listeners = {name: stack.enter_context(_listen()) for name in (BROKER, COLLECTOR)}
        broker, collector = ("tcp://{}:{}".format(*listener.getsockname()) for listener in listeners.values())
        self.access = Access(broker=broker, collector=collector, secret=os.urandom(32))
        self._descriptors = {name: listener.fileno() for name, listener in listeners.items()}
        self._descriptors |= {RELAY: relay.listener.fileno()} if relay else {}
        timing = limits.Timing().for_crowd(len(slices))
        self._job = Job(
            kind="agent", broker=broker, collector=collector, secret=self.access.secret, timing=timing
        )
        errors = stack.enter_context(folder.log(LAUNCHER).open("ab"))
        inherited = [lock, *self._descriptors.values()]
        self.fork_server = HelperProcess(f"{__package__}.fork_server", Event, errors, inherited)
        self.table = ProcessTable(folder, self.fork_server)
        stack.callback(self.table.record_end)
        stack.callback(self.fork_server.close, SHUTDOWN_SECONDS)
        # All the rest is done while the fork server is loading.
        self.fork_server.send(Preload.of(slices, plugin_files, inherited))

    def start_broker(self) -> None:
        files = {"given": str(self._folder.plan), "state": str(self._folder.journal(BROKER))}
        bind, descriptor = self.access.broker, self._descriptors[BROKER]
        job = replace(self._job_of(BROKER), kind="broker", bind=bind, descriptor=descriptor, **files)
        self.table.start(BROKER, job)

    def start_relay(self) -> None:
        """It gets no secret but its own key."""
        assert self._relay is not None
        job = Job(
            kind="relay",
            state=str(self._folder.journal(RELAY)),
            bind=self._relay.bind,
            descriptor=self._descriptors[RELAY],
            secret=self._relay.relay_key,
            guest_list=str(self._folder.guest_list),
        )
        self.table.start(RELAY, job)

    def collector_job(self, *, own: bool = False) -> Job:
        """One for this process to serve, its `own`, gets a copy of the port, since ZeroMQ closes it."""
        bind, descriptor, store = self.access.collector, self._descriptors[COLLECTOR], str(self._folder.store)
        descriptor = os.dup(descriptor) if own else descriptor
        return replace(
            self._job_of(COLLECTOR), kind="collector", state=store, bind=bind, descriptor=descriptor
        )

    def start_agent(self, name: str, role: str) -> None:
        """From the slice in its file."""
        given, state = str(self._folder.slice(name)), str(self._folder.journal(name))
        self.table.start(name, replace(self._job_of(name), given=given, state=state), role)

    def _job_of(self, name: str) -> Job:
        if self._relay is None:
            return self._job
        return replace(self._job, relay=self._relay.pass_for(name), guest_list=str(self._folder.guest_list))


def _listen() -> socket.socket:
    listener = socket.create_server(("127.0.0.1", 0), backlog=limits.CONNECTIONS)
    listener.setblocking(False)
    return listener
