"""Computes the reference apart from the agents. No wall clock ends it, so a busy machine changes nothing."""

import os
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import psutil
from msgspec.structs import replace

from ...economy.outcome import Reference
from ...economy.records import convert
from ...economy.scenario import Scenario
from ..catalogue import mechanisms, plugins
from ..local import json_lines
from ..local.helper_process import HelperProcess

# For a process's start and imports, and the most that is spent after Ctrl-C.
_START_SECONDS, _HURRIED_SECONDS = 3.0, 1.0
# A built-in solver counts its own work, so it is cut off only at so many times its budget.
_BACKSTOP = 10
_POLL_SECONDS = 0.02


class ReferenceSolver:
    """With `inline` it works in this process, when asked: that spares a small problem the cost of a start."""

    def __init__(self, plugin_files: Sequence[str] = (), *, inline: bool) -> None:
        self.inline = inline
        # Why there is no reference, if one was wanted.
        self.trouble = ""
        self._plugin_files = list(plugin_files)
        self._scenario: Scenario | None = None
        self._best: Reference | None = None
        self._helper: HelperProcess | None = None

    def start(self, scenario: Scenario | None) -> None:
        """Set to work on a scenario, in place of any other."""
        if scenario is not self._scenario:
            self.close()
            self._scenario, self._best = scenario, None
            if scenario is not None and scenario.rules.reference_seconds and not self.inline:
                self._errors = tempfile.TemporaryFile()  # noqa: SIM115
                self._helper = HelperProcess(__name__, Reference, self._errors)
                self._helper.send((scenario, self._plugin_files))
                self.poll()

    def poll(self, seconds: float = 0.0) -> Reference | None:
        """The best reference so far."""
        if self._helper is not None and not self._helper.ended:
            self._best = [self._best, *self._helper.poll(seconds)][-1]
        return self._best

    def result(self, stop: threading.Event) -> Reference | None:
        """Wait for the reference; only for a moment once `stop` is set."""
        scenario, helper = self._scenario, self._helper
        if scenario is None or not (budget := scenario.rules.reference_seconds):
            return None
        failure = ""
        if helper is None:
            try:
                self._best = [None, *_references(scenario, stop)][-1]
            except Exception as error:
                failure = traceback.format_exception_only(error)[-1]
        elif not self._await(helper, scenario, stop):
            self._best = self._best and _cut_short(self._best)
            if not (self._best or stop.is_set()):
                advice = f"`rules.reference_seconds={4 * budget:g}` gives it longer"
                self.trouble = f"No reference was found in time; {advice}."
        elif helper.process.wait():
            self._errors.seek(0)
            failure = self._errors.read().decode(errors="replace").strip() or "it was killed"
        if failure:
            self.trouble = f"Computing the reference failed: {failure.splitlines()[-1]}"
        return self._best

    def close(self) -> None:
        if self._helper is not None:
            self._helper.close(0)
            self._errors.close()
            self._helper = None

    def _await(self, helper: HelperProcess, scenario: Scenario, stop: threading.Event) -> bool:
        """False if it was given up on. Time counts while it works or sleeps, not while it wants a core."""
        most, hurried, asleep, worked = _allowance(scenario) + _START_SECONDS, 0.0, 0.0, 0.0
        while not helper.ended:
            self.poll(_POLL_SECONDS)
            with suppress(psutil.NoSuchProcess):
                process, before = psutil.Process(helper.process.pid), worked
                worked = sum(process.cpu_times()[:2])
                asleep += _POLL_SECONDS * (worked == before and process.status() == psutil.STATUS_SLEEPING)
            hurried += _POLL_SECONDS * stop.is_set()
            idle = asleep > scenario.rules.reference_seconds + _START_SECONDS
            if worked > most or idle or hurried > _HURRIED_SECONDS:
                return False
        return True


def _allowance(scenario: Scenario) -> float:
    """In seconds of processor time."""
    budget = scenario.rules.reference_seconds
    return _BACKSTOP * max(budget, 5) if scenario.mechanism in mechanisms.BUILT_IN else budget


def _references(scenario: Scenario, stop: threading.Event) -> Iterator[Reference]:
    started, budget = time.thread_time(), scenario.rules.reference_seconds
    budget = min(budget, _HURRIED_SECONDS) if stop.is_set() else budget
    for reference in mechanisms.economy_of(scenario.mechanism).references(scenario, budget):
        if time.thread_time() - started > (_HURRIED_SECONDS if stop.is_set() else _allowance(scenario)):
            yield _cut_short(reference)
            return
        yield reference


def _cut_short(reference: Reference) -> Reference:
    return replace(reference, unfinished=reference.kind == "bound")


def _exit_with_launcher() -> None:
    os.read(0, 1)
    os._exit(0)


def _main() -> None:
    # Solvers print, whatever they are told.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    plain, plugin_files = json_lines.decode(sys.stdin.buffer.readline(), Any)
    threading.Thread(target=_exit_with_launcher, daemon=True).start()
    plugins.load(plugin_files)
    scenario = convert(plain, mechanisms.economy_of(plain["mechanism"]).scenario_type)
    for reference in _references(scenario, threading.Event()):
        results.write(json_lines.encode(reference))
        results.flush()
    os._exit(0)


if __name__ == "__main__":
    _main()
