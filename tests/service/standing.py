"""A simulated standing market that a test plays in its own thread, without a folder or a server."""

import threading

import pytest

import haggler
from haggler.collector.store import Store
from haggler.launch.catalogue import sources
from haggler.launch.run.reference import ReferenceSolver
from haggler.launch.service.figures import Edits, Figures
from haggler.launch.service.simulated import SimulatedMarket


class Standing:
    """Each change is settled before it returns, and no state on the way may break a limit."""

    def __init__(self, source=None, **settings):
        self.figures = Figures(0, sources.load(source, **settings).scenario, (), 0.0)
        self.remarks, self.views, self.deals = [], [], 0
        self.store = store = Store(None, writer=True)
        self.simulator = SimulatedMarket(self.figures.plan, store, lambda: self.figures, self._published)
        self.simulator.settle(threading.Event())

    def change(self, patches=None, joining=None, leaving=()):
        """`joining` has (role, entry) by name. Afterwards `deals` and `views` are those of this change."""
        self.figures = self.figures.changed(Edits(patches or {}, joining or {}, leaving), self.remarks.append)
        before, self.views = self.view.progress.deals, []
        self.simulator.settle(threading.Event())
        self.deals = self.view.progress.deals - before
        return self

    def patch(self, name, **keys):
        return self.change({name: keys})

    def join(self, name, role="user", **entry):
        return self.change(joining={name: (role, entry)})

    def leave(self, *names):
        return self.change(leaving=names)

    @property
    def view(self):
        return self.simulator.publication.view

    def result(self, reference=False):
        solver = ReferenceSolver(inline=True)
        solver.start(self.view.scenario if reference else None)
        return self.view.result(solver.result(threading.Event()), "simulated", 0.0)

    def fresh(self, **settings):
        """A new run on the figures of those who are present."""
        return haggler.run(self.view.scenario, simulate=True, **settings)

    def _published(self, publication):
        assert not publication.faults
        assert not publication.silent, publication.view.ending.departed
        if view := publication.view:
            self.views.append(view)
            paid = [agent.standing.paid for agent in view.present.values()]
            assert sum(paid) == pytest.approx(0, abs=1e-9 * (1 + sum(map(abs, paid))))
