"""What the page is told about a run: the scene, the frames that it lacks, and the status."""

import re
import secrets
from collections.abc import Mapping
from typing import Any

import msgspec

from ...economy.outcome import Reference
from ...economy.slices import Layout
from ...protocol.messages import Hello, Progress, Roster, Stamp
from ..store import Cut, Store
from .drawing import Drawing, draw
from .replay import Frame, Replay

MOST_REMARKS = 12
LONGEST_REMARK = 400  # characters
_NAMED_AWAITED = 5
# A replay begins again once it has more names that the market has forgotten than this, and than members.
MOST_FORGOTTEN = 100
# The epochs whose capacities are kept until the store has their states.
_EPOCHS_AHEAD = 8


class Outlook(msgspec.Struct, frozen=True, kw_only=True):
    """What the host of a standing market knows, and its store does not."""

    # The last epoch accepted, and its map.
    epoch: int
    layout: Layout
    # The epoch and stamp number from which the feed's reference holds.
    solved: tuple[int, int] | None = None
    # The agents sleep in a state that breaks a limit.
    failed: bool = False
    # The command that prints the admin's link.
    link: str = ""


class SceneAgent(msgspec.Struct, frozen=True, omit_defaults=True):
    name: str
    role: str
    strategy: str = ""
    restarts: int = 0
    # Why it is away now.
    departure: str = ""
    # It left a standing market so long ago that nothing of it is kept.
    forgotten: bool = False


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


class MarketStatus(msgspec.Struct, frozen=True):
    epoch: int
    # The reference is that of the frames from this stamp number on.
    since: int
    link: str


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
    market: MarketStatus | None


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
        self._outlook: Outlook | None = None
        self._capacities: dict[int | None, Mapping[str, float]] = {None: self._layout.capacities}
        self._progress = Progress(0, 0, "gathering", Stamp())
        self._cut = Cut()
        self._roster: Roster | None = None
        self._scenes, self._scene_layout = 0, self._layout
        self._behind = False
        self._begin()

    def _begin(self) -> None:
        # Tells a page that outlives a replay, or its server, that the next one has other frames.
        self._token = secrets.token_hex(4)
        self._replay = Replay(lambda epoch: self._capacities.get(epoch, {}))
        self._scene: Scene | None = None
        self._drawn: object = None

    def look_out(self, outlook: Outlook) -> None:
        self._outlook, self._layout = outlook, outlook.layout
        known = self._capacities | {outlook.epoch: outlook.layout.capacities}
        self._capacities = dict(list(known.items())[-_EPOCHS_AHEAD:])

    def finish(self, result: Mapping[str, Any]) -> None:
        """Take the content of result.json."""
        reference, details = result["reference"], result["details"]
        remarks = [remark[:LONGEST_REMARK] for remark in details.get("remarks", [])]
        if len(remarks) > MOST_REMARKS:
            remarks[MOST_REMARKS:] = [f"… and {len(remarks) - MOST_REMARKS} more remarks in result.json."]
        optimum = details.get("optimum")
        optimum = optimum if isinstance(optimum, float) else None
        self.reference = reference and Reference(reference["kind"], reference["value"], optimum=optimum)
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
            if fresh or self._layout is not self._scene_layout:
                members = self._members(roster)
                forgotten = self._replay.indices.keys() - members.keys()
                if progress.epoch is not None and len(forgotten) > max(MOST_FORGOTTEN, len(members)):
                    self._begin()
                self._replay.owners = {*self._replay.owners, *self._layout.owners.values()} - members.keys()
                self._replay.add_agents(sorted(members, key=_in_counting_order))
            departures = {name: gone.stamp.number for name, gone in roster.departed.items()}
            self._behind = self._replay.read(store, departures, progress.epoch is not None)
        fresh = fresh or self._layout is not self._scene_layout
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
            thinned=replay.thinned,
            behind=self._behind,
            status=self._status(),
        )

    def _members(self, roster: Roster) -> dict[str, Hello]:
        """With the parties that the layout names in place of their owners."""
        owners, hellos = self._layout.owners, roster.members
        hidden = set(owners.values())
        owned = {party: hellos[owner] for party, owner in owners.items() if owner in hellos}
        return {name: hello for name, hello in hellos.items() if name not in hidden} | owned

    def _renew_scene(self, roster: Roster) -> None:
        indices, members = self._replay.indices, self._members(roster)
        ties = {name: (hello.role, hello.contacts, hello.open_to) for name, hello in members.items()}
        drawn = (ties, msgspec.structs.replace(self._layout, capacities={}))
        if self._scene is not None and drawn == self._drawn:
            drawing = self._scene.drawing
        else:
            drawing = draw(indices, members, self._layout)
        self._roster, self._drawn, self._scene_layout = roster, drawn, self._layout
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
        agent = self._layout.owners.get(name, name)
        hello, departure = roster.members.get(agent), roster.departed.get(agent)
        standing = self._progress.epoch is not None
        if hello is None:
            return SceneAgent(name, "user", forgotten=standing)
        return SceneAgent(
            name,
            hello.role,
            hello.strategy,
            # In a standing market every stop, and every return, begins a life.
            restarts=0 if standing else max(hello.life - 1, 0),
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
        market, outlook = None, self._outlook
        if progress.epoch is not None:
            accepted, link = (outlook.epoch, outlook.link) if outlook else (0, "")
            market = MarketStatus(max(progress.epoch, accepted), progress.since, link)
            if state == "changing" or (market.epoch > progress.epoch and state != "gathering"):
                state, reference = "negotiating", None
            elif state == "converged":
                state = "failed" if outlook and outlook.failed else "settled"
            if outlook and outlook.solved != (market.epoch, market.since):
                reference = None
        awaited = progress.silent if state == "gathering" else ()
        return PageStatus(
            state=state,
            rounds=progress.rounds,
            deals=progress.deals,
            messages=progress.messages,
            silent=[indices[name] for name in progress.silent if name in indices],
            awaited=(len(awaited), list(awaited[:_NAMED_AWAITED])),
            # Its by-products may hold the parties' private data.
            reference=reference and Reference(reference.kind, reference.value, optimum=reference.optimum),
            verdict=verdict,
            market=market,
        )


def _in_counting_order(name: str) -> list[str]:
    """u2 comes before u10."""
    return [part.zfill(20) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", name)]
