"""What the page is told about a run: the scene, the frames that it lacks, and the status."""

import re
import secrets
from collections.abc import Mapping
from typing import Any

import msgspec

from ...economy.outcome import Reference
from ...economy.slices import Layout
from ...protocol.messages import Progress, Roster, Stamp
from ..store import Cut, Store
from .drawing import Drawing, draw
from .replay import Frame, Replay

MOST_REMARKS = 12
LONGEST_REMARK = 400  # characters
_NAMED_AWAITED = 5


class SceneAgent(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    role: str
    strategy: str = ""
    capacity: float | None = None
    restarts: int = 0
    # The stamp number at which it went, and why.
    gone_at: int | None = None
    departure: str = ""


class Scene(msgspec.Struct, frozen=True, kw_only=True):
    """What changes only when an agent comes, goes or restarts."""

    mechanism: str
    strategy: str
    # As text, since a browser rounds large integers.
    seed: str
    welfare: str
    agents: list[SceneAgent]
    drawing: Drawing


class ResultSummary(msgspec.Struct, frozen=True, kw_only=True):
    """The part of a result that the page shows."""

    status: str
    mode: str
    welfare: float | None
    gap: float | None
    remarks: list[str]
    strategies: list[dict[str, Any]]


class PageStatus(msgspec.Struct, frozen=True, kw_only=True):
    state: str
    rounds: int
    deals: int
    messages: int
    silent: list[int]
    # Before the start: how many agents the broker waits for, and the first few.
    awaited: tuple[int, list[str]]
    reference: Reference | None
    verdict: ResultSummary | None


class Update(msgspec.Struct, frozen=True, kw_only=True):
    scene_id: str
    # None if the page has it, or the negotiation has not begun.
    scene: Scene | None
    replay_id: str
    # The page keeps so many of its frames, and adds these.
    keep: int
    frames: list[Frame]
    thinned: bool
    # The store has more than has been read.
    behind: bool
    status: PageStatus


class Feed:
    """`reference` and `finish` may be used from any thread; the rest from one."""

    def __init__(self, layout: Layout | None = None) -> None:
        self.reference: Reference | None = None
        self.verdict: ResultSummary | None = None
        self._layout = layout or Layout()
        # Tells a page that outlives its server that the next one has other frames.
        self._token = secrets.token_hex(4)
        self._replay = Replay()
        self._progress = Progress(0, 0, "gathering", Stamp())
        self._cut = Cut()
        self._roster: Roster | None = None
        self._scene: Scene | None = None
        self._scenes = 0
        self._behind = False

    def finish(self, result: Mapping[str, Any]) -> None:
        """Take the content of result.json."""
        reference, details = result["reference"], result["details"]
        remarks = [remark[:LONGEST_REMARK] for remark in details.get("remarks", [])]
        if len(remarks) > MOST_REMARKS:
            remarks[MOST_REMARKS:] = [f"… and {len(remarks) - MOST_REMARKS} more remarks in result.json."]
        self.reference = Reference(reference["kind"], reference["value"]) if reference else None
        shown = {**result, "remarks": remarks, "strategies": details.get("strategies", [])}
        self.verdict = msgspec.convert(shown, ResultSummary)

    def read(self, store: Store) -> bool:
        """Take in some of the store's news. True if there may be more."""
        with store.frozen():
            progress = store.progress() or self._progress
            roster = self._roster
            if roster is None or roster.edition < progress.edition:
                roster = store.roster()
            self._progress, self._cut = progress, store.cut()
            if roster is None:
                return False
            fresh = self._roster is None or roster.edition != self._roster.edition
            if fresh:
                self._replay.add_agents(sorted(roster.members, key=_in_counting_order))
            self._behind = self._replay.read(store, [gone.stamp.number for gone in roster.departed.values()])
        if fresh or self._scene is None or len(self._scene.agents) < len(self._replay.indices):
            self._renew_scene(roster)
        return self._behind

    def update(self, scene_id: str = "", replay_id: str = "", frames: int = 0) -> Update:
        """The news for a page that has this scene, and so many frames of this replay."""
        replay = self._replay
        our_scene, our_replay = f"{self._token}-{self._scenes}", f"{self._token}-{replay.thinnings}"
        keep = frames if replay_id == our_replay and 0 <= frames <= len(replay.frames) else 0
        return Update(
            scene_id=our_scene,
            scene=None if scene_id == our_scene else self._scene,
            replay_id=our_replay,
            keep=keep,
            frames=replay.frames[keep:],
            thinned=replay.thinnings > 0,
            behind=self._behind,
            status=self._status(),
        )

    def _renew_scene(self, roster: Roster) -> None:
        indices, before = self._replay.indices, self._roster
        if self._scene is not None and before is not None and before.members.keys() == roster.members.keys():
            drawing = self._scene.drawing
        else:
            drawing = draw(indices, roster.members, self._layout)
        self._roster = roster
        self._scenes += 1
        self._scene = Scene(
            mechanism=roster.mechanism,
            strategy=roster.strategy,
            seed=str(roster.seed),
            welfare=roster.welfare,
            agents=[self._scene_agent(name, roster) for name in indices],
            drawing=drawing,
        )

    def _scene_agent(self, name: str, roster: Roster) -> SceneAgent:
        hello, departure = roster.members.get(name), roster.departed.get(name)
        if hello is None:
            return SceneAgent(name, "user")
        return SceneAgent(
            name,
            hello.role,
            hello.strategy,
            self._layout.capacities.get(name),
            restarts=max(hello.life - 1, 0),
            gone_at=departure.stamp.number if departure else None,
            departure=departure.reason[-LONGEST_REMARK:] if departure else "",
        )

    def _status(self) -> PageStatus:
        progress, verdict, reference = self._progress, self.verdict, self.reference
        indices = self._replay.indices
        state: str = progress.state
        if verdict is not None:
            state = verdict.status
        elif state in ("converged", "limit") and not self._cut.final:
            state = "negotiating"
        awaited = progress.silent if state == "gathering" else ()
        return PageStatus(
            state=state,
            rounds=progress.rounds,
            deals=progress.deals,
            messages=progress.messages,
            silent=[indices[name] for name in progress.silent if name in indices],
            awaited=(len(awaited), list(awaited[:_NAMED_AWAITED])),
            # Its by-products may hold the parties' private data.
            reference=reference and Reference(reference.kind, reference.value),
            verdict=verdict,
        )


def _in_counting_order(name: str) -> list[str]:
    """u2 comes before u10."""
    return [part.zfill(20) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", name)]
