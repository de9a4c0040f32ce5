"""A series of trials, and their figures added up."""

import asyncio
import itertools
import shlex
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from ...economy.errors import counted
from ..catalogue import mechanisms, plugins
from . import live, live_market, simulated
from .leak_run import busiest, run_for_leaks
from .trial import Report, Trial

# After so many, more failures are likely to be the same one.
MOST_FAILURES = 10
_STANDING_SHARE = 0.4


class Campaign:
    def __init__(
        self,
        simulate: bool,
        mechanism: str | None = None,
        plugin_files: Sequence[str] = (),
        standing: bool | None = None,
    ) -> None:
        """Unless `standing` says which, the seed draws whether a trial is a standing market."""
        self._standing = standing
        self.failures: list[Report] = []
        self.counts: Counter[str] = Counter()
        self.peaks: dict[str, float] = {}
        self._simulate = simulate
        self._among = [mechanism] if mechanism else mechanisms.names()
        self._flags = plugins.flags(plugin_files)
        self._by_mechanism: Counter[str] = Counter()
        self._started = time.monotonic()
        for name in self._among:
            mechanisms.economy_of(name)

    @property
    def runs(self) -> int:
        return self._by_mechanism.total()

    def run(self, seed: int, runs: int | None, minutes: float | None = None) -> Iterator[Report]:
        trials = self._trials(seed, runs, minutes)
        reports = map(simulated.run_trial, trials) if self._simulate else self._live(trials, seed, minutes)
        for report in reports:
            self._by_mechanism[report.trial.mechanism] += 1
            self.counts += report.counts + Counter({"standing markets": int(report.trial.standing)})
            self.peaks |= report.peaks
            if report.failure is not None:
                self.failures.append(report)
            yield report

    def _trials(self, seed: int, runs: int | None, minutes: float | None) -> Iterator[Trial]:
        for number in itertools.islice(itertools.count(seed), runs):
            standing = Random(number).random() < _STANDING_SHARE if self._standing is None else self._standing
            yield Trial(self._among[number % len(self._among)], number, standing=standing)
            late = minutes is not None and time.monotonic() - self._started > 60 * minutes
            if late or len(self.failures) >= MOST_FAILURES:
                return

    def _live(self, trials: Iterator[Trial], seed: int, minutes: float | None) -> Iterator[Report]:
        with asyncio.Runner() as runner:
            over, long_run = asyncio.Event(), None
            if minutes:
                chosen = busiest(Trial(mechanism, seed, minutes) for mechanism in self._among)
                long_run = runner.get_loop().create_task(run_for_leaks(*chosen, self._flags, over))
            for trial in trials:
                yield runner.run((live_market if trial.standing else live).run_trial(trial, self._flags))
            over.set()
            if long_run is not None:
                yield runner.get_loop().run_until_complete(long_run)

    def replay(self, trial: Trial) -> list[str]:
        command = ["haggler", "soak", *["--simulate"] * self._simulate, "--mechanism", trial.mechanism]
        length = ["--minutes", f"{trial.minutes:g}"] if trial.minutes else ["--runs", "1"]
        kind = ["--standing" if trial.standing else "--no-standing"]
        return [*command, *kind, *length, "--seed", str(trial.seed), *self._flags]

    def figures(self) -> dict[str, Any]:
        return {
            "version": 1,
            "mode": "simulated" if self._simulate else "live",
            "runs": dict(self._by_mechanism),
            "seconds": time.monotonic() - self._started,
            "counts": dict(sorted(self.counts.items())),
            "peaks": self.peaks,
            "failures": [
                {"cause": report.failure, "replay": shlex.join(self.replay(report.trial))}
                for report in self.failures
            ],
        }

    def account(self) -> list[str]:
        figures = self.figures()
        runs = ", ".join(f"{count:,} {name}" for name, count in self._by_mechanism.items())
        lines = [f"{counted(self.runs, figures['mode'] + ' run')} in {figures['seconds']:.0f} s: {runs}."]
        lines += [f"  {key:<32}{count:>12,}" for key, count in figures["counts"].items()]
        lines += [f"  {key:<32}{peak:>12,g}" for key, peak in self.peaks.items()]
        return [
            *lines,
            f"{len(self.failures)} failed."
            if self.failures
            else "Every run converged, and every check held.",
        ]
