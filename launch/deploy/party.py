"""An agent or the broker, started by its owner with a key."""

import signal
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from ...economy.errors import InputError, quoted
from ...economy.slices import Plan, Slice
from ...protocol.address import is_loopback, split
from ...protocol.encryption import CurveAuthenticator
from ...protocol.machine import Machine
from ...protocol.messages import BROKER, COLLECTOR
from ...protocol.validation import Admission, BrokerValidator
from ..drivers import exits
from ..drivers.job import Job
from ..drivers.live import drive
from ..drivers.serve import start
from ..output.terminal import log
from .addresses import BROKER_PORT, COLLECTOR_PORT, advertised_address, bind_address, server_address
from .connection_log import ConnectionLog
from .keys import Key, server_key
from .state import AFRESH, State

_GOODBYE_SECONDS = 0.5


def run_agent(
    slice: Slice,
    key: Key,
    broker_key: Key,
    broker: str | None,
    bind: str | None,
    advertise: str | None,
    folder: Path,
) -> int:
    """Take part until the run ends. Returns the exit status."""
    if key.name != slice.name:
        raise InputError(
            f"this key is for {quoted(key.name)}, but the file is for {quoted(slice.name)}", "--key"
        )
    listen = bind_address(bind, 0)
    job = Job(
        kind="agent",
        state="",
        bind=listen,
        advertise=advertised_address(advertise, listen, key),
        broker=server_address(broker, "--broker", broker_key, BROKER_PORT),
        keys={BROKER: broker_key.public},
    )
    state = State(folder)
    path = state.keep("slice.json", slice, begun=state.journal.exists())
    if is_over(state):
        return 0
    log(f"{slice.role} {quoted(slice.name)} calls the broker at {job.broker}")
    _pause_on_sigterm()
    status, reason, joined = run_part(replace(job, setting=str(path), state=str(state.journal)), key)
    if joined and status != 1:
        state.end(reason)
    log(f"error: {reason}" if status else f"done: {reason}")
    return min(status, 1)


def run_broker(
    plan: Plan, key: Key, admitted: Mapping[str, Key], collector: str | None, bind: str | None, folder: Path
) -> int:
    """Serve until the run ends. Returns the exit status."""
    if missing := [name for name in plan.roster if name not in admitted]:
        listed = ", ".join(map(quoted, missing[:5])) + (" and others" if len(missing) > 5 else "")
        raise InputError(f"there is no public key for {listed}", "--admit")
    job = Job(
        kind="broker",
        state="",
        bind=bind_address(bind, BROKER_PORT),
        collector=server_address(
            collector, "--collector", server_key(dict(admitted), "collector", "--admit"), COLLECTOR_PORT
        ),
        keys={name: other.public for name, other in admitted.items() if name != BROKER},
    )
    if job.bind.endswith("*"):
        raise InputError("agents must know the broker's port, so it cannot be left open", "--bind")
    state = State(folder)
    path = state.keep("plan.json", plan, begun=state.journal.exists())
    if is_over(state):
        return 0
    if is_loopback(split(job.collector)[0]) and not is_loopback(split(job.bind)[0]):
        log(f"warning: agents on other hosts cannot reach the collector at {job.collector}; see --collector")
    parties = {
        name: Admission(other.host, "" if other.role == "agent" else other.role)
        for name, other in admitted.items()
        if name not in (BROKER, COLLECTOR)
    }
    log(f"the broker of a {plan.mechanism} run waits at {job.bind} for {len(plan.roster)} agents")
    _pause_on_sigterm()
    _, reason, _ = run_part(
        replace(job, setting=str(path), state=str(state.journal)),
        key,
        lambda broker, authenticator: BrokerValidator(broker, parties, authenticator.callers),
    )
    state.end(reason)
    log(f"done: {reason}")
    return exits.after(reason)


def run_part(
    job: Job,
    key: Key,
    wrap: Callable[[Machine, CurveAuthenticator], Machine] = lambda machine, authenticator: machine,
    signals: list[int] | None = None,
) -> tuple[int, str, bool]:
    """Drive a part under CURVE: its exit status, why, and whether it is an agent that got into the run.

    It winds up once `signals` is not empty. Ctrl-C adds to it; a second one ends the process.
    """
    received = [] if signals is None else signals

    def interrupt(number: int, frame: object) -> None:
        if received:
            raise SystemExit(exits.INTERRUPTED)
        received.append(number)

    signal.signal(signal.SIGINT, interrupt)
    authenticator = CurveAuthenticator(key.sender, key.secret)
    machine, transport, journal = start(job, authenticator)
    authenticator.rejected = machine.effects.rejected
    with closing(ConnectionLog(wrap(machine, authenticator), authenticator, {BROKER: job.broker})) as lookout:
        status, reason = drive(lookout, transport, journal, lambda: bool(received))
    transport.close(_GOODBYE_SECONDS)
    return status, reason, lookout.joined


def is_over(state: State) -> bool:
    """A restart policy must not bring a part back to wait for a run that has ended."""
    reason = state.ended()
    if reason is not None:
        log(f"the run in {state.path} is over ({reason}). {AFRESH}")
    return reason is not None


def _pause_on_sigterm() -> None:
    """A host that shuts down, or a swarm that moves a task, is not a party that leaves."""

    def pause(number: int, frame: object) -> None:
        log("stopped; the same command goes on from here")
        raise SystemExit(exits.TERMINATED)

    signal.signal(signal.SIGTERM, pause)
