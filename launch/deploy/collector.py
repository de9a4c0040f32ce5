"""The collector, started by its owner with a key: it follows the run, and gives it its ending."""

import dataclasses
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from ...collector.page.server import PageServer
from ...collector.store import Store
from ...economy.errors import InputError
from ...economy.scenario import Scenario
from ...economy.slices import Plan
from ...protocol.address import split
from ...protocol.machine import Machine
from ...protocol.messages import COLLECTOR, Roster
from ..catalogue import mechanisms
from ..catalogue.sources import to_plain
from ..drivers.addresses import address_of
from ..drivers.job import Job
from ..drivers.serve import serve
from ..drivers.signals import exit_status, stop_on_signals
from ..output.log import log
from ..result import Result
from ..run.ending import end_run, save_result
from ..run.final_state import read_final_state
from ..run.reference import ReferenceSolver
from ..storage.files import write_json
from ..storage.folder import RunFolder, RunInfo
from .addresses import COLLECTOR_PORT, LOOPBACK, PAGE_PORT, PAGE_URL_VARIABLE, bind_address
from .deal_log import DealLog
from .keys import Key, server_key
from .state import State


def collector_job(key: Key, admitted: Mapping[str, Key], bind: str | None) -> Job:
    server_key(admitted, "broker", "`admit`")
    keys = {name: other.public for name, other in admitted.items() if name != COLLECTOR}
    return Job(kind="collector", bind=bind_address(bind, COLLECTOR_PORT), key=key.secret, keys=keys)


class Collection:
    """Without a scenario, which the parties may keep to themselves, the result has no reference."""

    def __init__(self, scenario: Scenario | None, plugin_files: Sequence[str], out: Path) -> None:
        self._scenario = scenario
        self._solver = ReferenceSolver(plugin_files, inline=False)
        self._folder = RunFolder(out)
        self._started = time.monotonic()
        self._stop = threading.Event()
        self._rejected: Counter[str] = Counter()
        self._server: PageServer | None = None

    def run(self, job: Job, page: str | None, resume: bool, show: Callable[[Result], None]) -> int:
        """Collect until the run ends, and `show` the result. Returns the exit status."""
        folder, scenario = self._folder, self._scenario
        if not (folder.info.exists() and folder.open().apart):
            folder.create(RunInfo(mode="live", apart=True), durable=True)
        if folder.open().standing:
            raise InputError("this folder holds a standing market; give its `plan` too", str(folder.path))
        state = State.in_folder(folder.path / "collector", "scenario.json")
        with ExitStack() as stack:
            signals = stack.enter_context(stop_on_signals(self._stop))
            self._store = stack.enter_context(closing(Store(folder.store, writer=True)))
            if scenario is not None:
                dataclasses.replace(state, begun=self._store.roster() is not None).keep(to_plain(scenario))
                write_json(folder.scenario, to_plain(scenario), durable=True)
            stack.enter_context(closing(self._solver)).start(scenario)
            url = "" if page is None else self._start_page(page, stack)
            over, cut_short = state.is_over(resume), 0
            if not over:
                log.info(f"the collector waits at {job.bind}")
                cut_short, reason, _ = serve(replace(job, state=str(folder.store)), self._stop, self._wrap)
                if cut_short:
                    log.error(reason)
                cut_short = 128 + signals[0] if signals else cut_short
            if (roster := self._store.roster()) is None:
                log.info("there is no result: the negotiation never began")
                result = None
            else:
                result = self._end(roster)
                if not over:
                    save_result(folder, result, durable=True)
                show(result)
            if cut_short:
                # The same command can go on.
                return cut_short
            status = result.status if result else "failed"
            state.end(status)
            if self._server is not None and result is not None:
                self._server.set_result(result.to_dict())
                log.info(f"the page stays up at {url} until Ctrl-C")
                while not signals:
                    time.sleep(0.1)
        return 0 if over else exit_status(status)

    def _start_page(self, page: str, stack: ExitStack) -> str:
        host, port = split(address_of(page, "`page`", LOOPBACK, PAGE_PORT))
        scenario = self._scenario
        layout = mechanisms.economy_of(scenario.mechanism).layout(scenario) if scenario else None
        self._server = PageServer(self._folder.store, host, port, layout)
        url = os.environ.get(PAGE_URL_VARIABLE, self._server.start())
        stack.callback(self._server.stop)
        log.info(f"watch the negotiation at {url}")
        return url

    def _wrap(self, collector: Machine) -> Machine:
        self._rejected = collector.effects.rejected
        return DealLog(collector, self._store, self._pass_on_reference)

    def _pass_on_reference(self) -> None:
        reference = self._solver.poll()
        if self._server is not None:
            self._server.set_reference(reference)

    def _end(self, roster: Roster) -> Result:
        economy = mechanisms.economy_of(roster.mechanism)
        scenario = self._scenario and _under_rules_of(roster, self._scenario)
        if scenario is None:
            names = tuple(dict.fromkeys([*roster.members, *roster.departed]))
            plan, slices = Plan(mechanism=roster.mechanism, strategy="", roster=names), []
        else:
            plan, slices = economy.plan(scenario), economy.slices(scenario)
            write_json(self._folder.scenario, to_plain(scenario), durable=True)
        plan = replace(plan, strategy=roster.strategy, seed=roster.seed, welfare=roster.welfare)
        write_json(self._folder.plan, plan, durable=True)
        # Journals stay with their owners, so a departed agent stands as it last reported.
        final = read_final_state(
            self._store, plan, {s.name: s for s in slices}, lambda _: [], self._stop.is_set()
        )
        rejected = self._rejected + Counter(final.progress.rejected)
        final.progress = replace(final.progress, rejected=dict(rejected))
        began = time.monotonic() - final.progress.seconds
        final.started, final.startup = min(self._started, began), max(began - self._started, 0.0)
        result = end_run(final, scenario, self._solver, self._stop, "live", vouched=False)
        return dataclasses.replace(result, folder=self._folder.path)


def _under_rules_of(roster: Roster, scenario: Scenario) -> Scenario:
    """The run-wide rules are the broker's, whatever the collector's file says."""
    if scenario.mechanism != roster.mechanism:
        raise InputError(f"the scenario is for {scenario.mechanism}, but the broker ran {roster.mechanism}")
    economy = mechanisms.economy_of(scenario.mechanism)
    ours, brokers = economy.plan(scenario).rules, dict(economy.former_defaults) | roster.rules
    theirs: dict[str, Any] = {key: value for key, value in brokers.items() if ours.get(key, value) != value}
    if not theirs:
        return scenario
    log.info(f"the result is measured under the broker's {', '.join(theirs)}, not under the scenario's")
    strategy = theirs.pop("strategy", scenario.strategy)
    return replace(scenario, strategy=strategy, rules=replace(scenario.rules, **theirs))
