"""One run from its scenario to its result, live or simulated."""

import dataclasses
import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from ...collector.store import Store
from ...economy.outcome import Reference
from ...economy.scenario import Scenario
from ...economy.slices import Slice
from ...protocol.messages import BROKER, LAUNCHER, Stop
from ..catalogue import mechanisms, sources
from ..result import Result
from ..storage import lock
from ..storage.files import read_json, write_json
from ..storage.folder import Mode, RunFolder, RunInfo
from . import resume
from .ending import end_run, save_result
from .final_state import FinalState, read_final_state
from .reference import ReferenceSolver

# An unpaced simulated run with up to so many agents computes its reference in the caller's process.
_INLINE_AGENTS = 40
_STEPS_A_POLL = 5000
# A simulation that has had no core for so long was paused.
_PAUSE_SECONDS = 1.0


@dataclass
class Run:
    scenario: Scenario
    mode: Mode
    # None if nothing is to be kept.
    folder: RunFolder | None
    pace: float = 0.0
    plugin_files: list[str] = field(default_factory=list)
    # What was guessed or skipped in reading the source.
    remarks: list[str] = field(default_factory=list)
    # Set from any thread or a signal handler, it ends the run with the allocation so far.
    stop: threading.Event = field(default_factory=threading.Event)
    # Called several times a second with the store and the best reference so far.
    on_progress: Callable[[Store, Reference | None], None] = lambda store, reference: None
    solver_type: type[ReferenceSolver] = ReferenceSolver
    # The folder holds this run already; and a limit at which it may have ended is no longer in force.
    resuming: bool = False
    new_limits: bool = False

    @contextmanager
    def working_folder(self) -> Iterator[RunFolder]:
        """Its own folder, or else a temporary one."""
        if self.folder is not None:
            yield self.folder
        else:
            with tempfile.TemporaryDirectory(prefix="haggler-") as scratch:
                yield RunFolder(scratch)

    def execute(self, folder: RunFolder | None = None) -> Result:
        """`folder` is its working folder, where the caller has made that already."""
        self._started = time.monotonic()
        economy = mechanisms.economy_of(self.scenario.mechanism)
        self._plan = replace(economy.plan(self.scenario), pace=self.pace)
        self._slices = {slice.name: slice for slice in economy.slices(self.scenario)}
        self._journals: resume.Journals = {}
        self._over, small = False, len(self._slices) <= _INLINE_AGENTS
        with ExitStack() as stack:
            if folder is None and (self.folder is not None or self.mode == "live"):
                folder = stack.enter_context(self.working_folder())
            if folder is not None:
                self._prepare(folder, stack)
            store = stack.enter_context(closing(Store(folder.store if folder else None, writer=True)))
            inline = small and self.mode == "simulated" and not self.pace
            solver = stack.enter_context(closing(self.solver_type(self.plugin_files, inline=inline)))
            solver.start(self.scenario)
            negotiate = self._live if self.mode == "live" else self._simulate
            final = negotiate(folder, store, lambda: self.on_progress(store, solver.poll()))
            final.started = self._started
            # After Ctrl-C a new process might not even start within the short wait.
            solver.inline |= small and self.stop.is_set()
            vouched = final.agents.keys() == set(self._plan.roster)
            result = end_run(final, self.scenario, solver, self.stop, self.mode, vouched=vouched)
            if self.remarks:
                result.details["source_remarks"] = self.remarks
            if self.folder is None:
                return result
            save_result(self.folder, result, durable=self._plan.durable)
        return dataclasses.replace(result, folder=self.folder.path)

    def _prepare(self, folder: RunFolder, stack: ExitStack) -> None:
        durable = self._plan.durable
        if not self.resuming:
            folder.create(RunInfo(mode=self.mode, remarks=self.remarks), durable=durable)
        self._lock = stack.enter_context(lock.holding(folder.info))
        if self.resuming:
            resume.check_unchanged(folder, self._slices)
            if self.mode == "simulated":
                self._journals = resume.take_simulated(folder, self._slices)
            else:
                self._slices |= resume.newcomers(folder, self._slices)
                self._over = not resume.mend_live(folder, self._slices, self.new_limits)
            folder.processes.unlink(missing_ok=True)
        if self.new_limits:
            folder.result.unlink(missing_ok=True)
        if self.new_limits or not self.resuming:
            write_json(folder.scenario, sources.to_plain(self.scenario), durable=durable)
        # A resumed run makes its plan and slices anew from the scenario.
        write_json(folder.plan, self._plan, durable=durable)

    def _live(self, folder: RunFolder | None, store: Store, poll: Callable[[], None]) -> FinalState:
        from ..local.supervisor import Supervisor

        assert folder is not None
        supervisor = Supervisor(folder, self._plan, list(self._slices.values()), self.plugin_files)
        if not self._over:
            supervisor.run(store, self._lock, self.stop, poll)
        roster = store.roster()
        for name in roster.members if roster else ():
            if name not in self._slices and folder.slice(name).exists():
                self._slices[name] = read_json(folder.slice(name), Slice)
        final = read_final_state(
            store,
            self._plan,
            self._slices,
            lambda slice: resume.journal_of(folder, slice),
            self.stop.is_set(),
        )
        final.remarks += supervisor.remarks
        final.startup = max((supervisor.began_at or 0.0) - self._started, 0.0)
        return final

    def _simulate(self, folder: RunFolder | None, store: Store, poll: Callable[[], None]) -> FinalState:
        from ..drivers import direct
        from ..drivers.simulator import Simulator

        # The limit is on real time, of which a long latency takes none.
        plan = replace(self._plan, max_seconds=math.inf) if self._plan.latency else self._plan
        slices, quick = self._slices.values(), None
        if not self._journals and direct.suits(plan, slices):
            quick = direct.DirectSimulator(plan, slices, store, kept=folder is not None)
        simulator = quick or Simulator(plan, slices, store, journals=self._journals)
        startup, clock, cut_short = time.monotonic() - self._started, _running_time(), False
        # A paced run is for watching, so its virtual clock keeps to the real one.
        while not simulator.run(_STEPS_A_POLL, clock() if self.pace else float("inf")):
            poll()
            if self.stop.is_set() or clock() > self._plan.max_seconds:
                cut_short = True
                simulator.deliver(BROKER, LAUNCHER, Stop("interrupted" if self.stop.is_set() else "limit"))
            if self.pace:
                time.sleep(0.02)
        seconds, journals, stopped = clock(), simulator.journals, self.stop.is_set()
        if folder is not None and cut_short:
            resume.save_simulated(folder, self._slices, journals, durable=self._plan.durable)
        final = read_final_state(store, self._plan, self._slices, lambda s: journals[s.name], stopped)
        final.startup, final.computing = startup, seconds
        if quick is not None:
            final.history, final.delayed = quick.history or final.history, False
        return final


def _running_time() -> Callable[[], float]:
    """A clock that starts now, and stands still while the process is paused."""
    total, wall, work = 0.0, time.monotonic(), time.thread_time()

    def clock() -> float:
        nonlocal total, wall, work
        passed, worked = time.monotonic() - wall, time.thread_time() - work
        wall, work = wall + passed, work + worked
        total += worked if passed > worked + _PAUSE_SECONDS else passed
        return total

    return clock
