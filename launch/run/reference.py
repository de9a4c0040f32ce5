"""Computes the reference apart from the agents. No wall clock ends it, so a busy machine changes nothing."""

import os
import queue
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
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
    """With `inline` it works in this process, when asked: that spares a small problem the cost of a start.

    A `patient` one's process gives way to all others, and stays for the next scenario.
    """

    def __init__(self, plugin_files: Sequence[str] = (), *, inline: bool, patient: bool = False) -> None:
        self.inline = inline
        self._patient = patient
        self._busy = False
        # The processor time that the helper had used when it was given this scenario.
        self._worked = 0.0
        # Why there is no reference, if one was wanted.
        self.trouble = ""
        self._plugin_files = list(plugin_files)
        self._scenario: Scenario | None = None
        self._best: Reference | None = None
        self._helper: HelperProcess | None = None

    def start(self, scenario: Scenario | None) -> None:
        """Set to work on a scenario, in place of any other."""
        if scenario is not self._scenario:
            if self._busy or not self._patient:
                self.close()
            self._scenario, self._best, self.trouble = scenario, None, ""
            if scenario is not None and scenario.rules.reference_seconds and not self.inline:
                if self._helper is None:
                    self._errors = tempfile.TemporaryFile()  # noqa: SIM115
                    self._helper, self._worked = HelperProcess(__name__, Reference | None, self._errors), 0.0
                self._helper.send((scenario, self._plugin_files, self._patient))
                self._busy = True
                self.poll()

    def poll(self, seconds: float = 0.0) -> Reference | None:
        """The best reference so far."""
        if self._helper is not None and not self._helper.ended:
            for reference in self._helper.poll(seconds):
                self._best, self._busy = reference or self._best, reference is not None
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
        elif self._busy and helper.process.wait():
            self._errors.seek(0)
            failure = self._errors.read().decode(errors="replace").strip() or "it was killed"
        if failure:
            self.trouble = f"Computing the reference failed: {failure.splitlines()[-1]}"
        return self._best

    def close(self) -> None:
        if self._helper is not None:
            self._helper.close(0)
            self._errors.close()
            self._helper, self._busy = None, False

    def _await(self, helper: HelperProcess, scenario: Scenario, stop: threading.Event) -> bool:
        """False if it was given up on. Time counts while it works or sleeps, not while it wants a core."""
        most, hurried, asleep = self._worked + _allowance(scenario) + _START_SECONDS, 0.0, 0.0
        while self._busy and not helper.ended:
            self.poll(_POLL_SECONDS)
            with suppress(psutil.NoSuchProcess):
                process, before = psutil.Process(helper.process.pid), self._worked
                self._worked = sum(process.cpu_times()[:2])
                asleep += _POLL_SECONDS * (
                    self._worked == before and process.status() == psutil.STATUS_SLEEPING
                )
            hurried += _POLL_SECONDS * stop.is_set()
            idle = asleep > scenario.rules.reference_seconds + _START_SECONDS
            if self._worked > most or idle or hurried > _HURRIED_SECONDS:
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


def _read_orders(orders: "queue.SimpleQueue[bytes]") -> None:
    """The process ends with its launcher, whatever it is solving."""
    for line in sys.stdin.buffer:
        orders.put(line)
    os._exit(0)


def _main() -> None:
    # Solvers print, whatever they are told.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=[orders], daemon=True).start()
    try:
        patient = True
        while patient:
            plain, plugin_files, patient = json_lines.decode(orders.get(), Any)
            os.nice(19 * patient)
            plugins.load(plugin_files)
            scenario = convert(plain, mechanisms.economy_of(plain["mechanism"]).scenario_type)
            # None says that there will be no better one.
            for reference in chain(_references(scenario, threading.Event()), [None]):
                results.write(json_lines.encode(reference))
                results.flush()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    _main()
