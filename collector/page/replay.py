"""A run's consistent states as frames for the page, thinned to a bounded size."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import groupby, islice
from typing import Any

import msgspec
from msgspec.structs import replace

from ...economy.outcome import Standing
from ...economy.parts import parts_of
from ...protocol.messages import Snapshot
from ..store import Epoch, Point, Store

MOST_FRAMES = 2000
MOST_BYTES = 4_000_000  # of all frames as JSON, roughly
CURVE_POINTS = 1000  # of the welfare, that thinning keeps
LONGEST_HOLDING = 160  # characters
MOST_USES = 64  # that are drawn for one agent
SNAPSHOTS_A_READ = 20_000
_NOTED = ("price", "wants", "capacity")


class AgentState(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """An agent's state. Agents are known by their index in `Replay.indices`."""

    agent: int
    utility: float | None
    paid: float
    load: float
    holding: str
    uses: list[int]
    # A link's price, or what a user lacks of what it wants.
    note: str


class Frame(msgspec.Struct, frozen=True, omit_defaults=True):
    """A consistent state, as the changes since the frame before."""

    number: int
    round: int
    # The deals so far, and the welfare, at each state since the frame before; the last is this one.
    curve: list[tuple[int, float | None]]
    rows: list[AgentState]
    # All who are away, and all the capacities that are known; None if they are as in the frame before.
    gone: list[int] | None = None
    capacities: dict[int, float] | None = None
    # In a standing market: the epoch, and the stamp number since which figures and parties are the same.
    epoch: int | None = None
    since: int = 0


class Replay:
    """`capacities` gives those of an epoch, by name. A run that ends has the epoch None."""

    def __init__(self, capacities: Callable[[int | None], Mapping[str, float]]) -> None:
        self.indices: dict[str, int] = {}
        self.frames: list[Frame] = []
        # How often frames were merged. In between they are only added to.
        self.thinnings = 0
        self._thinned_until = -1
        self._capacities_of = capacities
        self._gone: list[int] = []
        self._capacities: dict[int, float] = {}
        self._epoch: Epoch | None = None
        self._bytes = 0
        self._opening = 0
        self._arrivals = 0
        # The agents that are shown as their parties; for whom each speaks; and those who have left one.
        self.owners: Collection[str] = ()
        self._spoken_for: dict[str, set[str]] = {}
        self._let_go: set[str] = set()

    @property
    def thinned(self) -> bool:
        """Whether some states after the first have no frame of their own."""
        return bool(self.frames) and self.frames[0].number < self._thinned_until

    def add_agents(self, names: Iterable[str]) -> None:
        for name in names:
            self.indices.setdefault(name, len(self.indices))

    def read(self, store: Store, departures: Mapping[str, int], standing: bool) -> bool:
        """Take in some of the new states, given the departures' stamp numbers. True if there may be more."""
        last = self.frames[-1].number if self.frames else -1
        points = store.history(after=last, most=MOST_FRAMES)
        if not points:
            return False
        snapshots = store.snapshots(after=last, until=points[-1].number)
        ahead, count = next(snapshots, None), 0
        epochs = store.epochs(after=last)[::-1] if standing else []
        for point in points:
            anew = point is points[0]
            while epochs and epochs[-1].number <= point.number:
                self._epoch, anew = epochs.pop(), True
            changes = {}
            while ahead is not None and ahead[1].stamp.number <= point.number:
                changes[ahead[0]] = ahead[1]
                self._arrivals += ahead[1].version == 1 and bool(self.frames)
                count += 1 + len(ahead[1].parts) // 100
                ahead = next(snapshots, None)
            self._add(point, changes, departures, anew)
            if count >= SNAPSHOTS_A_READ:
                return True
        return len(points) == MOST_FRAMES

    def _add(
        self, point: Point, changes: dict[str, Snapshot], departures: Mapping[str, int], anew: bool
    ) -> None:
        """Only a frame that begins `anew` can have other capacities than the one before."""
        states = self._by_party(changes)
        self.add_agents(states)
        if not self.frames:
            self._opening = point.number
        away: Collection[str]
        if (epoch := self._epoch) is not None:
            away, deals = epoch.gone, epoch.deals + point.number - epoch.number
        else:
            # Every stamp is a deal, an arrival or a departure.
            away = [name for name, number in departures.items() if number <= point.number]
            went = sum(departures[name] > self._opening for name in away)
            deals = point.number - self._opening - self._arrivals - went
        away = {*away, *self._let_go, *(party for name in away for party in self._spoken_for.get(name, ()))}
        gone, capacities = sorted(self.indices[n] for n in away if n in self.indices), self._capacities
        if anew:
            known = self._capacities_of(epoch.epoch if epoch else None)
            capacities = {self.indices[name]: size for name, size in known.items() if name in self.indices}
        frame = Frame(
            point.number,
            point.round,
            [(deals, point.welfare)],
            [self._state(name, snapshot) for name, snapshot in states.items()],
            gone=None if gone == self._gone else gone,
            capacities=None
            if capacities is self._capacities or capacities == self._capacities
            else capacities,
            epoch=epoch.epoch if epoch else None,
            since=epoch.number if epoch else 0,
        )
        self._gone, self._capacities = gone, capacities
        self.frames.append(frame)
        self._bytes += _size(frame)
        if len(self.frames) > MOST_FRAMES or (self._bytes > MOST_BYTES and len(self.frames) > 4):
            self.thinnings += 1
            if not self._forget_epochs():
                self._thin()

    def _by_party(self, changes: Mapping[str, Snapshot]) -> dict[str, Snapshot | Standing]:
        states: dict[str, Snapshot | Standing] = {}
        for name, snapshot in changes.items():
            if name not in self.owners:
                states[name] = snapshot
                continue
            with suppress(ValueError, LookupError):
                parts = parts_of(snapshot.parts)
                self._let_go |= self._spoken_for.get(name, set()) - states.keys()
                self._spoken_for[name] = set(parts)
                states |= parts
        self._let_go -= states.keys()
        return states

    def _state(self, name: str, snapshot: Snapshot | Standing) -> AgentState:
        uses = snapshot.uses or _links_in(snapshot.allocation)
        return AgentState(
            self.indices[name],
            None if snapshot.utility is None else _rounded(snapshot.utility),
            _rounded(snapshot.paid),
            _rounded(snapshot.load),
            describe(snapshot.allocation, set(uses)),
            [self.indices[other] for other in uses[:MOST_USES] if other in self.indices],
            _note(snapshot.load, snapshot.extra),
        )

    def _forget_epochs(self) -> bool:
        """Fold the oldest frames into one, but none of the last epoch. True if that made room."""
        frames, start = self.frames, 0

        def fits() -> bool:
            return len(frames) - start <= MOST_FRAMES // 2 and self._bytes <= MOST_BYTES // 2

        while frames[start].since < frames[-1].since and not fits():
            self._bytes -= _size(frames[start])
            start += 1
        first = replace(_merged(frames[: start + 1], 1), curve=frames[start].curve[-1:])
        self._bytes += _size(first) - _size(frames[start])
        self.frames = [first, *frames[start + 1 :]]
        # The first frame has grown by what it took in, which is no reason to thin the others.
        return (
            len(self.frames) <= MOST_FRAMES // 2
            and self._bytes - _size(first) * bool(start) <= MOST_BYTES // 2
        )

    def _thin(self) -> None:
        """Merge frames into evenly spaced ones, until half of each budget is free."""
        first, *rest = self.frames
        if not rest:
            return
        span = rest[-1].number - first.number
        curve_stride = _stride(span, CURVE_POINTS)
        stride = _stride(span, MOST_FRAMES // 2)
        while True:
            groups = groupby(rest, key=lambda frame: (frame.number - first.number - 1) // stride)
            rest = [_merged(list(group), curve_stride) for _, group in groups]
            self._bytes = sum(map(_size, [first, *rest]))
            if self._bytes <= MOST_BYTES // 2 or len(rest) <= 2:
                break
            stride *= 2
        self.frames, self._thinned_until = [first, *rest], rest[-1].number


def _links_in(allocation: Any) -> tuple[str, ...]:
    """The parts of an owner do not list whom they use."""
    with suppress(TypeError, LookupError):
        return tuple(dict.fromkeys(link for route in allocation for link in route["links"]))
    return ()


def _note(load: float, extra: Mapping[str, Any]) -> str:
    price, wants, capacity = (v if isinstance(v, float) else None for v in map(extra.get, _NOTED))
    if price is not None and "source" in extra:
        full = extra.get("scarcity") and capacity and load >= 0.999 * capacity
        return f"price {price:,.4g}" + ", bottleneck" * bool(full)
    if wants and load < (1 - 2e-5) * wants:
        return f"{100 * (1 - load / wants):.3g}% short of the {wants:,.5g} that it wants"
    return ""


def _stride(span: int, pieces: int) -> int:
    """A power of two, so that the frames of one thinning fit into those of the next."""
    return 1 << (math.ceil(span / pieces) - 1).bit_length()


def _merged(frames: list[Frame], curve_stride: int) -> Frame:
    rows = {row.agent: row for frame in frames for row in frame.rows}
    curve = {(point[0] - 1) // curve_stride: point for frame in frames for point in frame.curve}
    return replace(
        frames[-1],
        curve=list(curve.values()),
        rows=list(rows.values()),
        gone=next((frame.gone for frame in frames[::-1] if frame.gone is not None), None),
        capacities=next((frame.capacities for frame in frames[::-1] if frame.capacities is not None), None),
    )


def _size(frame: Frame) -> int:
    return len(msgspec.json.encode(frame))


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def describe(holding: Any, uses: Collection[str] = ()) -> str:
    """Any mechanism's allocation as one short line. A list of the agents in use is a path."""
    text = _words(holding, uses, depth=0)
    return text if len(text) <= LONGEST_HOLDING else text[: LONGEST_HOLDING - 1] + "…"


def _words(value: Any, uses: Collection[str], depth: int) -> str:
    if value is None or depth > 4:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"
    if isinstance(value, dict):
        return ", ".join(
            ("" if isinstance(item, list) else f"{key} ") + _words(item, uses, depth + 1)
            for key, item in islice(value.items(), LONGEST_HOLDING)
        )
    if isinstance(value, list):
        items = value[: LONGEST_HOLDING // 2]
        if all(isinstance(item, str) for item in items):
            return (" → " if all(item in uses for item in items) else ", ").join(items)
        return "; ".join(_words(item, uses, depth + 1) for item in items)
    return str(value)
