"""Runs one part of a live run (an agent, the broker or the collector) in this process."""

import errno
import os
import resource
import signal
import sys
from pathlib import Path
from typing import Any

from ...agents.agent import Agent
from ...agents.deal import ledger_type
from ...economy.errors import InputError
from ...economy.slices import Plan, Slice
from ...protocol.authentication import Authenticator, SharedSecret
from ...protocol.machine import Machine
from ...protocol.messages import BROKER, COLLECTOR, TO_BROKER, TO_COLLECTOR, Peer
from ...protocol.transport import Transport, require_descriptors
from ...protocol.wire import Codec, agent_codec
from ..catalogue import mechanisms
from ..storage.folder import read_json
from ..storage.journal import Journal
from . import exits
from .job import Job
from .live import drive

_GOODBYE_SECONDS = 0.3


def serve(job: Job) -> int:
    """Run a part to its end and return the exit status. A failure's cause goes to standard error."""
    signals: list[int] = []
    if job.graceful:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda number, _: signals.append(number))
    try:
        machine, transport, journal = start(job, SharedSecret(job.secret))
        status, reason = drive(machine, transport, journal, (lambda: bool(signals)) if job.graceful else None)
        transport.close(_GOODBYE_SECONDS)
    except InputError as error:
        status, reason = exits.BAD_INPUT, str(error)
    except OSError as error:
        status, reason = exits.FAILURE, describe(error)
    if status:
        print(reason, file=sys.stderr, flush=True)
    return status


def start(job: Job, authenticator: Authenticator) -> tuple[Machine, Transport, Journal | None]:
    """A part that listens and is ready to be driven."""
    authenticator.learn({name: Peer("", "", key) for name, key in job.keys.items()})
    return {"agent": _start_agent, "broker": _start_broker, "collector": _start_collector}[job.kind](
        job, authenticator
    )


def describe(error: OSError) -> str:
    text = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
    if error.errno == errno.EMFILE:
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        text += f"; the descriptor limit is {limit} (raise it with `ulimit -n`)"
    return text


def _start_agent(job: Job, authenticator: Authenticator) -> tuple[Machine, Transport, Journal | None]:
    slice = read_json(job.setting, Slice)
    negotiator = mechanisms.negotiator_for(slice)
    journal = Journal(job.state, ledger_type(negotiator))
    transport = Transport(
        slice.name, agent_codec(mechanisms.conduct_of(slice.mechanism).bodies), authenticator
    )
    address = transport.listen(job.bind, job.descriptor)
    if job.advertise:
        address = job.advertise.replace("*", address.rpartition(":")[2])
    transport.learn({BROKER: Peer("broker", job.broker, job.keys.get(BROKER, ""))})
    ledger: Any = journal.past[-1] if journal.past else None
    journal.past.clear()
    return Agent(negotiator, ledger, address, timing=job.timing, pid=os.getpid()), transport, journal


def _start_broker(job: Job, authenticator: Authenticator) -> tuple[Machine, Transport, Journal | None]:
    from ...broker.broker import Broker
    from ...broker.register import BrokerRecord

    plan = read_json(job.setting, Plan)
    journal = Journal(job.state, BrokerRecord)
    transport = Transport(BROKER, Codec(TO_BROKER), authenticator)
    # Counted first, or the agents that have already called would count twice.
    require_descriptors(len(plan.roster))
    transport.listen(job.bind, job.descriptor)
    collector = Peer("collector", job.collector, job.keys.get(COLLECTOR, ""))
    broker = Broker(plan, journal.past, collector, timing=job.timing, keys=job.keys, reopen=job.reopen)
    journal.past.clear()
    return broker, transport, journal


def _start_collector(job: Job, authenticator: Authenticator) -> tuple[Machine, Transport, Journal | None]:
    from ...collector.collector import Collector
    from ...collector.store import Store

    transport = Transport(COLLECTOR, Codec(TO_COLLECTOR), authenticator)
    transport.listen(job.bind, job.descriptor)
    return Collector(Store(Path(job.state), writer=True), job.timing), transport, None
