"""An agent or the broker, started by its owner with a key."""

import signal
import socket
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from ...economy.errors import InputError, quoted
from ...economy.setting import Plan, Slice
from ...protocol.address import is_loopback, split
from ...protocol.curve import Curve
from ...protocol.machine import Machine
from ...protocol.messages import BROKER, COLLECTOR
from ...protocol.screens import Admission, BrokerScreen
from ..driver import drive
from ..parts import Job, start
from .keys import Key, called, server_key
from .lookout import Lookout, log
from .state import AFRESH, State

BROKER_PORT, COLLECTOR_PORT, AGENT_PORT = 7400, 7401, 7402
LOOPBACK = "127.0.0.1"
INTERRUPTED, TERMINATED = 128 + signal.SIGINT, 128 + signal.SIGTERM
EXIT_STATUS = {"interrupted": INTERRUPTED, "failed": 1}
_EVERYWHERE = "0.0.0.0"
_GOODBYE_SECONDS = 0.5


def address_of(text: str | None, flag: str, host: str, port: int) -> str:
    """HOST:PORT as the user typed it, with either half left to its default. Port 0 is any."""
    given_host, _, given_port = (text or "").removeprefix("tcp://").partition(":")
    if given_host.isdigit() and not given_port:
        given_host, given_port = "", given_host
    try:
        host, port = split(f"tcp://{given_host.replace('*', _EVERYWHERE) or host}:{given_port or port}")
    except ValueError:
        raise InputError(f"expected HOST:PORT (a name or IPv4), found {quoted(text or '')}", flag) from None
    return f"tcp://{host}:{port or '*'}"


def bind_address(text: str | None, port: int) -> str:
    return _numeric(address_of(text, "--bind", LOOPBACK, port), "--bind")


def server_address(text: str | None, flag: str, key: Key, port: int) -> str:
    address = address_of(text, flag, key.host or LOOPBACK, port)
    if address.endswith("*") or split(address)[0] == _EVERYWHERE:
        raise InputError("this must be an address that can be called: one host and one port", flag)
    return address


def run_agent(
    setting: Slice,
    key: Key,
    broker_key: Key,
    broker: str | None,
    bind: str | None,
    advertise: str | None,
    folder: Path,
) -> int:
    """Take part until the run ends. Returns the exit status."""
    if key.name != setting.name:
        raise InputError(
            f"this key is for {quoted(key.name)}, but the file is for {quoted(setting.name)}", "--key"
        )
    listen = bind_address(bind, 0)
    job = Job(
        kind="agent",
        state="",
        bind=listen,
        advertise=_advertised(advertise, listen, key),
        broker=server_address(broker, "--broker", broker_key, BROKER_PORT),
        keys={BROKER: broker_key.public},
    )
    state = State(folder)
    path = state.keep("slice.json", setting, begun=state.journal.exists())
    if is_over(state):
        return 0
    log(f"{setting.role} {quoted(setting.name)} calls the broker at {job.broker}")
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
        lambda broker, guard: BrokerScreen(broker, parties, guard.callers),
    )
    state.end(reason)
    log(f"done: {reason}")
    return EXIT_STATUS.get(reason, 0)


def run_part(
    job: Job,
    key: Key,
    wrap: Callable[[Machine, Curve], Machine] = lambda machine, guard: machine,
    signals: list[int] | None = None,
) -> tuple[int, str, bool]:
    """Drive a part under CURVE: its exit status, why, and whether it is an agent that got into the run.

    It winds up once `signals` is not empty. Ctrl-C adds to it; a second one ends the process.
    """
    received = [] if signals is None else signals

    def interrupt(number: int, frame: object) -> None:
        if received:
            raise SystemExit(INTERRUPTED)
        received.append(number)

    signal.signal(signal.SIGINT, interrupt)
    guard = Curve(key.sender, key.secret)
    machine, transport, journal = start(job, guard)
    guard.rejected = machine.effects.rejected
    with closing(Lookout(wrap(machine, guard), guard, {BROKER: job.broker})) as lookout:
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
        raise SystemExit(TERMINATED)

    signal.signal(signal.SIGTERM, pause)


def _advertised(text: str | None, listen: str, key: Key) -> str:
    host, port = split(listen)
    if text is None and host == _EVERYWHERE and not key.host:
        raise InputError(f"say at which address others can reach {called(key.sender)}", "--advertise")
    address = address_of(text, "--advertise", key.host if key.host and not is_loopback(host) else host, port)
    if split(address)[0] == _EVERYWHERE:
        raise InputError(f"others cannot call {_EVERYWHERE}; give this host's own address", "--advertise")
    # The broker vouches for a name only if it stands in the key.
    return address if split(address)[0] == key.host else _numeric(address, "--advertise")


def _numeric(address: str, flag: str) -> str:
    host, port = split(address)
    try:
        return f"tcp://{socket.gethostbyname(host)}:{port or '*'}"
    except (OSError, UnicodeError):
        raise InputError(f"the host name {quoted(host)} is unknown", flag) from None
