"""The collector, started by its owner with a key: it follows the run, and makes the result."""

import dataclasses
import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from msgspec.structs import replace

from ...collector.page.server import PageServer
from ...collector.store import Store
from ...economy.errors import InputError
from ...economy.outcome import Reference
from ...economy.scenario import Scenario
from ...economy.slices import Plan
from ...protocol.address import split
from ...protocol.encryption import CurveAuthenticator
from ...protocol.machine import Machine
from ...protocol.messages import COLLECTOR
from ...protocol.transport import require_descriptors
from ...protocol.validation import CollectorValidator
from ..catalogue import mechanisms
from ..catalogue.sources import to_plain
from ..drivers import exits
from ..drivers.job import Job
from ..output.export import write_result, write_scenario
from ..output.terminal import log
from ..result import Result
from ..run.final_state import conclude, read_final_state
from ..run.reference import Referee
from ..storage.folder import RunFolder, RunInfo, read_json, write_json
from .addresses import COLLECTOR_PORT, LOOPBACK, PAGE_PORT, PAGE_URL_VARIABLE, address_of, bind_address
from .deal_log import DealLog
from .keys import Key, server_key
from .party import is_over, run_part
from .state import State

# Where many containers start at once, the solver can take several of its time budgets just to load.
_REFERENCE_WAITS = 12


@dataclasses.dataclass
class Collection:
    """Without a scenario, which the parties may keep to themselves, the result has no reference."""

    scenario: Scenario | None
    plugin_files: Sequence[str]
    key: Key
    admitted: Mapping[str, Key]
    bind: str | None
    page: str | None
    out: Path

    def run(self, show: Callable[[Result], None]) -> int:
        """Collect until the run ends, and `show` the result. Returns the exit status."""
        server_key(dict(self.admitted), "broker", "--admit")
        self._started = time.monotonic()
        self._folder = RunFolder(self.out)
        self._rejected: Counter[str] = Counter()
        job = Job(
            kind="collector",
            state=str(self._folder.store),
            bind=bind_address(self.bind, COLLECTOR_PORT),
            keys={name: key.public for name, key in self.admitted.items() if name != COLLECTOR},
        )
        require_descriptors(len(job.keys))
        state = self._open_folder()
        signals: list[int] = []
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda number, _: signals.append(number))
        with ExitStack() as self._stack:
            self._store = self._stack.enter_context(closing(Store(self._folder.store, writer=True)))
            self._referee = self._start_referee(self.scenario)
            self._server, url = self._start_page()
            over = is_over(state)
            cut_short = 0 if over else self._collect(job, signals)
            result = self._conclude(hurried=bool(signals))
            if result is None:
                log("there is no result: the negotiation never began")
            else:
                if not over:
                    write_result(self._folder, result)
                show(result)
            if cut_short:
                return cut_short
            status = result.status if result else "failed"
            state.end(status)
            if self._server is not None and result is not None:
                self._server.set_result(result.to_dict())
                log(f"the page stays up at {url} until Ctrl-C")
                while not signals:
                    time.sleep(0.1)
        return 0 if over else exits.after(status)

    def _collect(self, job: Job, signals: list[int]) -> int:
        """Zero if the broker ended the run; otherwise an exit status, and the same command can go on."""
        log(f"the collector waits at {job.bind}")
        status, reason, _ = run_part(job, self.key, self._wrap, signals)
        if status:
            log(f"error: {reason}")
        return 128 + signals[0] if signals else status

    def _open_folder(self) -> State:
        folder = self._folder
        if not (folder.info.exists() and folder.open().apart):
            folder.create(RunInfo(mode="live", apart=True))
        state = State(folder.path / "collector")
        begun = False
        if folder.store.exists():
            with closing(Store(folder.store, writer=True)) as store:
                begun = store.roster() is not None
        if self.scenario is not None:
            state.keep("scenario.json", to_plain(self.scenario), begun=begun)
            write_scenario(folder.scenario, self.scenario)
            write_json(folder.plan, mechanisms.economy_of(self.scenario.mechanism).plan(self.scenario))
        return state

    def _start_referee(self, scenario: Scenario | None) -> Referee | None:
        if scenario is None:
            return None
        return self._stack.enter_context(closing(Referee(scenario, self.plugin_files, inline=False)))

    def _start_page(self) -> tuple[PageServer | None, str]:
        if self.page is None:
            return None, ""
        host, port = split(address_of(self.page, "--page", LOOPBACK, PAGE_PORT))
        scenario = self.scenario
        layout = mechanisms.economy_of(scenario.mechanism).layout(scenario) if scenario else None
        server = PageServer(self._folder.store, host, port, layout)
        url = server.start()
        self._stack.callback(server.stop)
        url = os.environ.get(PAGE_URL_VARIABLE, url)
        log(f"watch the negotiation at {url}")
        return server, url

    def _wrap(self, collector: Machine, authenticator: CurveAuthenticator) -> Machine:
        self._rejected = collector.effects.rejected
        return DealLog(CollectorValidator(collector), self._store, self._pass_on_reference)

    def _pass_on_reference(self) -> None:
        reference = self._referee.poll() if self._referee else None
        if self._server is not None:
            self._server.set_reference(reference)

    def _conclude(self, *, hurried: bool) -> Result | None:
        roster, scenario, referee = self._store.roster(), self.scenario, self._referee
        if roster is None:
            return None
        economy = mechanisms.economy_of(roster.mechanism)
        if scenario is None:
            names = tuple(dict.fromkeys([*roster.members, *roster.departed]))
            plan = Plan(mechanism=roster.mechanism, strategy="", roster=names, welfare=roster.welfare)
        elif scenario.mechanism == roster.mechanism:
            plan = read_json(self._folder.plan, Plan)
        else:
            raise InputError(
                f"the scenario is for {scenario.mechanism}, but the broker ran {roster.mechanism}"
            )
        plan = replace(plan, strategy=roster.strategy, seed=roster.seed)
        write_json(self._folder.plan, plan)
        slices = {slice.name: slice for slice in economy.slices(scenario)} if scenario else {}
        # Journals stay with their owners, so a departed agent stands as it last reported.
        end = read_final_state(self._store, plan, slices, lambda negotiator: None, hurried)
        end.progress = replace(end.progress, rejected=dict(self._rejected + Counter(end.progress.rejected)))
        if scenario is not None and (end.ending().departed or end.members.keys() != slices.keys()):
            known = end.members.keys() <= slices.keys()
            scenario = economy.regroup(scenario, end.ending(), []) if known else None
            referee = self._start_referee(scenario)
        reference = _await_reference(referee, hurried) if referee else None
        end.remarks[:0] = [referee.trouble] if referee and referee.trouble else []
        negotiation = end.progress.seconds
        total = max(time.monotonic() - self._started, negotiation)
        seconds = {"startup": total - negotiation, "negotiation": negotiation, "total": total}
        result = conclude(end, scenario, reference, self._store, "live", seconds)
        return dataclasses.replace(result, folder=self._folder.path)


def _await_reference(referee: Referee, hurried: bool) -> Reference | None:
    stop = threading.Event()
    if hurried:
        stop.set()
    for _ in range(1 if hurried else _REFERENCE_WAITS):
        referee.trouble = ""
        if (reference := referee.result(stop)) is not None:
            return reference
    return None
