"""Works out a standing market's reference in the background, always for its latest state."""

import threading
from collections.abc import Callable
from contextlib import closing

from ...economy.outcome import Reference
from ..run.reference import ReferenceSolver
from .view import View

# Unless somebody asks, the figures must stand so long before they are solved.
_QUIET_SECONDS = 0.2


class ReferenceFollower:
    """A problem that is begun is finished, so that some are solved however often the figures change."""

    def __init__(self, solver: ReferenceSolver, on_found: Callable[[], None]) -> None:
        self._solver, self._on_found = solver, on_found
        self._view: View | None = None
        self._news, self._asked = threading.Event(), threading.Event()
        # The problem last solved, its reference, and why there is none.
        self._found: tuple[object, Reference | None, str] = (None, None, "")

    def follow(self, view: View) -> None:
        if self._view is None or view.problem != self._view.problem:
            self._view = view
            self._news.set()

    @property
    def problem(self) -> object:
        """The one that it is to solve next."""
        return self._view and self._view.problem

    def hurry(self) -> None:
        self._asked.set()
        self._news.set()

    def of(self, view: View) -> tuple[Reference | None, str] | None:
        """None while it is being worked out; else the reference, or why there is none."""
        problem, reference, trouble = self._found
        return (reference, trouble) if problem == view.problem else None

    def run(self, stop: threading.Event) -> None:
        with closing(self._solver) as solver:
            while self._news.wait() and not stop.is_set():
                self._news.clear()
                asked, view = self._asked.wait(_QUIET_SECONDS), self._view
                if view is None or stop.is_set() or (self._news.is_set() and not asked):
                    continue
                self._asked.clear()
                if self.of(view) is None:
                    solver.start(view.scenario)
                    self._found = (view.problem, solver.result(stop), solver.trouble)
                    self._on_found()
