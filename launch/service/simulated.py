"""A standing market in the simulator, whose clock stands still while the market sleeps."""

import threading
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import closing

from ...collector.store import Store
from ...economy.slices import Plan, Slice
from ...protocol.machine import Machine, Tick
from ...protocol.messages import BROKER, COLLECTOR, Drop
from ..drivers.simulator import Simulator
from .figures import Figures
from .host import Host, Publication

_STEPS_A_LOOK = 200


class SimulatedParts:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator

    def running(self) -> Collection[str]:
        return self._simulator.machines.keys() - {COLLECTOR}

    def start(self, name: str, slice: Slice | None) -> None:
        simulator = self._simulator
        if slice is not None and not simulator.journals.get(name):
            simulator.slices[name] = slice
        if name in simulator.slices:
            simulator.start(name)

    def kill(self, name: str) -> None:
        """A simulated broker cannot hang."""
        if name != BROKER:
            self._simulator.crash(name)

    def keep_only(self, names: Collection[str]) -> None:
        for name in self._simulator.slices.keys() - names:
            self._simulator.forget(name)

    def poll(self) -> Iterable[Drop]:
        return ()


class SimulatedMarket(Simulator):
    """`settle` plays it in the caller's thread."""

    def __init__(
        self, plan: Plan, store: Store, latest: Callable[[], Figures], publish: Callable[[Publication], None]
    ) -> None:
        self.publication = Publication()
        self._latest, self._publish = latest, publish
        super().__init__(plan, (), store)

    def new_collector(self) -> Machine:
        return Host(self.store, self.timing, self._latest, self._note, SimulatedParts(self))

    def settle(self, stop: threading.Event) -> None:
        """Play until the agents sleep at the latest epoch. A paced market keeps to the real clock."""
        offset, told = self.now - time.monotonic(), None
        while self.publication.rests_at != (latest := self._latest()).epoch and not stop.is_set():
            if latest is not told:
                told = latest
                self.deliver(COLLECTOR, "", Tick())
            self.over = False
            self.run(_STEPS_A_LOOK, offset + time.monotonic() if self.plan.pace else float("inf"))
            if self.plan.pace:
                time.sleep(0.005)

    def _note(self, publication: Publication) -> None:
        self.publication = publication
        # That ends `run`, so that no time passes in sleep.
        self.over = publication.rests_at is not None
        self._publish(publication)


class SimulatedRunner:
    def __init__(self, plan: Plan, store: Callable[[], Store]) -> None:
        self._plan, self._store = plan, store
        self._woken = threading.Event()

    def wake(self) -> None:
        self._woken.set()

    def run(
        self, latest: Callable[[], Figures], publish: Callable[[Publication], None], stop: threading.Event
    ) -> None:
        with closing(self._store()) as store:
            market = SimulatedMarket(self._plan, store, latest, publish)
            while not stop.is_set():
                market.settle(stop)
                self._woken.wait()
                self._woken.clear()
