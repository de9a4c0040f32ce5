"""The one way to serve a part live: forked by a launcher, joining its run, or started apart with a key."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from ...agents.agent import Agent
from ...agents.deal import ledger_type
from ...economy.slices import Plan, Slice
from ...protocol.authentication import Authenticator, SharedSecret
from ...protocol.machine import Machine
from ...protocol.messages import BROKER, COLLECTOR, TO_BROKER, TO_COLLECTOR, Peer
from ...protocol.relay.line import StandingTransport
from ...protocol.transport import Transport, require_descriptors
from ...protocol.validation import BrokerValidator, CollectorValidator
from ...protocol.wire import Codec, agent_codec
from ..catalogue import mechanisms
from ..storage.files import read_json
from ..storage.journal import Journal
from .job import Job
from .live import drive

_GOODBYE_SECONDS = 0.3

_Part = tuple[Machine, Transport, Journal | None]


class Served(NamedTuple):
    status: int
    reason: str
    # It is an agent started by hand, and the broker told it its neighbours.
    joined: bool = False


def serve(
    job: Job, stop: threading.Event | None = None, wrap: Callable[[Machine], Machine] | None = None
) -> Served:
    """Run a part to its end. Raises InputError or OSError.

    A part started by hand winds up when its `stop` is set, and logs whom it cannot reach.
    """
    if job.kind == "relay":
        from .guests import run_relay

        run_relay(job)
        return Served(0, "stopped")
    machine, transport, journal = _STARTS[job.kind](job)
    transport.rejected = transport.authenticator.rejected = machine.effects.rejected
    machine, watcher = wrap(machine) if wrap else machine, None
    with ExitStack() as stack:
        # The addresses that a guest hears of are on its host's machine, and not for it to try.
        if stop is not None and job.relay is None:
            from .connection_log import ConnectionLog

            machine = watcher = stack.enter_context(closing(ConnectionLog(machine, transport, job.broker)))
        status, reason = drive(machine, transport, journal, stop)
    transport.close(_GOODBYE_SECONDS)
    if journal is not None:
        journal.close()
    return Served(status, reason, watcher is not None and watcher.joined)


def listen(
    job: Job, name: str, codec: Codec, callers: int = 0, *, host: bool = False
) -> tuple[Transport, str]:
    """A guest has no `bind`, and listens nowhere."""
    authenticator: Authenticator
    if job.key:
        from ...protocol.encryption import CurveAuthenticator

        authenticator = CurveAuthenticator(name, job.key)
    else:
        authenticator = SharedSecret(job.secret)
    authenticator.learn({other: Peer("", "", key) for other, key in job.keys.items()})
    if job.relay or host:
        transport: Transport = StandingTransport(name, codec, authenticator, job.relay)
    else:
        transport = Transport(name, codec, authenticator)
    if callers:
        # Counted first, or those who have already called would count twice.
        require_descriptors(callers)
    return transport, transport.listen(job.bind, job.descriptor) if job.bind else ""


def _start_agent(job: Job) -> _Part:
    slice = read_json(job.given, Slice)
    negotiator = mechanisms.negotiator_for(slice)
    journal = Journal(job.state, ledger_type(negotiator), standing=slice.standing)
    transport, address = listen(job, slice.name, agent_codec(mechanisms.conduct_of(slice.mechanism).bodies))
    if job.advertise:
        address = job.advertise.replace("*", address.rpartition(":")[2])
    transport.learn({BROKER: Peer("broker", job.broker, job.keys.get(BROKER, ""))})
    ledger = journal.past[-1] if journal.past else None
    journal.past.clear()
    agent = Agent(
        negotiator, ledger, address, timing=job.timing, pid=os.getpid(), build=mechanisms.negotiator_for
    )
    return agent, transport, journal


def _start_broker(job: Job) -> _Part:
    from ...broker.register import BrokerRecord
    from ...broker.standing import broker_for

    plan = read_json(job.given, Plan)
    journal = Journal(job.state, BrokerRecord, standing=plan.epoch is not None)
    transport, _ = listen(job, BROKER, Codec(TO_BROKER), len(plan.roster))
    collector = Peer("collector", job.collector, job.keys.get(COLLECTOR, ""))
    broker = broker_for(plan)(
        plan, journal.past, collector, timing=job.timing, keys=job.keys, reopen=job.reopen
    )
    journal.past.clear()
    if isinstance(transport, StandingTransport):
        from .guests import GuestValidator, ListFollower

        return GuestValidator(broker, ListFollower(job.guest_list), transport.open_line), transport, journal
    if not job.key:
        return broker, transport, journal
    from .call_back import CallBack

    return BrokerValidator(CallBack(broker), job.parties, transport.authenticator.callers), transport, journal


def _start_collector(job: Job) -> _Part:
    from ...collector.collector import Collector
    from ...collector.store import Store

    transport, _ = listen(job, COLLECTOR, Codec(TO_COLLECTOR), len(job.keys))
    collector = Collector(Store(Path(job.state), writer=True), job.timing)
    return CollectorValidator(collector) if job.key else collector, transport, None


_STARTS = {"agent": _start_agent, "broker": _start_broker, "collector": _start_collector}
