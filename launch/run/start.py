"""One run from its scenario to its result, in either mode."""

import dataclasses
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from ...agents.deal import Ledger, ledger_type
from ...agents.negotiator import Negotiator
from ...collector.store import Store
from ...economy.errors import InputError
from ...economy.outcome import Reference
from ...economy.scenario import Scenario
from ...economy.slices import Plan, Slice
from ...protocol.limits import Timing
from ...protocol.messages import BROKER, LAUNCHER, Stop
from ..catalogue import mechanisms, sources
from ..output.export import write_result, write_scenario
from ..result import Result
from ..storage import journal, lock
from ..storage.folder import Mode, RunFolder, RunInfo, read_json, write_json
from .final_state import Closing, conclude, read_final_state
from .reference import Referee

# An unpaced simulated run with up to so many agents computes its reference in the caller's process.
_INLINE_AGENTS = 40
_STEPS_A_POLL = 5000


@dataclass
class Session:
    scenario: Scenario
    mode: Mode
    # A simulated run needs none.
    folder: RunFolder | None
    pace: float = 0.0
    plugin_files: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    # Set from any thread or a signal handler, it ends the run with the allocation so far.
    stop: threading.Event = field(default_factory=threading.Event)
    # Called several times a second with the store and the best reference so far.
    on_progress: Callable[[Store, Reference | None], None] = lambda store, reference: None
    timing: Timing = field(default_factory=Timing)
    referee: type[Referee] = Referee
    # The folder holds this run already.
    resuming: bool = False

    @classmethod
    def reopened(cls, folder: RunFolder, plugin_files: list[str]) -> "Session":
        """The session that goes on with the run in a folder."""
        info = folder.open()
        if info.apart:
            raise InputError(
                "this run's parts were started apart; start each again as before", str(folder.path)
            )
        if not folder.scenario.exists():
            cause = "this run has no scenario.json, so it never began; start it again in another folder"
            raise InputError(cause, str(folder.path))
        pace = read_json(folder.plan, Plan).pace if folder.plan.exists() else 0.0
        scenario = sources.load(folder.scenario).scenario
        return cls(scenario, info.mode, folder, pace, plugin_files, info.remarks, resuming=True)

    def run(self) -> Result:
        started = self._started = time.monotonic()
        economy = mechanisms.economy_of(self.scenario.mechanism)
        self._plan: Plan = replace(economy.plan(self.scenario), pace=self.pace)
        self._slices: dict[str, Slice] = {slice.name: slice for slice in economy.slices(self.scenario)}
        self._journals: dict[str, list[Any]] = {}
        self._over = False
        with ExitStack() as stack:
            if self.folder is not None:
                self._prepare(self.folder, stack)
            store = stack.enter_context(
                closing(Store(self.folder.store if self.folder else None, writer=True))
            )
            inline = self.mode == "simulated" and not self.pace and len(self._slices) <= _INLINE_AGENTS
            referee = stack.enter_context(
                closing(self.referee(self.scenario, self.plugin_files, inline=inline))
            )
            negotiate = self._live if self.mode == "live" else self._simulate
            end, startup, negotiation = negotiate(store, lambda: self.on_progress(store, referee.poll()))
            end.vouched = end.members.keys() == set(self._plan.roster)
            scenario: Scenario | None = self.scenario
            if end.ending().departed or end.members.keys() != set(self._plan.roster):
                joined = [
                    self._slices[n] for n in end.members if n in self._slices and n not in self._plan.roster
                ]
                scenario = economy.regroup(self.scenario, end.ending(), joined)
                if scenario is not None:
                    # After Ctrl-C a new process might not even start within the short wait.
                    inline |= self.stop.is_set() and len(self._slices) <= _INLINE_AGENTS
                    referee = stack.enter_context(
                        closing(self.referee(scenario, self.plugin_files, inline=inline))
                    )
            reference = referee.result(self.stop) if scenario is not None else None
            end.remarks[:0] = filter(None, [referee.trouble])
            seconds = {"startup": startup, "negotiation": negotiation, "total": time.monotonic() - started}
            result = conclude(end, scenario, reference, store, self.mode, seconds)
            if self.remarks:
                result.details["source_remarks"] = self.remarks
            if self.folder is not None:
                write_result(self.folder, result)
                result = dataclasses.replace(result, folder=self.folder.path)
        return result

    def _prepare(self, folder: RunFolder, stack: ExitStack) -> None:
        if not self.resuming:
            folder.create(RunInfo(mode=self.mode, remarks=self.remarks))
        self._lock = stack.enter_context(lock.holding(folder))
        if self.resuming:
            self._recover(folder)
        else:
            write_scenario(folder.scenario, self.scenario)
        write_json(folder.plan, self._plan)
        if self._plan.durable:
            # A resumed run makes its plan and slices anew from the scenario.
            for path in (folder.info, folder.scenario, folder.plan, folder.path, folder.path.parent):
                journal.flush_path(path)

    def _recover(self, folder: RunFolder) -> None:
        from . import resume

        folder.processes.unlink(missing_ok=True)
        if self.mode == "simulated":
            self._journals = resume.take_simulated(folder, self._slices)
            return
        for path in sorted({*folder.slices.glob("[!.]*.json")} - {*map(folder.slice, self._slices)}):
            joined = read_json(path, Slice)
            self._slices[joined.name] = joined
        self._over = not resume.mend_live(folder, self._slices)

    def _live(self, store: Store, on_poll: Callable[[], None]) -> tuple[Closing, float, float]:
        from ..local.supervisor import Supervisor

        folder = self.folder
        assert folder is not None
        supervisor = Supervisor(
            folder, self._plan, list(self._slices.values()), self.plugin_files, self.timing
        )
        if not self._over:
            supervisor.run(store, self._lock, self.stop, on_poll)
        roster = store.roster()
        for name in roster.members if roster else ():
            if name not in self._slices and folder.slice(name).exists():
                self._slices[name] = read_json(folder.slice(name), Slice)

        def ledger_of(negotiator: Negotiator[Any, Any, Any]) -> Ledger[Any] | None:
            return ([None, *journal.read(folder.journal(negotiator.name), ledger_type(negotiator))])[-1]

        end = read_final_state(store, self._plan, self._slices, ledger_of, self.stop.is_set())
        end.remarks += supervisor.remarks
        return end, max((supervisor.began_at or 0.0) - self._started, 0.0), end.progress.seconds

    def _simulate(self, store: Store, on_poll: Callable[[], None]) -> tuple[Closing, float, float]:
        from ..drivers.simulator import Simulator

        started = time.monotonic()
        simulator = Simulator(
            self._plan, self._slices.values(), store, timing=self.timing, journals=self._journals
        )
        begun = time.monotonic()
        # A paced run is for watching, so its virtual clock keeps to the real one.
        while not simulator.run(_STEPS_A_POLL, time.monotonic() - begun if self.pace else float("inf")):
            on_poll()
            if self.stop.is_set():
                simulator.deliver(BROKER, LAUNCHER, Stop())
            elif time.monotonic() - begun > self._plan.max_seconds:
                simulator.deliver(BROKER, LAUNCHER, Stop("limit"))
            if self.pace:
                time.sleep(0.02)
        negotiation = time.monotonic() - begun
        end = read_final_state(
            store,
            self._plan,
            self._slices,
            lambda negotiator: simulator.journals[negotiator.name][-1],
            self.stop.is_set(),
        )
        if self.folder is not None and end.status == "interrupted":
            from .resume import save_simulated

            save_simulated(self.folder, self._slices, simulator.journals)
        return end, begun - started, negotiation


def finished_result(folder: RunFolder) -> Result | None:
    """The result in a folder whose run has nothing left to do."""
    folder.open()
    saved = read_json(folder.result, dict[str, Any]) if folder.result.exists() else {}
    if saved.get("status") not in ("converged", "limit"):
        return None
    try:
        return Result(**saved, folder=folder.path)
    except TypeError:
        raise InputError("it is damaged, or needs a newer Haggler", str(folder.result)) from None
