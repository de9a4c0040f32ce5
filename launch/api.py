"""`haggler.run` and `haggler.run_async`, and the checks that come before a run starts or goes on."""

import contextvars
import os
import signal
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from ..economy.errors import InputError, quoted, suggestion
from ..economy.records import NonNegative, convert
from ..economy.slices import Plan
from .catalogue import mechanisms, plugins, sources
from .drivers.signals import stop_on_signals
from .local import capacity
from .result import Result
from .run.start import Run
from .storage.files import read_if_written
from .storage.folder import RunFolder

# The rules that no deal rests on.
_LIMITS = ("max_seconds", "max_rounds", "silence_seconds", "fruitless_turns", "reference_seconds")


class RunOptions(TypedDict, total=False):
    """The keywords of `run` and `run_async`."""

    mechanism: str | None
    """The mechanism of a generated problem, or for a data file that suits several."""
    strategy: str | None
    """The strategy of the agents that name none."""
    agents: int | None
    """The number of users to generate."""
    seed: int | None
    """The seed of every random choice."""
    rules: Mapping[str, object] | None
    """Rules that override the scenario's, as in `{"max_rounds": 50}`."""
    options: Mapping[str, object] | None
    """Options of the file's reader or of the generator, as in `{"paths": 6}`."""
    simulate: bool
    """Run in this process, on a virtual clock."""
    pace: float
    """The seconds that each agent waits between its turns."""
    out: str | os.PathLike[str] | None
    """The run's folder. Without it, no files are kept."""
    plugins: Sequence[str | os.PathLike[str] | type]
    """Files with your own strategies or mechanisms; in a simulated run, also strategy classes."""


def run(
    source_or_scenario: object = None, *, raise_on_interrupt: bool = False, **settings: Unpack[RunOptions]
) -> Result:
    """Negotiate, and return the result.

    The source is a scenario (a dict or a file), a data file, a bundled example's name,
    `topohub:sndlib/NAME`, a networkx graph or a numpy array of values. Without one, a problem is generated.

    Ctrl-C ends the run early, with the status `interrupted`. With `raise_on_interrupt`, that result is
    saved and KeyboardInterrupt is raised, so that a loop over many runs stops too.

    Raises InputError for bad input, and RunError if the run cannot go on.
    """
    context = contextvars.copy_context()
    prepared = context.run(prepare, source_or_scenario, **settings)
    with stop_on_signals(prepared.stop, [signal.SIGINT]):
        result = context.run(prepared.execute)
    if raise_on_interrupt and prepared.stop.is_set():
        raise KeyboardInterrupt
    return result


async def run_async(source_or_scenario: object = None, **settings: Unpack[RunOptions]) -> Result:
    """`run`, without blocking the event loop. Cancelling it ends the run and its processes."""
    import asyncio

    stop = threading.Event()
    work = asyncio.ensure_future(
        asyncio.to_thread(lambda: replace(prepare(source_or_scenario, **settings), stop=stop).execute())
    )
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        stop.set()
        await asyncio.wait([work])
        raise


def prepare(source: object, **settings: Unpack[RunOptions]) -> Run:
    """Load the plug-ins, and check everything that can be checked before a process starts."""
    for key in settings.keys() - RunOptions.__optional_keys__:
        raise TypeError(f"run() got an unexpected keyword argument {key!r}")
    problem: dict[str, Any] = dict(settings)
    live, out = not problem.pop("simulate", False), problem.pop("out", None)
    given = list(problem.pop("plugins", ()))
    pace = convert(problem.pop("pace", 0.0), NonNegative, "`pace`")
    if live and not all(isinstance(plugin, str | os.PathLike) for plugin in given):
        raise InputError("a live run needs each plug-in as a file, since its agents are other processes")
    files = plugins.load(given)
    if live:
        # Generating a problem that is far too large would itself take long.
        capacity.check(problem.get("agents") or 0)
    loaded = sources.load(source, **problem)
    scenario, folder = loaded.scenario, None if out is None else RunFolder(out)
    if live:
        economy = mechanisms.economy_of(scenario.mechanism)
        capacity.check(len(economy.plan(scenario).roster), economy.dense_connections(scenario))
    return Run(scenario, "live" if live else "simulated", folder, pace, files, loaded.remarks)


def reopen(folder: RunFolder, plugin_files: list[str], limits: Mapping[str, object]) -> Run:
    """The run that goes on from a folder, under new limits if any are given."""
    info = folder.open()
    if info.apart:
        raise InputError("this run's parts were started apart; start each again as before", str(folder.path))
    if info.standing:
        raise InputError(
            "this is a standing market; `haggler serve` with this folder as `out` goes on", str(folder.path)
        )
    if not folder.scenario.exists():
        cause = "this run has no scenario.json, so it never began; start it again in another folder"
        raise InputError(cause, str(folder.path))
    for key in (key for key in limits if key.replace("-", "_") not in _LIMITS):
        raise InputError(f"a run cannot change {quoted(key)} on the way{suggestion(key, _LIMITS)}", "`rules`")
    plan = read_if_written(folder.plan, Plan)
    begun_with = mechanisms.economy_of(plan.mechanism).rules_begun_with(plan) if plan else {}
    scenario = sources.load(folder.scenario, rules={**begun_with, **limits}).scenario
    pace = plan.pace if plan else 0.0
    return Run(
        scenario, info.mode, folder, pace, plugin_files, info.remarks, resuming=True, new_limits=bool(limits)
    )


def finished_result(folder: RunFolder) -> Result | None:
    """The result in a folder whose run has nothing left to do."""
    if folder.open().standing:
        return None
    saved = read_if_written(folder.result, dict[str, Any]) or {}
    if saved.get("status") not in ("converged", "limit"):
        return None
    try:
        return Result(**saved, folder=folder.path)
    except TypeError:
        raise InputError("it is damaged, or needs a newer Haggler", str(folder.result)) from None
