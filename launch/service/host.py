"""The host of a standing market: its collector, which also hands out the changes and publishes the states.

Like the other machines it is driven by messages and ticks, so the simulator and its faults apply to it too.
"""

import dataclasses
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import msgspec

from ...collector.collector import Collector
from ...collector.store import Store
from ...protocol.limits import Timing
from ...protocol.machine import Effects, Retry, Tick
from ...protocol.messages import BROKER, LEFT, UNDER_WAY, Amendment, Change, Message, Progress, SliceRequest
from ...protocol.validation import Wrapper
from .figures import Figures
from .keeper import Keeper, Parts
from .view import View


@dataclass(frozen=True)
class Publication:
    """What the host has to show."""

    # The last state that may be shown.
    view: View | None = None
    # The epoch at which the agents sleep; None while they are at work.
    rests_at: int | None = None
    # Those that have missed heartbeats, or were dropped and are not back.
    silent: tuple[str, ...] = ()
    # How many states broke a limit, which a mechanism's `mend` should prevent; and the last one's faults.
    withheld: int = 0
    faults: tuple[str, ...] = ()
    # On the host's clock, from handing out the last change to the broker's word that the agents sleep.
    took: float = 0.0


class Host(Wrapper):
    """A Tick makes it look at the `latest` figures. Without `parts`, the agents are started by others."""

    def __init__(
        self,
        store: Store,
        timing: Timing,
        latest: Callable[[], Figures],
        publish: Callable[[Publication], None],
        parts: Parts | None,
    ) -> None:
        self._collector = Collector(store, timing, standing=True)
        super().__init__(self._collector)
        self._timing, self._latest, self._publish = timing, latest, publish
        self._keeper = Keeper(parts, self.effects, timing) if parts else None
        self._publication = Publication()
        # The figures that the agents have, or are being given. What they had before this life is unknown.
        self._figures = figures = latest()
        self._change = self._change_to(figures, figures.plan.roster, figures.plan.roster)
        self._retry = Retry(self.effects, timing.retry)
        self._retry.due = 0.0
        self._in_force_at = math.inf
        self._looked_at: object = None
        self._began_at = self._slept_at = math.inf

    @property
    def released(self) -> Collection[str]:
        """The guests for which no agent runs here."""
        return self._keeper.released if self._keeper else ()

    def handle(self, now: float, sender: str, message: Message) -> Effects:
        if isinstance(message, SliceRequest):
            # A broker at an earlier epoch is being sent the change, and will then give a new turn.
            figures = self._figures
            # The agent that a guest takes over from must not get a slice of stand-ins.
            own = sender not in figures.guests or sender in self.released
            if message.epoch == figures.epoch and own and (slice := figures.slices.get(sender)):
                packed, revision = msgspec.msgpack.encode(slice), figures.guests.get(sender, 0)
                self.effects.sends.append((sender, Amendment(message.ticket, packed, revision)))
            return self.effects
        self._collector.handle(now, sender, message)
        self._began_at = min(self._began_at, now)
        if isinstance(message, Progress) and message.state not in UNDER_WAY:
            self._slept_at = min(self._slept_at, now if message.epoch == self._figures.epoch else math.inf)
        if isinstance(message, Tick):
            self._look()
            self._hand_on(now)
            if self._keeper:
                self._keeper.tend(now, self._figures, self._collector.roster, self._collector.progress)
        return self.effects

    def _look(self) -> None:
        """Publish what the collector has stored, if it is news."""
        collector, figures, last = self._collector, self._figures, self._publication
        roster, progress, cut = collector.roster, collector.progress, collector.cut
        # A market that starts again stands where it stood, until its broker says otherwise.
        if roster is None or progress is None or not collector.stored or progress.state == "gathering":
            return
        shown = progress.epoch == figures.epoch and collector.in_force(cut.stamp)
        late = (name for name in progress.silent if name in roster.members and name not in roster.departed)
        back = {n for n, gone in roster.departed.items() if gone.reason == LEFT and n in self._change.joining}
        dropped = (name for name in roster.departed if name in figures.agents and name not in back)
        news = dataclasses.replace(
            last,
            rests_at=figures.epoch if shown and cut.final else None,
            silent=tuple(dict.fromkeys([*late, *dropped])),
            took=self._slept_at - self._began_at if self._slept_at < math.inf else last.took,
        )
        look = (figures.epoch, progress.since, cut.stamp.number, cut.final, roster.edition)
        if shown and look != self._looked_at:
            self._looked_at, view = look, View(figures, collector)
            if faults := tuple(view.broken_limits()):
                news = dataclasses.replace(news, withheld=last.withheld + 1, faults=faults)
            else:
                news = dataclasses.replace(news, view=view, faults=())
        if news != last:
            self._publication = news
            self._publish(news)

    def _hand_on(self, now: float) -> None:
        """Give the broker all the changes so far as one, when it has done with the last."""
        roster, progress, latest = self._collector.roster, self._collector.progress, self._latest()
        if progress is None or progress.epoch is None:
            return
        if progress.epoch < self._figures.epoch:
            if self._retry.fires(now):
                self.effects.sends.append((BROKER, self._change))
        elif (
            progress.state not in ("gathering", "changing") and roster and roster.edition >= progress.edition
        ):
            if self._keeper:
                # Before the next change, which may bring a newcomer under a name that is now forgotten.
                self._keeper.keep_only({*roster.members, *self._figures.slices})
            self._in_force_at = min(self._in_force_at, now)
            # Or a stream of changes would keep the agents from ever dealing.
            due = self._in_force_at + (0.0 if self._publication.rests_at is not None else self._timing.retry)
            if latest is not self._figures and now >= due:
                self._begin(now, latest)
            elif latest is not self._figures:
                self.effects.wake_by(due)

    def _begin(self, now: float, new: Figures) -> None:
        old, roster = self._figures, self._collector.roster
        joining = tuple(name for name in new.agents if name not in old.agents)
        revised = {name for name, revision in new.guests.items() if revision != old.guests.get(name)}
        amended = tuple(n for n in new.agents if n in revised or new.slices[n] != old.slices.get(n))
        if self._keeper and roster:
            self._keeper.hasten([*joining, *(name for name in amended if name in roster.departed)])
        self._figures, self._change, self._in_force_at = new, self._change_to(new, amended, joining), math.inf
        self.effects.sends.append((BROKER, self._change))
        self._retry.start(now)
        self._began_at, self._slept_at = now, math.inf

    def _change_to(self, figures: Figures, amended: tuple[str, ...], joining: tuple[str, ...]) -> Change:
        """The broker may forget nobody until the collector has seen it go."""
        roster, cuts = self._collector.roster, self._collector.cuts
        known = dict.fromkeys([*cuts.latest, *(roster.members if roster else ())])
        absent = (*figures.absent, *(n for n in known if n not in figures.slices and n not in cuts.gone))
        return Change(figures.epoch, msgspec.msgpack.encode(figures.plan), amended, joining, absent)
