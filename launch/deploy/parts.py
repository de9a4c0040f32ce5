"""An agent or the broker, started by hand: with a key, or joining a run on this machine."""

import signal
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from ...economy.errors import InputError, quoted
from ...economy.slices import Plan, Slice
from ...protocol.address import is_loopback, split, why_unreachable
from ...protocol.messages import BROKER, COLLECTOR, LEFT
from ...protocol.validation import Admission
from ..catalogue import mechanisms
from ..drivers.job import Job
from ..drivers.serve import Served, serve
from ..drivers.signals import FAILURE, STOP_SIGNALS, TERMINATED, exit_status, stop_on_signals
from ..output.log import log
from ..run.resume import register_of
from ..storage.files import read_json
from ..storage.folder import Access, RunFolder
from ..storage.lock import is_held
from .addresses import BROKER_PORT, COLLECTOR_PORT, advertised_address, bind_address, server_address
from .keys import Key, server_key
from .state import State

# Before an agent calls a standing market again. The pause doubles while the agent keeps being dropped.
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 60.0


def agent_job(key: Key, broker_key: Key, broker: str | None, bind: str | None, advertise: str | None) -> Job:
    listen = bind_address(bind, 0)
    return Job(
        kind="agent",
        bind=listen,
        advertise=advertised_address(advertise, listen, key),
        broker=server_address(broker, "`broker`", broker_key, BROKER_PORT),
        key=key.secret,
        keys={BROKER: broker_key.public},
    )


def joining_job(name: str, directory: Path) -> tuple[Job, State]:
    """The agent keeps its files in the run's folder, so that the launcher can measure and resume it too."""
    folder = RunFolder(directory)
    if folder.open().standing:
        raise InputError("a party joins a standing market by PUT /api/parties/NAME", str(directory))
    if not folder.access.exists():
        raise InputError("no live run is going on in this folder", str(directory))
    access = read_json(folder.access, Access)
    if cause := why_unreachable(access.broker):
        raise InputError(f"cannot reach the run's broker at {access.broker}: {cause}", str(directory))
    if name in read_json(folder.plan, Plan).roster or is_held(folder.journal(name)):
        raise InputError(f"the run already has an agent named {quoted(name)}", str(directory))
    state = State(folder.slice(name), folder.journal(name), None, name in register_of(folder).members)
    if not state.begun:
        state.forget()
    return Job(kind="agent", broker=access.broker, secret=access.secret), state


def broker_job(
    plan: Plan, key: Key, admitted: Mapping[str, Key], collector: str | None, bind: str | None
) -> Job:
    if missing := [name for name in plan.roster if name not in admitted]:
        listed = ", ".join(map(quoted, missing[:5])) + (" and others" if len(missing) > 5 else "")
        raise InputError(f"there is no public key for {listed}", "`admit`")
    collector_key = server_key(admitted, "collector", "`admit`")
    job = Job(
        kind="broker",
        bind=bind_address(bind, BROKER_PORT),
        collector=server_address(collector, "`collector`", collector_key, COLLECTOR_PORT),
        key=key.secret,
        keys={name: other.public for name, other in admitted.items() if name != BROKER},
        parties={
            name: Admission(other.host, "" if other.role == "agent" else other.role)
            for name, other in admitted.items()
            if name not in (BROKER, COLLECTOR)
        },
    )
    if job.bind.endswith("*"):
        raise InputError("agents must know the broker's port, so it cannot be left open", "`bind`")
    if is_loopback(split(job.collector)[0]) and not is_loopback(split(job.bind)[0]):
        log.warning(f"agents on other hosts cannot reach the collector at {job.collector}; see `collector`")
    return job


def serve_by_hand(job: Job, given: Slice | Plan, state: State, resume: bool) -> int:
    """Take part until the run ends, or the owner ends it. Returns the exit status."""
    state.keep(given, mechanisms.economy_of(given.mechanism).reworked if state.begun else ())
    if state.is_over(resume):
        return 0
    if isinstance(given, Slice):
        log.info(f"{given.role} {quoted(given.name)} calls the broker at {job.broker}")
    else:
        log.info(f"the broker of a {given.mechanism} run waits at {job.bind} for {len(given.roster)} agents")
    job, stop = (
        replace(job, given=str(state.given), state=str(state.journal), reopen=resume),
        threading.Event(),
    )
    # A host that shuts down, or a swarm that moves a task, is not a party that leaves. A local run ends
    # with its host, so there every signal means to go.
    signal.signal(signal.SIGTERM, _pause)
    standing = given.standing if isinstance(given, Slice) else given.epoch is not None
    with stop_on_signals(stop, [signal.SIGINT] if job.key else STOP_SIGNALS):
        live = partial(serve, job, stop)
        status, reason, joined = keep_calling(live, stop) if standing and job.kind == "agent" else live()
    if not standing and (job.kind == "broker" or (joined and status != FAILURE)):
        state.end(reason)
    elif reason.startswith("refused") and not state.begun:
        state.forget()
    if status:
        log.error(reason)
        return FAILURE
    log.info(f"done: {reason}")
    return exit_status(reason) if job.kind == "broker" else 0


def keep_calling(live: Callable[[], Served], stop: threading.Event) -> Served:
    """An agent that is out of a standing market starts again, since the broker may let it back in."""
    pause = 0.0
    while True:
        began = time.monotonic()
        served = live()
        if stop.is_set() or served.reason.startswith("refused"):
            return served
        afresh = served.reason == LEFT or time.monotonic() - began > _LONGEST_PAUSE_SECONDS
        pause = _FIRST_PAUSE_SECONDS if afresh or not pause else min(2 * pause, _LONGEST_PAUSE_SECONDS)
        if served.reason == LEFT:
            log.info("this party has left the market; its agent waits until the admin brings it back")
        else:
            log.warning(f"{served.reason}; calling again in {pause:g} s")
        if stop.wait(pause):
            return Served(0, "stopped")


def _pause(number: int, frame: object) -> None:
    log.info("stopped; the same command goes on from here")
    raise SystemExit(TERMINATED)
