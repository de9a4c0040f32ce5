"""Carries out the runs that a folder's logbook lacks, and writes the tables."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from dask.system import CPU_COUNT
from rich.console import Console

from ..output.progress import ProgressLine
from ..output.terminal import SHOWN_ROWS, say
from . import cluster
from .definition import Study
from .findings import Findings
from .logbook import Logbook
from .runs import Run, list_runs, load_plugins
from .trial import Plugin

_LOG_SECONDS = 5.0


@dataclass(frozen=True)
class Sweep:
    folder: Path
    console: Console
    # Local processes; by default one for each core.
    workers: int | None = None
    scheduler: str | None = None
    plugin_files: Sequence[Path] = ()
    # Set from any thread or a signal handler, it ends the sweep with the runs so far.
    stop: threading.Event = field(default_factory=threading.Event)

    def run(self, studies: Mapping[str, Study], outputs: Iterable[str]) -> dict[str, Findings]:
        """Each study's tables go to the subfolder of its name. `outputs` are guarded as in `Logbook`."""
        if self.scheduler is not None:
            cluster.check_address(self.scheduler)
        plugins = load_plugins(self.plugin_files)
        runs: dict[str, list[Run]] = {}
        for name, study in studies.items():
            runs[name], remarks = list_runs(study, plugins)
            for remark in remarks[:SHOWN_ROWS]:
                say(self.console, remark, "dim")
        with closing(Logbook(self.folder, outputs)) as logbook:
            try:
                self._complete(logbook, {run.key: run for some in runs.values() for run in some}, plugins)
            finally:
                found = {name: Findings(studies[name], runs[name], logbook.outcomes) for name in studies}
                for name, findings in found.items():
                    (self.folder / name).mkdir(exist_ok=True)
                    findings.write(self.folder / name)
        return found

    def _complete(self, logbook: Logbook, runs: dict[str, Run], plugins: tuple[Plugin, ...]) -> None:
        # A failure may have been the machine's, so it gets another try.
        left = [
            run for key, run in runs.items() if key not in logbook.outcomes or logbook.outcomes[key].failed
        ]
        if done := len(runs) - len(left):
            say(self.console, f"{done:,} of {len(runs):,} runs are in the logbook already.")
        if not left or self.stop.is_set():
            return
        # Seed by seed: a sweep that stops early covers the whole grid, and points share their references.
        left.sort(key=lambda run: run.seed)
        progress, ended, failed = ProgressLine(_LOG_SECONDS, len(left)), 0, 0

        def show(threads: int) -> None:
            note = f", {failed:,} failed" * bool(failed) + ", waiting for a worker" * (not threads)
            progress.show(lambda: f"{done + ended:,} of {len(runs):,} runs{note}", ended)

        workers = min(self.workers or CPU_COUNT, len(left))
        with cluster.connect(self.scheduler, workers) as client, closing(progress):
            for run, outcome in cluster.carry_out(client, left, plugins, self.stop, show):
                logbook.add(run.key, outcome)
                ended, failed = ended + 1, failed + outcome.failed
