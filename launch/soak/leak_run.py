"""One run that lasts a whole live soak, since only a long-lived process can show a leak."""

import asyncio
import contextlib
import signal
import statistics
from collections.abc import Iterable, Sequence

import psutil
from msgspec.structs import replace

from ...economy.errors import InputError
from ..catalogue import mechanisms
from .folder_checks import check_folder
from .live import expect_exit, rehearse, watched
from .processes import PATIENCE_SECONDS, send, until
from .trial import Report, Trial, Violation
from .true_state import TrueState

# The growth allowed in any process from the second quarter of the run to the last. SQLite's cache takes 2 MB.
MOST_MEGABYTES = 4.0
MOST_DESCRIPTORS = 3
_PACE_SECONDS = 0.2
_KILL_SECONDS = 6.0
_LEAST_SAMPLES = 8
_REHEARSED_ROUNDS = 100


def busiest(trials: Iterable[Trial]) -> tuple[Trial, str]:
    """The scenario and strategy that make most deals. Most soon settle, and would then show no leak."""
    deals = {}
    for trial in trials:
        for strategy in mechanisms.economy_of(trial.mechanism).strategies:
            with contextlib.suppress(InputError):
                deals[trial, strategy] = rehearse(_endless(trial, strategy, _REHEARSED_ROUNDS)).deals
    return max(deals, key=deals.__getitem__)


def _endless(trial: Trial, strategy: str, rounds: int) -> TrueState:
    scenario = trial.scenario("uniform")
    # It must end by itself if the soak is killed.
    seconds = 60 * trial.minutes + 5 * PATIENCE_SECONDS
    rules = replace(scenario.rules, tolerance=0.0, max_rounds=rounds, max_seconds=seconds)
    return TrueState(
        mechanisms.economy_of(trial.mechanism).complete(replace(scenario, strategy=strategy, rules=rules))
    )


async def run_for_leaks(trial: Trial, strategy: str, flags: Sequence[str], over: asyncio.Event) -> Report:
    """Half of the agents are killed again and again; every other process is measured."""
    report, dice = Report(trial), trial.random("kills")
    state = _endless(trial, strategy, 10**9)
    victims = list(state.slices)[::2]
    with watched(report, state, _PACE_SECONDS, flags) as run:
        await run.negotiating()
        await until(lambda: len(run.parts()) == len(state.slices) + 2, "every process to be listed")
        names = {process: name for name, process in run.parts().items()} | {run.launcher: "the launcher"}
        samples: dict[psutil.Process, list[tuple[float, int]]] = {
            process: [] for process in run.family() if names.get(process) not in victims
        }
        while not over.is_set() and run.status is None:
            for process, taken in samples.items():
                taken.append((process.memory_info().rss / 2**20, process.num_fds()))
            if victim := run.parts().get(dice.choice(victims)):
                report.counts["kills in the long run"] += send(victim, signal.SIGKILL)
            await asyncio.sleep(_KILL_SECONDS / 2)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(over.wait(), _KILL_SECONDS / 2)
        send(run.launcher, signal.SIGINT)
        await expect_exit(run, 130)
        report.counts["deals in the long run"] += check_folder(run.folder, state, "interrupted")
        for process, taken in samples.items():
            if len(taken) >= _LEAST_SAMPLES:
                check_flat(names.get(process, "the fork server"), taken, report.peaks)
    return report


def check_flat(name: str, samples: Sequence[tuple[float, int]], peaks: dict[str, float]) -> None:
    quarter = len(samples) // 4
    for column, unit, most in ((0, "megabytes", MOST_MEGABYTES), (1, "descriptors", MOST_DESCRIPTORS)):
        values = [sample[column] for sample in samples]
        growth = statistics.median(values[-quarter:]) - statistics.median(values[quarter : 2 * quarter])
        for key, value in ((f"most {unit} in a process", max(values)), (f"most growth in {unit}", growth)):
            peaks[key] = max(round(value, 2), peaks.get(key, 0.0))
        if growth > most:
            raise Violation(f"{name} leaks: it grew by {growth:g} {unit}")
