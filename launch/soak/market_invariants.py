"""What must hold of a simulated standing market, besides all that must hold of a run."""

import gc
from collections import deque
from collections.abc import Collection
from typing import Any

from ...broker.register import Departed, Member
from ...economy.outcome import Standing
from ...economy.slices import Slice
from ...protocol.messages import BROKER, Hello, Progress, Snapshot
from ..drivers.simulator import Simulator
from ..service.figures import Figures
from ..service.host import Publication
from .invariants import Invariants
from .trial import Violation
from .true_state import TrueMarket, alike, near, same_slice


class MarketInvariants(Invariants):
    state: TrueMarket

    def __init__(self, opening: Figures) -> None:
        super().__init__(TrueMarket(opening))
        # Every epoch that was acknowledged.
        self.epochs = {opening.epoch: opening}
        self.departures: list[tuple[str, str]] = []
        # By stamp number: the slice and the standing of each agent that was present.
        self._states: dict[int, dict[str, tuple[Slice, Standing]]] = {}
        self._in_force = False

    def born(self, slice: Slice) -> None:
        """An agent starts without a journal."""
        if slice.name not in self.state.gone and slice.name in self.state.slices:
            raise Violation(f"the journal of {slice.name} was deleted while it was in the market")
        self.state.seat(slice)
        self._standings[slice.name, 1] = self.state.standings[slice.name]

    def written(self, name: str, record: Any) -> None:
        state = self.state
        if name == BROKER and isinstance(record, Member):
            state.gone.pop(record.name, None)
            if record.version != state.versions[record.name]:
                raise Violation(f"the broker is wrong about the deals that {record.name} has made")
        elif name == BROKER and isinstance(record, Departed):
            self.departures.append((record.name, record.departure.reason))
        super().written(name, record)

    def announced(self, progress: Progress) -> None:
        """From the end of a transition until the next, every state must keep the epoch's limits."""
        self._in_force = progress.state not in ("gathering", "changing")
        # The step that sent it may have gone on to begin a transition.
        if self._in_force and progress.epoch is not None and progress.stamp.number == len(self._states):
            self.state.adopt(self.epochs[progress.epoch])
            # The new epoch may combine the same state into another kind of welfare.
            self._welfares[progress.stamp.number] = self.state.welfare()
            self._check_state()

    def published(self, publication: Publication) -> None:
        if publication.withheld:
            raise Violation(f"the host had to withhold a state: {publication.faults}")
        if (view := publication.view) is None:
            return
        figures = self.epochs[view.epoch]
        shown = {name: (figures.slices[name], agent.standing) for name, agent in view.agents.items()}
        true = self._states.get(view.number, {})
        for name in sorted(shown.keys() | true.keys()):
            one, other = shown.get(name), true.get(name)
            same = one and other and same_slice(one[0], other[0]) and alike(one[1], other[1])
            if not same or name not in figures.agents:
                raise Violation(
                    f"a state that never was is published as number {view.number} of epoch {view.epoch}: "
                    f"it has {one} for {name}, not {other}"
                )
        if not near(view.ending.welfare, self._welfares.get(view.number, view.ending.welfare)):
            raise Violation(f"the welfare published at epoch {view.epoch} never was")

    def _reached(self, number: int) -> None:
        super()._reached(number)
        state = self.state
        self._states.setdefault(number, {n: (state.slices[n], s) for n, s in state.present().items()})

    def _check_state(self) -> None:
        if self._in_force:
            self.state.check_conserved()


def check_forgotten(names: Collection[str], what: str, root: object) -> None:
    """No table that can be reached from a machine still has one of these names."""
    seen, queue = {id(root)}, deque([(root, "")])
    while queue:
        holder, path = queue.popleft()
        kind = type(holder)
        if isinstance(holder, dict):
            items = [*holder, *holder.values()]
        elif isinstance(holder, list | tuple | set | frozenset | deque):
            items = list(holder)
        else:
            fields = getattr(holder, "__struct_fields__", ())
            items = [getattr(holder, field) for field in fields] or gc.get_referents(holder)
            path += f"/{kind.__name__}"
        for item in items:
            if isinstance(item, str) and item in names:
                raise Violation(f"{what} still has {item}, who was forgotten, in {path}: {str(holder)[:200]}")
            # The last words of one who is absent may name others. They go when it is forgotten itself.
            if id(item) not in seen and not (
                callable(item) or isinstance(item, Simulator | Hello | Snapshot | Standing)
            ):
                seen.add(id(item))
                queue.append((item, path))
