"""Live runs of Haggler as users have them, with journals and snapshots on."""

import resource
import statistics
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import haggler
from haggler.launch import api
from haggler.launch.catalogue import sources
from haggler.launch.storage.files import read_json
from haggler.launch.storage.folder import Processes, RunFolder

from . import barter_baseline
from .bare import AGENTS
from .hub import BIDDERS, ROUNDS, SLOW_RELAXATION
from .ring import cpu_seconds

_IDLE_SECONDS = 10


def _run(source: object = None, **settings: Any) -> haggler.Result:
    """The reference is off, since the baselines compute none."""
    result = haggler.run(source, rules={"reference_seconds": 0, **settings.pop("rules", {})}, **settings)
    if result.status not in ("converged", "limit") or "departed" in result.details:
        raise RuntimeError(f"the run ended {result.status}: {result.details['remarks']}")
    return result


def share_rounds_a_second(deals: bool) -> float:
    """With a deal in every round, or with the few that the default rules make."""
    rules: dict[str, float] = {"tolerance": 0, "max_rounds": ROUNDS}
    if deals:
        rules |= {"settle_every": 1, "relaxation": SLOW_RELAXATION}
    result = _run(mechanism="share", strategy="projection", agents=BIDDERS, rules=rules)
    if result.rounds != ROUNDS or (deals and result.deals != ROUNDS):
        raise RuntimeError(f"the run made {result.deals} deals in {result.rounds} rounds")
    return result.rounds / result.seconds["negotiation"]


def _values() -> Any:
    return np.random.default_rng(1).integers(1, 101, (50, 2500)).astype(float)


def barter_seconds() -> float:
    result = _run(_values(), seed=1)
    if result.status != "converged":
        raise RuntimeError("barter did not converge")
    return result.seconds["negotiation"]


def barter_baseline_seconds() -> float:
    values, started = _values(), time.perf_counter()
    barter_baseline.solve(values, 1)
    return time.perf_counter() - started


def start_seconds() -> float:
    """Until every agent has registered and confirmed its neighbours, and the first turn is given."""
    return _run(mechanism="share", agents=AGENTS - 1).seconds["startup"]


def auction_seconds(users: int) -> float:
    """The hard limit is lowered too, so that Haggler cannot raise the soft one."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
    return _run(mechanism="auction", agents=users).seconds["total"]


def idle_agents() -> list[float]:
    """The mean PSS in MiB, and the mean percentage of a core, of 100 agents that wait for their turn."""
    scenario = sources.load(mechanism="share", agents=AGENTS - 1, rules={"reference_seconds": 0}).scenario
    with tempfile.TemporaryDirectory() as scratch:
        folder = RunFolder(Path(scratch) / "run")
        run = api.prepare(scenario, pace=600, out=folder.path)
        dealt = threading.Event()
        run.on_progress = lambda store, _: dealt.set() if store.history() else None
        runner = threading.Thread(target=run.execute)
        runner.start()
        try:
            dealt.wait(60)
            time.sleep(2)
            listed = read_json(folder.processes, Processes).processes
            agents = [psutil.Process(p.pid) for p in listed if p.role in ("user", "node")]
            before = [cpu_seconds(agent) for agent in agents]
            time.sleep(_IDLE_SECONDS)
            used = [cpu_seconds(agent) - then for agent, then in zip(agents, before, strict=True)]
            memory = statistics.fmean(agent.memory_full_info().pss for agent in agents) / 2**20
        finally:
            run.stop.set()
            runner.join()
    return [memory, 100 * statistics.fmean(used) / _IDLE_SECONDS]
