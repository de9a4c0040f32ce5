"""Finds consistent states among snapshots that arrive late, twice or never.

An agent's version counts its deals, and each stamp says what the versions add up to there. No
snapshot up to a stamp can have too high a version, so the sum is reached only when all are right.

An agent that lies about its stamps can spoil the history, but not the others' final states: those
are known by the versions that the broker names at the end.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping

from ..economy.outcome import Standing
from ..protocol import limits
from ..protocol.messages import Departure, Snapshot, Stamp


class Cuts:
    """It starts from a consistent state. Those who are `gone` come back only in a `standing` market."""

    def __init__(
        self, stamp: Stamp, state: dict[str, Snapshot], gone: dict[str, Snapshot | None], standing: bool
    ) -> None:
        # The last consistent state.
        self.stamp = stamp
        self.state = state
        # The snapshot with the highest version from each agent.
        self.latest = dict(state)
        # Those who had gone by then, as they last reported.
        self.gone = gone
        self._standing = standing
        self._pending: dict[int, dict[str, Snapshot]] = {}
        self._count = 0
        self._departures: dict[int, tuple[str, Stamp]] = {}

    def add(self, name: str, snapshot: Snapshot) -> bool:
        """Take a snapshot. False if it is no news."""
        if name in self.latest and snapshot.version <= self.latest[name].version:
            return False
        self.latest[name] = snapshot
        if snapshot.stamp.number > self.stamp.number and (self._standing or name not in self.gone):
            self._pending.setdefault(snapshot.stamp.number, {})[name] = snapshot
            self._count += 1
            if self._count > limits.PENDING_SNAPSHOTS:
                self._thin()
        return True

    def depart(self, name: str, departure: Departure) -> None:
        if departure.stamp.number > self.stamp.number:
            self._departures[departure.stamp.number] = (name, departure.stamp)

    def forget(self, name: str) -> None:
        self.gone.pop(name, None)
        self.latest.pop(name, None)

    def lacking(self, stamp: Stamp, versions: Mapping[str, int]) -> tuple[str, ...]:
        """Those whose state at the broker's last stamp has not come."""
        return tuple(
            name
            for name, version in versions.items()
            if (known := self.latest.get(name)) is None
            or known.version != version
            or known.stamp.number > stamp.number
        )

    def jump(self, stamp: Stamp, names: Iterable[str]) -> bool:
        """Take these agents' latest as the state at a stamp. False if that is the state already."""
        state = {name: self.latest[name] for name in names}
        if stamp == self.stamp and state == self.state:
            return False
        changes = dict.fromkeys([*self.state, *(name for name, _ in self._departures.values())]) | state
        self._accept(stamp, changes, [*self._pending, *self._departures])
        return True

    def advance(self, until: int) -> Iterator[Stamp]:
        """Move to each consistent state up to a number, yielding its stamp."""
        # None for one who went.
        changes: dict[str, Snapshot | None] = {}
        passed: list[int] = []
        total, departures = self.stamp.total, self.stamp.departures
        for number in sorted(self._pending.keys() | self._departures.keys()):
            if number > until:
                return
            passed.append(number)
            step: dict[str, Snapshot | None] = dict(self._pending.get(number, {}))
            if number in self._departures:
                name, stamp = self._departures[number]
                step[name] = None
                departures += 1
            else:
                stamp = next(iter(self._pending[number].values())).stamp
            for name, snapshot in step.items():
                before = changes[name] if name in changes else self.state.get(name)
                total += (snapshot.version if snapshot else 0) - (before.version if before else 0)
                changes[name] = snapshot
            if total == stamp.total and departures == stamp.departures:
                self._accept(stamp, changes, passed)
                yield stamp
                changes, passed = {}, []

    def _accept(self, stamp: Stamp, changes: dict[str, Snapshot | None], passed: list[int]) -> None:
        self.stamp = stamp
        for name, snapshot in changes.items():
            if snapshot is None:
                self.gone[name] = self.state.pop(name, None)
            else:
                self.state[name] = snapshot
                self.gone.pop(name, None)
        for number in passed:
            self._count -= len(self._pending.pop(number, ()))
            self._departures.pop(number, None)

    def _thin(self) -> None:
        """Keep each agent's latest only: the history gets a gap, and the end is still found."""
        thinned = {
            number: {name: s for name, s in snapshots.items() if s is self.latest[name]}
            for number, snapshots in self._pending.items()
        }
        self._pending = {number: snapshots for number, snapshots in thinned.items() if snapshots}
        self._count = sum(map(len, self._pending.values()))


def welfare(kind: str, agents: Collection[Snapshot | Standing]) -> float | None:
    """Combine the agents' terms, as `Plan.welfare` describes."""
    known = [agent.worth for agent in agents if agent.worth is not None]
    if len(known) < len(agents):
        return None
    if kind == "sum":
        return math.fsum(known)
    if kind == "minimum":
        return min(known, default=0.0)
    counted = [(agent.weight, worth) for agent, worth in zip(agents, known, strict=True) if agent.weight]
    positive = [(weight, worth) for weight, worth in counted if worth > 0]
    if kind == "satisfaction" and (len(positive) < len(counted) or not counted):
        return float(not counted)
    total = math.fsum([weight for weight, _ in positive])
    return math.exp(math.fsum([w * math.log(worth) for w, worth in positive]) / total) if total else 0.0
