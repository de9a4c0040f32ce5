"""`haggler.run` and `haggler.run_async`."""

import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, Unpack

from ..economy.errors import InputError
from ..economy.records import NonNegative, convert
from .catalogue import mechanisms, plugins, sources
from .local import capacity
from .result import Result
from .run.start import Session
from .storage.folder import RunFolder


class RunOptions(TypedDict, total=False):
    mechanism: str | None
    strategy: str | None
    agents: int | None
    seed: int | None
    rules: Mapping[str, object] | None
    options: Mapping[str, object] | None
    simulate: bool
    pace: float
    out: str | os.PathLike[str] | None
    # Files; in a simulated run, also strategy classes.
    plugins: Sequence[str | os.PathLike[str] | type]


def run(source_or_scenario: object = None, **settings: Unpack[RunOptions]) -> Result:
    """Negotiate, and return the result. Ctrl-C ends the run early, with the status `interrupted`.

    The source is a scenario (a dict or a file), a data file, a bundled example's name,
    `topohub:sndlib/NAME`, a networkx graph or a numpy array of values. Without one, a problem is
    generated. The settings are those of `haggler run`: `mechanism`, `strategy`, `agents`, `seed`,
    `rules` (--set), `options` (--with), `simulate`, `pace`, `out` and `plugins`.

    Raises InputError for bad input, and RunError if the run cannot go on.
    """
    session = prepare(source_or_scenario, **settings)
    with stop_on_signals(session.stop, [signal.SIGINT]):
        return execute(session)


async def run_async(source_or_scenario: object = None, **settings: Unpack[RunOptions]) -> Result:
    """`run`, without blocking the event loop. Cancelling it ends the run and its processes."""
    import asyncio

    stop = threading.Event()
    work = asyncio.ensure_future(
        asyncio.to_thread(lambda: execute(replace(prepare(source_or_scenario, **settings), stop=stop)))
    )
    try:
        return await asyncio.shield(work)
    except asyncio.CancelledError:
        stop.set()
        await asyncio.wait([work])
        raise


def prepare(source: object, **settings: Unpack[RunOptions]) -> Session:
    """Check everything that can be checked before a process starts."""
    for key in settings.keys() - RunOptions.__optional_keys__:
        raise TypeError(f"run() got an unexpected keyword argument {key!r}")
    given = settings.get("plugins", ())
    files = plugins.load(Path(file) for file in given if isinstance(file, str | os.PathLike))
    for plugin in (plugin for plugin in given if not isinstance(plugin, str | os.PathLike)):
        if not settings.get("simulate"):
            raise InputError("a live run needs each plug-in as a file, since its agents are other processes")
        plugins.register(plugin, "plugins")
    live = not settings.get("simulate")
    if live:
        # Generating a problem that is far too large would itself take long.
        capacity.check(settings.get("agents") or 0)
    loaded = sources.load(
        source,
        mechanism=settings.get("mechanism"),
        strategy=settings.get("strategy"),
        agents=settings.get("agents"),
        seed=settings.get("seed"),
        rules=settings.get("rules"),
        options=settings.get("options"),
    )
    if live:
        connections = mechanisms.economy_of(loaded.scenario.mechanism).dense_connections(loaded.scenario)
        capacity.check(sum(1 for _ in loaded.scenario.parties()), connections)
    out = settings.get("out")
    return Session(
        loaded.scenario,
        "live" if live else "simulated",
        None if out is None else RunFolder(out),
        pace=convert(settings.get("pace", 0.0), NonNegative, "--pace"),
        plugin_files=files,
        remarks=loaded.remarks,
    )


def execute(session: Session) -> Result:
    """Run a session, in a temporary folder if it is live and has none."""
    if session.folder is not None or session.mode == "simulated":
        return session.run()
    with tempfile.TemporaryDirectory(prefix="haggler-") as scratch:
        return replace(replace(session, folder=RunFolder(scratch)).run(), folder=None)


@contextmanager
def stop_on_signals(stop: threading.Event, numbers: Sequence[int]) -> Iterator[None]:
    """The first signal sets `stop`; another raises KeyboardInterrupt. Only the main thread gets signals."""

    def handler(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                stack.callback(signal.signal, number, signal.signal(number, handler) or signal.SIG_DFL)
        yield
