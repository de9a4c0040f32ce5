"""One live trial: real processes that are killed, stopped and continued, and must still converge."""

import asyncio
import os
import shutil
import signal
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from random import Random

from ...broker.register import Register, Tally
from ...collector.store import Store
from ...protocol.messages import BROKER
from ..catalogue import plugins
from ..drivers.simulator import Simulator
from ..local.process_table import CRASHES
from ..output.export import write_scenario
from .folder_checks import check_folder
from .processes import LiveRun, send
from .trial import Report, Trial, Violation
from .true_state import TrueState

SILENCE_SECONDS = 12.0
# The pace is set so that a run without faults would take about so long.
_RUN_SECONDS = 5.0
_MOST_FAULTS = 12
_FAULTS = {"kill": 14, "pause": 3, "freeze": 0.3, "launcher": 0.5, "everything": 0.5}
_TORN_BYTES = 16


@contextmanager
def watched(report: Report, state: TrueState) -> Iterator[tuple[LiveRun, Path]]:
    """A run and its scenario file. What goes wrong goes in the report, and the folder is then kept."""
    scratch = Path(tempfile.mkdtemp(prefix="haggler-soak-"))
    run = LiveRun(scratch)
    try:
        write_scenario(scratch / "scenario.json", state.scenario)
        yield run, scratch / "scenario.json"
    except Exception as error:
        cause = str(error) if isinstance(error, Violation) else traceback.format_exc()
        report.failure = f"{cause}\n(its files are in {scratch})"
    finally:
        run.kill_all()
        if report.failure is None:
            shutil.rmtree(scratch)


async def expect_exit(run: LiveRun, wanted: int) -> None:
    if (status := await run.ended()) != wanted:
        raise Violation(f"the launcher's exit status was {status}: {run.errors.read_text()[-1000:]}")


async def run_trial(trial: Trial, plugin_files: Sequence[str] = ()) -> Report:
    report, dice = Report(trial), trial.random("signals")
    state = TrueState(trial.scenario("async", SILENCE_SECONDS))
    flags = plugins.flags(plugin_files)
    pace = _RUN_SECONDS / max(rehearse(state).round, 1)
    with watched(report, state) as (run, scenario):
        run.start("run", scenario, "--out", run.folder.path, "--pace", pace, *flags)
        await run.negotiating()
        doomed, hits = None, Counter[str]()
        for fault in dice.choices(list(_FAULTS), list(_FAULTS.values()), k=_MOST_FAULTS):
            await asyncio.sleep(dice.uniform(0, _RUN_SECONDS / _MOST_FAULTS))
            parts, progress = run.parts(), run.progress()
            if not parts or progress is None or progress.state not in ("gathering", "negotiating"):
                break
            name = dice.choice(sorted(parts.keys() - {doomed}))
            hits[name] += 1
            if hits[name] >= CRASHES:
                # The launcher would rightly drop it.
                break
            if fault == "kill":
                report.counts["kills"] += send(parts[name], signal.SIGKILL)
            elif fault == "pause":
                report.counts["stops and continues"] += send(parts[name], signal.SIGSTOP)
                await asyncio.sleep(dice.uniform(0, 1.5))
                send(parts[name], signal.SIGCONT)
            elif fault == "freeze" and doomed is None:
                report.counts["stops for good"] += send(parts[name], signal.SIGSTOP)
                doomed = name
            elif fault != "freeze":
                await _kill_launcher(run, dice, everything=fault == "everything")
                report.counts[f"resumes after killing {fault}"] += 1
                run.start("resume", run.folder.path, *flags)
                await run.negotiating()
        await expect_exit(run, 0)
        report.counts["deals"] += check_folder(run.folder, state, "converged", doomed)
        report.counts["dropped"] += len(state.gone)
    return report


async def _kill_launcher(run: LiveRun, dice: Random, everything: bool) -> None:
    run.family()
    if everything:
        run.kill_all()
    send(run.launcher, signal.SIGKILL)
    await run.ended()
    for journal in sorted(run.folder.journal(BROKER).parent.glob("*.journal")) if everything else ():
        os.truncate(journal, max(journal.stat().st_size - dice.randrange(_TORN_BYTES), 0))


def rehearse(state: TrueState) -> Tally:
    """How a run goes without faults."""
    with closing(Store(None, writer=True)) as store:
        rehearsal = Simulator(state.plan, state.slices.values(), store)
        rehearsal.run()
    return Register(rehearsal.journals[BROKER], []).tally
