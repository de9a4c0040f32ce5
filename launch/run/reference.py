"""Computes the reference apart from the agents, in a process that can be ended when its time is up."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from typing import Any

import msgspec

from ...economy.outcome import Reference
from ...economy.records import convert
from ...economy.scenario import Scenario
from ..catalogue import mechanisms, plugins
from ..local.helper_process import HelperProcess


class _Task(msgspec.Struct):
    scenario: Any
    plugins: list[str]


class Referee:
    """With `inline` it works in this process, when asked: that spares a small problem the cost of a start."""

    def __init__(self, scenario: Scenario, plugin_files: Sequence[str], *, inline: bool) -> None:
        self.trouble = ""
        self._scenario = scenario
        self._best: Reference | None = None
        self._helper: HelperProcess | None = None
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        if not inline and scenario.rules.reference_seconds:
            self._helper = HelperProcess(__name__, Reference, self._errors)
            self._helper.send(_Task(scenario, list(plugin_files)))
            self.poll()

    def poll(self, seconds: float = 0.0) -> Reference | None:
        """The best reference so far."""
        if self._helper is not None and not self._helper.ended:
            self._best = ([self._best, *self._helper.poll(seconds)])[-1]
        return self._best

    def result(self, stop: threading.Event) -> Reference | None:
        """Wait for the reference: for its budget at most, and only a moment once `stop` is set."""
        budget = self._scenario.rules.reference_seconds
        started = time.monotonic()

        def in_time() -> bool:
            return time.monotonic() - started < (min(budget, 1.0) if stop.is_set() else budget)

        if budget and self._helper is None:
            economy = mechanisms.economy_of(self._scenario.mechanism)
            for reference in economy.references(self._scenario, 1.0 if stop.is_set() else budget):
                self._best = reference
                if not in_time():
                    break
        while self._helper is not None and not self._helper.ended and in_time():
            self.poll(0.02)
        if self._helper is not None and self._best is None:
            self._errors.seek(0)
            last_lines = self._errors.read().decode(errors="replace").strip().splitlines()
            if not self._helper.ended:
                self.trouble = (
                    f"No reference was found in time; --set reference_seconds={4 * budget:g} gives it longer."
                )
            elif self._helper.process.wait():
                self.trouble = (
                    f"Computing the reference failed: {last_lines[-1] if last_lines else 'it was killed'}"
                )
        return self._best

    def close(self) -> None:
        if self._helper is not None:
            self._helper.close(0)
        self._errors.close()


def _exit_with_launcher() -> None:
    os.read(0, 1)
    os._exit(0)


def _main() -> None:
    # Solvers print, whatever they are told.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    task = msgspec.json.decode(sys.stdin.buffer.readline(), type=_Task)
    threading.Thread(target=_exit_with_launcher, daemon=True).start()
    plugins.load(task.plugins)
    economy = mechanisms.economy_of(task.scenario["mechanism"])
    scenario = convert(task.scenario, economy.scenario_type)
    for reference in economy.references(scenario, scenario.rules.reference_seconds):
        results.write(msgspec.json.encode(reference) + b"\n")
        results.flush()
    os._exit(0)


if __name__ == "__main__":
    _main()
