"""One live trial: real processes that are killed, stopped and continued, and must still converge."""

import asyncio
import shutil
import signal
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from random import Random
from typing import Any

from ...broker.register import Register, Tally
from ...collector.store import Store
from ...protocol.messages import BROKER
from ..drivers.signals import BAD_INPUT, FAILURE
from ..drivers.simulator import Simulator
from ..local.process_table import CRASHES
from ..output.export import write_scenario
from ..storage import journal
from ..storage.files import read_json
from .folder_checks import check_folder, check_void
from .processes import LiveRun, send
from .trial import Report, Trial, Violation
from .true_state import TrueState

# The pace is set so that a run without faults would take about so long.
_RUN_SECONDS = 5.0
_MOST_FAULTS = 12
_FAULTS = {"kill": 14, "pause": 3, "freeze": 0.3, "launcher": 0.5, "everything": 0.5}
# Most tears stay within the second copy of the last record; one in each set may take whole records.
_TORN_BYTES, _DEEPLY_TORN_BYTES = 16, 600


@contextmanager
def watched(
    report: Report, state: TrueState, pace: float, flags: Sequence[str], command: str = "run"
) -> Iterator[LiveRun]:
    """A run that has just been started. What goes wrong goes in the report, and the folder is then kept."""
    scratch = Path(tempfile.mkdtemp(prefix="haggler-soak-"))
    run = LiveRun(scratch)
    try:
        write_scenario(scratch / "scenario.json", state.scenario)
        run.start(command, scratch / "scenario.json", "--out", run.folder.path, "--pace", pace, *flags)
        yield run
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


async def run_trial(trial: Trial, flags: Sequence[str] = ()) -> Report:
    report, dice = Report(trial), trial.random("signals")
    state = TrueState(trial.scenario("async"))
    pace = _RUN_SECONDS / max(rehearse(state).round, 1)
    with watched(report, state, pace, flags) as run:
        await run.negotiating()
        victim, hits = None, Counter[str]()
        for fault in dice.choices(list(_FAULTS), list(_FAULTS.values()), k=_MOST_FAULTS):
            await asyncio.sleep(dice.uniform(0, _RUN_SECONDS / _MOST_FAULTS))
            parts, progress = run.parts(), run.progress()
            if not parts or progress is None or progress.state not in ("gathering", "negotiating"):
                break
            name = dice.choice(sorted(parts.keys() - {victim}))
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
            elif fault == "freeze" and victim is None:
                report.counts["stops for good"] += send(parts[name], signal.SIGSTOP)
                victim = name
            elif fault != "freeze":
                run.kill(everything=fault == "everything")
                await run.ended()
                report.counts[f"resumes after killing {fault}"] += 1
                if fault == "everything":
                    await resume_torn(run, dice, flags, report, spared=victim)
                else:
                    await _resume(run, flags)
        if await run.ended() == FAILURE and state.plan.needs_a_node and victim is not None:
            check_void(read_json(run.folder.result, dict[str, Any]), victim)
            report.counts["resumes after losing the node"] += 1
            await _resume(run, flags)
        await expect_exit(run, 0)
        report.counts["deals"] += check_folder(run.folder, state, "converged", victim)
        report.counts["dropped"] += len(state.gone)
    return report


async def _resume(run: LiveRun, flags: Sequence[str]) -> None:
    run.start("resume", run.folder.path, *flags)
    await run.negotiating()


async def resume_torn(
    run: LiveRun, dice: Random, flags: Sequence[str], report: Report, spared: str | None
) -> None:
    """After a lost record the run must go on to a true state, or else refuse and change no journal."""
    whole = {path: path.read_bytes() for path in sorted(run.folder.journal(BROKER).parent.glob("*.journal"))}
    deep = dice.choice([path for path in whole if spared is None or path != run.folder.journal(spared)])
    records = len(journal.read(deep, Any))
    torn = {
        p: c[: -dice.randint(1, _DEEPLY_TORN_BYTES if p == deep else _TORN_BYTES)] for p, c in whole.items()
    }
    for path, content in torn.items():
        path.write_bytes(content)
    lost = records - len(journal.read(deep, Any))
    report.counts["records lost"] += lost
    await _resume(run, flags)
    if run.status == BAD_INPUT and lost:
        if any(path.read_bytes() != content for path, content in torn.items()):
            raise Violation(f"a journal was changed by a refusal: {run.errors.read_text()}")
        report.counts["refusals after a lost record"] += 1
        deep.write_bytes(whole[deep])
        await _resume(run, flags)


def rehearse(state: TrueState) -> Tally:
    """How a run goes without faults."""
    with closing(Store(None, writer=True)) as store:
        rehearsal = Simulator(state.plan, state.slices.values(), store)
        rehearsal.run()
    return Register(rehearsal.journals[BROKER], []).tally
