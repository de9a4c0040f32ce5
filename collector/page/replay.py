"""A run's consistent states as frames for the page, thinned to a bounded size."""

import math
from collections.abc import Collection, Iterable
from itertools import groupby, islice
from typing import Any

import msgspec

from ...protocol.messages import Snapshot
from ..store import Point, Store

MOST_FRAMES = 2000
MOST_BYTES = 4_000_000  # of all frames as JSON, roughly
CURVE_POINTS = 1000  # of the welfare, that thinning keeps
LONGEST_HOLDING = 160  # characters
MOST_USES = 64  # that are drawn for one agent
SNAPSHOTS_A_READ = 20_000


class AgentState(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """An agent's state. Agents are known by their index in `Replay.indices`."""

    agent: int
    utility: float | None
    paid: float
    load: float
    holding: str
    uses: list[int]


class Frame(msgspec.Struct, frozen=True):
    """A consistent state, as the changes since the frame before."""

    number: int
    round: int
    # The deals so far, and the welfare, at each state since the frame before; the last is this one.
    curve: list[tuple[int, float | None]]
    rows: list[AgentState]


class Replay:
    def __init__(self) -> None:
        self.indices: dict[str, int] = {}
        self.frames: list[Frame] = []
        # How often frames were merged. In between they are only added to.
        self.thinnings = 0
        self._bytes = 0
        self._opening = 0
        self._arrivals = 0

    def add_agents(self, names: Iterable[str]) -> None:
        for name in names:
            self.indices.setdefault(name, len(self.indices))

    def read(self, store: Store, departures: Collection[int] = ()) -> bool:
        """Take in some of the new states, given the departures' stamp numbers. True if there may be more."""
        last = self.frames[-1].number if self.frames else -1
        points = store.history(after=last, most=MOST_FRAMES)
        if not points:
            return False
        snapshots = store.snapshots(after=last, until=points[-1].number)
        ahead, count = next(snapshots, None), 0
        for point in points:
            changes = {}
            while ahead is not None and ahead[1].stamp.number <= point.number:
                changes[ahead[0]] = ahead[1]
                self._arrivals += ahead[1].version == 1 and bool(self.frames)
                ahead, count = next(snapshots, None), count + 1
            self._add(point, changes, departures)
            if count >= SNAPSHOTS_A_READ:
                return True
        return len(points) == MOST_FRAMES

    def _add(self, point: Point, changes: dict[str, Snapshot], departures: Collection[int]) -> None:
        self.add_agents(changes)
        if not self.frames:
            self._opening = point.number
        # Every stamp is a deal, an arrival or a departure.
        gone = sum(self._opening < number <= point.number for number in departures)
        deals = point.number - self._opening - self._arrivals - gone
        rows = [self._state(name, snapshot) for name, snapshot in changes.items()]
        frame = Frame(point.number, point.round, [(deals, point.welfare)], rows)
        self.frames.append(frame)
        self._bytes += _size(frame)
        if len(self.frames) > MOST_FRAMES or (self._bytes > MOST_BYTES and len(self.frames) > 4):
            self._thin()

    def _state(self, name: str, snapshot: Snapshot) -> AgentState:
        return AgentState(
            self.indices[name],
            None if snapshot.utility is None else _rounded(snapshot.utility),
            _rounded(snapshot.paid),
            _rounded(snapshot.load),
            describe(snapshot.allocation, set(snapshot.uses)),
            [self.indices[other] for other in snapshot.uses[:MOST_USES] if other in self.indices],
        )

    def _thin(self) -> None:
        """Merge frames into evenly spaced ones, until half of each budget is free."""
        first, *rest = self.frames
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
        self.frames = [first, *rest]
        self.thinnings += 1


def _stride(span: int, pieces: int) -> int:
    """A power of two, so that the frames of one thinning fit into those of the next."""
    return 1 << (math.ceil(span / pieces) - 1).bit_length()


def _merged(frames: list[Frame], curve_stride: int) -> Frame:
    rows = {row.agent: row for frame in frames for row in frame.rows}
    curve = {(point[0] - 1) // curve_stride: point for frame in frames for point in frame.curve}
    return Frame(frames[-1].number, frames[-1].round, list(curve.values()), list(rows.values()))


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
