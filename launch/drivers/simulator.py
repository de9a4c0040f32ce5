"""The simulated driver: every machine in one process, on a virtual clock and a seeded network."""

import heapq
import math
import sys
from collections.abc import Callable, Iterable
from random import Random
from typing import Any

from ...agents.agent import Agent
from ...broker.standing import broker_for
from ...collector.collector import Collector
from ...collector.store import Store
from ...economy.slices import Plan, Slice
from ...protocol.limits import Timing
from ...protocol.machine import Effects, Machine, Tick
from ...protocol.messages import BROKER, COLLECTOR, Message, Peer
from ..catalogue import mechanisms

# One way, where a plan gives no latency: about loopback's.
LATENCY_SECONDS = 1e-4
# The longest round trip that the usual waits and time-outs are meant for.
_LONGEST_ROUND_TRIP = 0.1
# The share by which delays differ under a given latency: enough to shuffle the order of arrival.
_JITTER = 1e-6
_BROKER_RECORDS = 10_000
_TICK = Tick()


def round_trip(plan: Plan) -> float:
    """The round trip on the machines' clock.

    That clock runs slow under a very long latency, so that every wait and time-out grows in step with it.
    """
    return min(max(plan.latency or 0.0, 2 * LATENCY_SECONDS), _LONGEST_ROUND_TRIP)


def virtual_seconds(plan: Plan, seconds: float) -> float:
    """The simulated length of so many seconds on the machines' clock."""
    return round(seconds / round_trip(plan), 2) * (plan.latency or round_trip(plan))


class Simulator:
    """A faultless network. A subclass injects faults through `post`, `carry_out`, `crash` and `start`.

    Messages and records are passed as they are, without being encoded: they are immutable.
    """

    def __init__(
        self,
        plan: Plan,
        slices: Iterable[Slice],
        store: Store,
        *,
        timing: Timing | None = None,
        journals: dict[str, list[Any]] | None = None,
    ) -> None:
        self.now = 0.0
        self.plan = plan
        self.store = store
        self.timing = timing or Timing()
        self.slices = {slice.name: slice for slice in slices}
        self.journals = journals or {}
        # Those that are up.
        self.machines: dict[str, Machine] = {}
        self.random = Random(f"{plan.seed} network")
        self._delay = round_trip(plan) / 2
        self._jitter = _JITTER if plan.latency else 1.0
        self._events: list[tuple[float, int, str, str, Message | Callable[[], object]]] = []
        self._count = 0
        self._alarms: dict[str, float] = {}
        self.start_all()

    def start_all(self) -> None:
        self.over = False
        for name in (BROKER, COLLECTOR, *self.slices):
            self.start(name, reopen=True)

    def start(self, name: str, reopen: bool = False) -> None:
        """Start a machine from its journal."""
        past = self.journals.setdefault(name, [])
        machine: Machine
        if name == BROKER:
            kind = broker_for(self.plan)
            machine = kind(self.plan, past, Peer("collector", ""), timing=self.timing, reopen=reopen)
        elif name == COLLECTOR:
            machine = self.new_collector()
        else:
            build, ledger = mechanisms.negotiator_for, past[-1] if past else None
            machine = Agent(
                build(self.slices[name]), ledger, "", timing=self.timing, strict=True, build=build
            )
        self.machines[name] = machine
        self._alarms[name] = math.inf
        self.deliver(name, "", _TICK)

    def new_collector(self) -> Machine:
        return Collector(self.store, self.timing)

    def forget(self, name: str) -> None:
        """Keep nothing of an agent."""
        for table in (self.machines, self.slices, self.journals, self._alarms):
            table.pop(name, None)

    def crash(self, name: str) -> None:
        """Lose a machine, with all but its journal."""
        self.machines.pop(name, None)

    def join(self, slice: Slice) -> None:
        self.slices[slice.name] = slice
        self.start(slice.name)

    def at(self, time: float, action: Callable[[], object]) -> None:
        self.schedule(time, "", "", action)

    def schedule(
        self, time: float, recipient: str, sender: str, message: Message | Callable[[], object]
    ) -> None:
        self._count += 1
        heapq.heappush(self._events, (time, self._count, recipient, sender, message))

    def post(self, sender: str, recipient: str, message: Message) -> None:
        self._count += 1
        time = self.now + self._delay * (1 + self._jitter * (self.random.random() - 0.5))
        heapq.heappush(self._events, (time, self._count, recipient, sender, message))

    def deliver(self, name: str, sender: str, message: Message) -> None:
        machine = self.machines.get(name)
        if machine is not None:
            self.carry_out(name, machine.handle(self.now, sender, message))

    def carry_out(self, name: str, effects: Effects) -> None:
        if effects.records:
            self.write(name, effects.records)
            effects.records.clear()
        if effects.sends:
            for recipient, message in effects.sends:
                self.post(name, recipient, message)
            effects.sends.clear()
        if effects.wake_at < self._alarms[name]:
            self._alarms[name] = alarm = max(effects.wake_at, self.now)
            self.schedule(alarm, name, "", _TICK)
        if effects.directory or effects.notes:
            effects.directory.clear()
            effects.notes.clear()
        if effects.ending is not None:
            self.crash(name)
            self.over |= name == BROKER

    def write(self, name: str, records: list[Any]) -> None:
        journal = self.journals[name]
        if name != BROKER:
            journal[:] = records[-1:]
        elif len(journal) > _BROKER_RECORDS + len(self.slices) and name in self.machines:
            journal[:] = self.machines[name].checkpoint()
        else:
            journal += records

    def run(self, steps: int = sys.maxsize, until: float = math.inf) -> bool:
        """Play so many events, or up to a virtual time. Returns whether the run is over."""
        events, alarms = self._events, self._alarms
        for _ in range(steps):
            if self.over or not events or events[0][0] > until:
                break
            self.now, _, recipient, sender, message = heapq.heappop(events)
            if message is _TICK:
                if alarms.get(recipient) == self.now:
                    alarms[recipient] = math.inf
                    self.deliver(recipient, "", _TICK)
            elif isinstance(message, Message):
                self.deliver(recipient, sender, message)
            else:
                message()
        return self.over or not events
