"""A standing market on a faulty network: its host crashes too, and its figures change meanwhile."""

import dataclasses
from collections.abc import Collection, Iterable
from random import Random

import msgspec

from ...collector.store import Store
from ...economy.errors import InputError
from ...protocol.machine import Machine, Tick
from ...protocol.messages import BROKER, COLLECTOR, Drop, Message, Progress, Turn
from ..service.figures import KEPT_ABSENT, Edits, Figures
from ..service.host import Host, Publication
from ..service.simulated import SimulatedParts
from .changes import Changes
from .faulty_network import FaultMix, FaultyNetwork
from .market_invariants import MarketInvariants
from .trial import SILENCE_SECONDS, Violation

# Longer than any message takes. A real market needs a hundred departures before it forgets a name.
_REUSE_SECONDS = 5.0


class FaultyMarket(FaultyNetwork):
    """Each change brings a new spell of faults. A lasting fault ends, and the agent must come back."""

    _invariants: MarketInvariants

    def __init__(self, invariants: MarketInvariants, store: Store, faults: FaultMix, dice: Random) -> None:
        # As the registry has them, which no crash affects.
        self.figures = invariants.epochs[0]
        self.publication = Publication()
        self.changes = Changes(self.figures, dice)
        # All who may rightly have been dropped, and when the last lasting fault is over.
        self.victims: set[str] = set()
        self.healed_at = 0.0
        self.turns = 0
        self.drops: list[Drop] = []
        self.kept_absent = dice.choice([0, 1, 2, KEPT_ABSENT])
        self._spoke_at: dict[str, float] = {}
        super().__init__(invariants, store, faults, dice)

    @property
    def settled(self) -> bool:
        """At the last epoch, with everyone there."""
        shown = self.publication
        return shown.rests_at == self.figures.epoch and not shown.silent

    def change(self, edits: Edits | None = None) -> None:
        """A random one brings faults."""
        before, dice = self.figures, self._dice
        recent = [name for name, time in self._spoke_at.items() if time > self.now - _REUSE_SECONDS]
        if edits is None:
            edits = self.changes.draw(before, [name for name in recent if name not in before.slices])
            self._left = max(self._left, dice.randrange(self._faults.messages // 4))
            if self._faults.lasting and dice.random() < 0.2:
                self.at(self.now + 0.001 * 1000 ** dice.random(), self._strike)
        written = msgspec.msgpack.encode((before.scenario, before.slices))
        try:
            self.figures = before.changed(edits, lambda remark: None, self.kept_absent)
        except InputError:
            self.counts["changes refused"] += 1
        else:
            self._invariants.epochs[self.figures.epoch] = self.figures
            self.counts.update(changes=1, joins=len(edits.joining), leaves=len(edits.leaving))
            self.counts["parties forgotten"] += len(before.slices.keys() - self.figures.slices.keys())
        if msgspec.msgpack.encode((before.scenario, before.slices)) != written:
            raise Violation(f"a change altered the figures of the epoch before it: {edits}")
        self.deliver(COLLECTOR, "", Tick())

    def unrestrain(self) -> None:
        """A change of the rules alone, after which no move is held back."""
        old = self.figures
        scenario = old.economy.unrestrained(old.scenario)
        self.figures = Figures(old.epoch + 1, scenario, old.absent, old.plan.pace, old.forgotten, old.guests)
        self._invariants.epochs[self.figures.epoch] = self.figures
        self.deliver(COLLECTOR, "", Tick())

    def heal(self) -> None:
        """No new fault begins. Those under way take a little longer."""
        self._left, self._faults = 0, dataclasses.replace(self._faults, lasting=None)
        self.healed_at = max(self.healed_at, self.now)

    def new_collector(self) -> Machine:
        self.publication = Publication()
        return Host(self.store, self.timing, lambda: self.figures, self._note, _FaultyParts(self))

    def start(self, name: str, reopen: bool = False) -> None:
        if name in self.slices and not self.journals.get(name):
            self._invariants.born(self.slices[name])
        if name in (BROKER, COLLECTOR, *self.slices) and name != self._dead:
            super().start(name, reopen)

    def post(self, sender: str, recipient: str, message: Message) -> None:
        self._spoke_at[sender] = self.now
        self.turns += isinstance(message, Turn)
        if isinstance(message, Progress):
            self._invariants.announced(message)
        super().post(sender, recipient, message)

    def _note(self, publication: Publication) -> None:
        self.counts["states published"] += publication.view is not self.publication.view
        self.publication = publication
        self._invariants.published(publication)

    def _strike(self) -> None:
        if self.victim is not None or not self.slices or not self._faults.lasting:
            return
        super()._strike()
        assert self.victim is not None
        self.victims.add(self.victim)
        if self._dead and self._dice.random() < 0.5:
            self.drops.append(Drop(self._dead, "it kept crashing"))
        longest = SILENCE_SECONDS * (5 if self._withheld else 2)
        self.healed_at = self.now + self._dice.uniform(0.3, 1) * longest
        self.at(self.healed_at, self._spare)

    def _spare(self) -> None:
        self.victim, self._dead, self._withheld = None, None, ()


class _FaultyParts(SimulatedParts):
    """As with real processes, one that has crashed is started again without the keeper."""

    _simulator: FaultyMarket

    def running(self) -> Collection[str]:
        return {*super().running(), *self._simulator.restarting} - {COLLECTOR}

    def kill(self, name: str) -> None:
        if name == BROKER and name in self._simulator.machines:
            self._simulator.kill(name)
        super().kill(name)

    def poll(self) -> Iterable[Drop]:
        drops, self._simulator.drops = self._simulator.drops, []
        return drops
