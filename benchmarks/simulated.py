"""What a message costs in the simulator, and what it costs each part of a run."""

import time
import tracemalloc
from collections import Counter

import haggler
from haggler.collector.store import Store
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.drivers.simulator import Simulator
from haggler.protocol.messages import BROKER, COLLECTOR, Message, Snapshots

_LEAST_SECONDS = 1.0


def cost_a_message(mechanism: str, users: int) -> list[float]:
    """Microseconds of negotiation, and bytes of peak memory, for each message between agents."""

    def run(seed: int) -> haggler.Result:
        scenario = sources.load(mechanism=mechanism, agents=users, seed=seed, rules={"reference_seconds": 0})
        tracemalloc.reset_peak()
        return haggler.run(scenario.scenario, simulate=True)

    results = [run(0)]
    timed: list[haggler.Result] = []
    while sum(result.seconds["negotiation"] for result in timed) < _LEAST_SECONDS:
        timed.append(run(len(timed)))
    tracemalloc.start()
    run(0)
    peak = tracemalloc.get_traced_memory()[1]
    seconds, messages = sum(r.seconds["negotiation"] for r in timed), sum(r.messages for r in timed)
    return [1e6 * seconds / messages, peak / results[0].messages]


def cost_of_parts(mechanism: str, users: int) -> dict[str, float]:
    """Microseconds that each kind of machine takes for a message or a snapshot, without the transport."""
    seconds: Counter[str] = Counter()
    counts: Counter[str] = Counter()

    class Timed(Simulator):
        def deliver(self, name: str, sender: str, message: Message) -> None:
            if (machine := self.machines.get(name)) is not None:
                part = {BROKER: "broker", COLLECTOR: "collector"}.get(name) or self.slices[name].role
                started = time.perf_counter()
                effects = machine.handle(self.now, sender, message)
                seconds[part] += time.perf_counter() - started  # type: ignore[assignment]
                snapshots = len(message.snapshots) if isinstance(message, Snapshots) else 0
                counts[part] += snapshots if name == COLLECTOR else bool(sender)
                self.carry_out(name, effects)

    scenario = sources.load(mechanism=mechanism, agents=users).scenario
    economy, store = mechanisms.economy_of(mechanism), Store(None, writer=True)
    Timed(economy.plan(scenario), economy.slices(scenario), store).run()
    progress = store.progress()
    assert progress is not None
    costs = {part: 1e6 * seconds[part] / counts[part] for part in counts}
    return costs | {"broker messages a deal": counts["broker"] / progress.deals}
