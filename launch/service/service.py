"""A standing market at work in this process: it takes changes, and says how things stand."""

import contextvars
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from ...economy.errors import InputError, RunError
from ..output.log import log
from ..result import Result
from ..run.ending import save_result
from ..run.reference import ReferenceSolver
from ..storage.files import plain_data
from ..storage.folder import Mode, RunFolder
from .answers import MarketState, PartyState
from .figures import Edits, Figures
from .follower import ReferenceFollower
from .host import Publication
from .registry import Accepted, Registry
from .view import View

T = TypeVar("T")


class Runner(Protocol):
    """Drives the host, live or simulated."""

    def run(
        self, latest: Callable[[], Figures], publish: Callable[[Publication], None], stop: threading.Event
    ) -> None: ...

    def wake(self) -> None:
        """From any thread: there are new figures, or `stop` is set."""


class Service:
    """Any thread may use it. `admit` raises InputError for figures that this way of running cannot serve."""

    def __init__(
        self,
        folder: RunFolder,
        registry: Registry,
        runner: Runner,
        solver: ReferenceSolver,
        mode: Mode,
        admit: Callable[[Figures, Figures], None],
    ) -> None:
        self.folder, self.registry, self.mode = folder, registry, mode
        # The latest, and the latest in which the agents slept.
        self.publication = self.last_rest = Publication()
        self.failure: Exception | None = None
        self.stop = threading.Event()
        # Called from the market's threads at all news; and with the seconds that each change took to settle.
        self.listeners: list[Callable[[], None]] = []
        self.on_settled: Callable[[float], None] = lambda seconds: None
        self.follower = ReferenceFollower(solver, self._tell)
        self.runner, self._admit = runner, admit
        # It holds the plug-ins.
        self._context = contextvars.copy_context()
        self._started = time.monotonic()
        self._news = threading.Condition()
        self._accepted_at: dict[int, float] = {}
        self._result_lock = threading.Lock()
        self._result: tuple[object, Result] | None = None
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        for work in (
            lambda: self.runner.run(self._latest, self._publish, self.stop),
            lambda: self.follower.run(self.stop),
        ):
            self._threads.append(threading.Thread(target=self._guarded, args=[work], daemon=True))
            self._threads[-1].start()

    def halt(self) -> None:
        """Tell every part, and all who wait, to stop."""
        self.stop.set()
        self.runner.wake()
        self.follower.hurry()
        self._tell()

    def close(self) -> None:
        """Leaves the last state in the folder, as a run's result."""
        self.halt()
        for thread in self._threads:
            thread.join()
        if self.publication.view is not None:
            state = self.state(self.publication)
            if state.status == "negotiating":
                state = replace(state, status="interrupted")
            with suppress(OSError):
                save_result(self.folder, state, durable=False)

    def change(self, edits: Edits) -> Accepted:
        """Returns once the change is stored. Raises InputError or RunError."""
        if self.failure is not None:
            raise RunError(f"the market has failed: {self.failure}")
        began = time.monotonic()
        accepted = self.within(self.registry.accept, edits, self._admit)
        with self._news:
            if len(self._accepted_at) < 100_000:
                self._accepted_at[accepted.epoch] = began
        self.runner.wake()
        self._tell()
        return accepted

    def within(self, work: Callable[..., T], *arguments: object) -> T:
        """Do something that needs the market's plug-ins."""
        return self._context.copy().run(work, *arguments)

    def rested_at(self, epoch: int) -> Publication | None:
        """The latest state in which the agents slept, if that was at this epoch or later."""
        rest = self.last_rest
        return rest if rest.rests_at is not None and rest.rests_at >= epoch and rest.view else None

    def wait(self, ready: Callable[[], object], seconds: float | None = None) -> None:
        """Until `ready`, or the market is stopped. Raises what made it fail."""
        with self._news:
            self._news.wait_for(lambda: ready() or self.stop.is_set(), seconds)
        if self.failure is not None:
            raise self.failure

    def state(self, publication: Publication, *, awaited: bool = False) -> MarketState:
        """An `awaited` one is settled even if a later change has been accepted since."""
        view = _view_of(publication)
        result, status = self._result_of(view), self._status(publication, awaited)
        fields: dict[str, Any] = result.to_dict() | {
            "_tables": result._tables,
            "details": dict(result.details),
        }
        if result.status != "failed":
            fields["status"] = status
        if publication.faults:
            remark = f"A later state is not shown, as it breaks a limit: {'; '.join(publication.faults[:5])}."
            fields["details"]["remarks"] = [remark, *result.details["remarks"]]
        fields["details"]["silent"] = list(publication.silent)
        settled, accepted = fields["status"] == "converged", self._latest().epoch
        return MarketState(**fields, epoch=view.epoch, settled=settled, accepted=accepted)

    def party(self, name: str, publication: Publication, *, awaited: bool = False) -> PartyState:
        """Raises UnknownParty."""
        view, latest = _view_of(publication), self._latest()
        party, agent = latest.party(name), view.present.get(name)
        status, entry = self._status(publication, awaited), plain_data(view.figures.parties.get(name, party))
        hidden = (view.figures if name in view.figures.parties else latest).hidden(name)
        return PartyState(
            name=name,
            role=latest.roles[name],
            entry={key: value for key, value in entry.items() if key not in hidden},
            allocation=agent.standing.allocation if agent else None,
            load=agent.standing.load if agent else 0.0,
            utility=agent.standing.utility if agent else 0.0,
            paid=agent.standing.paid if agent else 0.0,
            status=status,
            epoch=view.epoch,
            settled=status == "converged",
            accepted=latest.epoch,
        )

    def settled(self) -> bool:
        return self.publication.view is not None and self._status(self.publication, False) == "converged"

    def _status(self, publication: Publication, awaited: bool) -> str:
        if publication.rests_at is None or (publication.rests_at < self._latest().epoch and not awaited):
            return "negotiating"
        return "failed" if publication.faults else _view_of(publication).status

    def _result_of(self, view: View) -> Result:
        found = self.follower.of(view)
        with self._result_lock:
            if self._result is None or self._result[0] != (view, found):
                reference, trouble = found or (None, "")
                result = self.within(view.result, reference, self.mode, self._started)
                result.details["remarks"] += filter(None, [trouble])
                result.details["reference_pending"] = found is None
                self._result = ((view, found), result)
            return self._result[1]

    def _latest(self) -> Figures:
        return self.registry.figures

    def _publish(self, publication: Publication) -> None:
        if (
            publication.faults
            and publication.rests_at is not None
            and publication.faults != self.last_rest.faults
        ):
            log.warning(f"the state at epoch {publication.rests_at} is not shown: {publication.faults[0]}")
        with self._news:
            self.publication = publication
            if publication.rests_at is not None:
                self.last_rest = publication
                for epoch in [epoch for epoch in self._accepted_at if epoch <= publication.rests_at]:
                    self.on_settled(time.monotonic() - self._accepted_at.pop(epoch))
        if publication.view is not None:
            self.follower.follow(publication.view)
        self._tell()

    def _tell(self) -> None:
        with self._news:
            self._news.notify_all()
        for listener in self.listeners:
            listener()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            self.within(work)
        except Exception as error:
            if not isinstance(error, InputError | RunError | OSError):
                log.exception("the market has failed")
            self.failure = error
            self.halt()


def _view_of(publication: Publication) -> View:
    if publication.view is None:
        raise RunError("the market has no state to show yet; its agents are still starting")
    return publication.view
