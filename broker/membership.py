"""Who is here: admission, silence, and keeping each agent's list of neighbours current."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence

from ..economy.slices import Plan
from ..protocol import limits
from ..protocol.machine import FORGOTTEN, Effects, Retry
from ..protocol.messages import Alive, Heartbeat, Hello, Neighbours, Peer
from .graph import Neighbourhood
from .register import Register


class Membership:
    def __init__(
        self,
        plan: Plan,
        register: Register,
        collector: Peer,
        keys: Mapping[str, str],
        effects: Effects,
        retry_seconds: float,
    ) -> None:
        # The edition of Neighbours that each agent should have, and those who have not confirmed it,
        # with the heartbeats for which they have not.
        self.editions: dict[str, int] = {}
        self.uninformed: dict[str, int] = {}
        # Those not heard from since the broker started.
        self.awaited = {
            name: None for name in (*plan.roster, *register.members) if name not in register.departed
        }
        self.heard_at: dict[str, float] = {}
        # Whose answers each agent says that it has long been waiting for.
        self.waiting_for: dict[str, tuple[str, ...]] = {}
        self.asked: dict[str, int] = {}
        # The most of the others' figures that each says it has seen. Each turn's end repeats it.
        self.seen: dict[str, int] = {}
        self.plan = plan
        self._register = register
        self._collector = collector
        self._keys = keys
        self._effects = effects
        self._retry = Retry(effects, retry_seconds)
        self._rejected: dict[str, dict[str, int]] = {}
        self._last_arrival: float | None = None
        self._starts: dict[str, deque[float]] = {}
        self._enrolled = dict.fromkeys(register.members, register.serial())
        self.graph = Neighbourhood()
        self._draw_graph(plan.roster)

    def redraw(self, now: float, roster: Sequence[str]) -> list[str]:
        """Take in the members' new contacts. Tells, and returns, those whose neighbours have changed."""
        before = {name: self.graph.of(name) for name in self.heard_at}
        self._draw_graph(roster)
        names = [name for name, peers in before.items() if list(peers) != list(self.graph.of(name))]
        self.inform(now, names)
        return names

    def expect(self, now: float, names: Iterable[str]) -> None:
        self.awaited |= dict.fromkeys(names)
        self._last_arrival = now

    def heard(self, now: float, name: str) -> None:
        self.heard_at[name] = now
        if name in self.awaited:
            del self.awaited[name]
            self._last_arrival = now

    def enrol(self, now: float, name: str, hello: Hello) -> None:
        """Admit a new agent, or a known one in a new life."""
        self._register.admit(name, hello)
        self._enrolled[name] = self._register.serial()
        self.graph.add(name, hello, self._keys.get(name, ""))
        self.heard(now, name)

    def restless(self, now: float, name: str) -> bool:
        """Count a start. Each one calls off a deal and wakes the neighbours, so there must be a limit."""
        starts = self._starts.setdefault(name, deque(maxlen=limits.RESTARTS))
        starts.append(now)
        return len(starts) == limits.RESTARTS and now - starts[0] < limits.RESTART_SECONDS

    def forget(self, name: str) -> None:
        self.graph.remove(name)
        for table in (self.awaited, self.uninformed, self.heard_at, self.waiting_for, self.asked):
            table.pop(name, None)

    def erase(self, name: str) -> None:
        """Keep nothing of one that has gone."""
        self._effects.directory.append({name: FORGOTTEN})
        for table in (self.editions, self.seen, self._rejected, self._starts, self._enrolled):
            table.pop(name, None)

    def inform(self, now: float, names: Iterable[str]) -> None:
        edition = self._register.serial()
        for name in dict.fromkeys(filter(self._register.present, names)):
            self.editions[name] = edition
            self.uninformed.setdefault(name, 0)
            self._send_neighbours(name)
        self._retry.start(now)

    def heartbeat(self, name: str, heartbeat: Heartbeat) -> None:
        self.waiting_for[name], self.asked[name] = heartbeat.waiting_for, heartbeat.asked
        if heartbeat.rejected:
            self._rejected[name] = heartbeat.rejected
        if name in self.uninformed and heartbeat.edition == self.editions[name]:
            del self.uninformed[name]
        else:
            self._effects.sends.append((name, Alive()))

    def rejected(self) -> Counter[str]:
        return sum(map(Counter, self._rejected.values()), Counter(self._effects.rejected))

    def silent(self, now: float, seconds: float) -> list[str]:
        """Those not heard from for so long. The wait for late starters runs from the latest arrival."""
        if self._last_arrival is None:
            self._last_arrival = now
        names = [name for name, time in self.heard_at.items() if now - time > seconds]
        patience = seconds if self.heard_at else max(seconds, limits.BROKER_WAIT_SECONDS)
        if self._register.tally.opening is None:
            patience = max(patience, self.plan.gathering_seconds)
        return names + (list(self.awaited) if now - self._last_arrival > patience else [])

    def tick(self, now: float) -> None:
        if not self.uninformed:
            self._retry.stop()
        elif self._retry.fires(now):
            for name in self.uninformed:
                self._send_neighbours(name)

    def _draw_graph(self, roster: Sequence[str]) -> None:
        self.graph.clear(roster)
        for name in filter(self._register.present, self._register.members):
            self.graph.add(name, self._register.members[name].hello, self._keys.get(name, ""))

    def _send_neighbours(self, name: str) -> None:
        member, plan = self._register.members[name], self.plan
        neighbours = Neighbours(
            edition=self.editions[name],
            life=member.hello.life,
            peers=self.graph.of(name),
            joined=member.joined,
            collector=self._collector,
            silence_seconds=plan.silence_seconds,
            gone=tuple(self._register.departed),
            durable=plan.durable,
            since=self._enrolled[name],
        )
        self._effects.sends.append((name, neighbours))
