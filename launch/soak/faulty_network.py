"""A simulator whose network and machines fail at random for a while, and then heal."""

import functools
import math
from collections import Counter
from dataclasses import dataclass
from random import Random
from typing import Any

import msgspec

from ...agents.deal import ledger_type
from ...broker.register import BrokerRecord
from ...collector.store import Store
from ...protocol.limits import Timing
from ...protocol.machine import Effects
from ...protocol.messages import (
    BROKER,
    COLLECTOR,
    TO_BROKER,
    TO_COLLECTOR,
    Answer,
    Done,
    Message,
    Snapshots,
    Turn,
    Vote,
)
from ...protocol.wire import Codec, WireError, agent_codec
from ..catalogue import mechanisms
from ..drivers.simulator import LATENCY_SECONDS, Simulator
from .invariants import Invariants
from .trial import SILENCE_SECONDS, Violation

TIMING = Timing(retry=0.1, report=0.4, linger=2.0)
MOST_LOSS = 0.3
# Short enough that several in a row do not add up to the silence that drops an agent.
_OUTAGE_SECONDS = 1.5
_CHECKPOINT_RECORDS = 40
_WITHHELD: tuple[type[Message], ...] = (Answer, Done, Vote, Snapshots)
_CODECS = {BROKER: Codec(TO_BROKER), COLLECTOR: Codec(TO_COLLECTOR)}


@dataclass(frozen=True)
class FaultMix:
    """The chances are for each message or step, until `messages` have been sent."""

    messages: int
    loss: float = 0.0
    duplication: float = 0.0
    delay: float = 0.0
    partition: float = 0.0
    crash: float = 0.0
    # What befalls one agent for good: "death", "exile" (a long cut from everyone) or "stall".
    lasting: str | None = None

    @classmethod
    def draw(cls, random: Random) -> "FaultMix":
        messages = round(math.exp(random.uniform(math.log(100), math.log(2500))))

        def some(most: float) -> float:
            return random.choice([0.0, random.uniform(0, most), random.uniform(0, most), most])

        return cls(
            messages=messages,
            loss=some(MOST_LOSS),
            duplication=some(0.3),
            delay=some(0.3),
            partition=some(3 / min(messages, 600)),
            crash=some(12 / min(messages, 600)),
            lasting=random.choices([None, "death", "exile", "stall"], [15, 3, 1, 1])[0],
        )


class FaultyNetwork(Simulator):
    """Messages and journal records pass through their real encodings."""

    def __init__(self, invariants: Invariants, store: Store, faults: FaultMix, dice: Random) -> None:
        state = invariants.state
        self.counts: Counter[str] = Counter()
        # The agent that may rightly be dropped, once the lasting fault has struck it.
        self.victim: str | None = None
        # Those that have crashed, and will soon be started again.
        self.restarting: set[str] = set()
        self._invariants = invariants
        self._faults = faults
        self._dice = dice
        self._left = faults.messages
        self._begun = False
        self._lasting_at = dice.randrange(max(faults.messages - 300, 0), faults.messages)
        self._withheld: tuple[type[Message], ...] = ()
        self._dead: str | None = None
        # Each is those on one side, and when it heals.
        self._partitions: list[tuple[set[str], float]] = []
        self._codec = agent_codec(mechanisms.conduct_of(state.plan.mechanism).bodies)
        self._readers = {BROKER: _reader(BrokerRecord)}
        super().__init__(state.plan, list(state.slices.values()), store, timing=TIMING)

    @property
    def faulty(self) -> bool:
        return self._left > 0

    def resume(self) -> None:
        """Start every part again after the run has ended, with all faults mended."""
        self.counts["resumes"] += 1
        self._left, self._dead, self._withheld, self._partitions = 0, None, (), []
        self._events.clear()
        self.start_all()

    def start(self, name: str, reopen: bool = False) -> None:
        if name in self.slices:
            self._readers[name] = _reader(ledger_type(mechanisms.honest_negotiator(self.slices[name])))
        super().start(name, reopen)

    def kill(self, name: str) -> None:
        """It is started again a little later."""

        def restart() -> None:
            self.restarting.discard(name)
            if name != self._dead:
                self.start(name)

        self.crash(name)
        self.restarting.add(name)
        self.at(self.now + self._dice.choice([0.001, 0.05, _OUTAGE_SECONDS]) * self._dice.random(), restart)

    def post(self, sender: str, recipient: str, message: Message) -> None:
        if isinstance(message, Vote):
            self._invariants.voted(sender, message)
        codec = _CODECS.get(recipient, self._codec)
        try:
            message = codec.decode(codec.encode(sender, recipient, message))[2]
        except WireError as error:
            raise Violation(f"{sender!r} sent what {recipient!r} finds {error}: {message}") from None
        self.counts["messages"] += 1
        if sender == self.victim and isinstance(message, self._withheld):
            return
        if self._partitions and self._parted(sender, recipient):
            self.counts["lost"] += 1
        elif self.faulty:
            self._toss(sender, recipient, message)
        else:
            super().post(sender, recipient, message)

    def carry_out(self, name: str, effects: Effects) -> None:
        # A step that writes is where a crash is most likely to find a fault.
        chance = self._faults.crash * (3 if effects.records else 0.5) * (1 if self._begun else 0.2)
        if not self.faulty or effects.ending is not None or self._dice.random() >= chance:
            super().carry_out(name, effects)
            return
        # Before the write (-1), or after it and any number of the sends.
        sent = self._dice.randint(-1, len(effects.sends))
        if sent >= 0:
            self.write(name, effects.records)
            for recipient, message in effects.sends[:sent]:
                self.post(name, recipient, message)
        self.counts["crashes"] += 1
        self.kill(name)

    def write(self, name: str, records: list[Any]) -> None:
        if not records:
            return
        read, journal = self._readers[name], self.journals[name]
        decoded = read(msgspec.msgpack.encode(records))
        for record in decoded:
            self._invariants.written(name, record)
        if len(journal) > _CHECKPOINT_RECORDS:
            journal[:] = read(msgspec.msgpack.encode(self.machines[name].checkpoint()))
        else:
            journal += decoded

    def _toss(self, sender: str, recipient: str, message: Message) -> None:
        faults, dice = self._faults, self._dice
        # Most faults should fall on the negotiation, however long the gathering takes.
        self._left -= self._begun
        self._begun |= isinstance(message, Turn)
        if self._left == self._lasting_at and faults.lasting:
            self.at(self.now, self._strike)
        if dice.random() < faults.partition:
            everyone = [BROKER, COLLECTOR, *self.slices]
            side = set(dice.sample(everyone, dice.randint(1, len(everyone) // 2)))
            self._partitions.append((side, self.now + _OUTAGE_SECONDS * dice.random()))
            self.counts["partitions"] += 1
        if dice.random() < faults.loss:
            self.counts["lost"] += 1
            return
        copies = 1 + (dice.random() < faults.duplication)
        self.counts["duplicated"] += copies - 1
        for copy in range(copies):
            delay = LATENCY_SECONDS * (0.5 + dice.random())
            if copy or dice.random() < faults.delay:
                # From a millisecond, which swaps neighbours in a queue, to past a restart.
                delay = 0.001 * 2000 ** dice.random()
                self.counts["delayed"] += 1
            self.schedule(self.now + delay, recipient, sender, message)

    def _parted(self, one: str, other: str) -> bool:
        self._partitions = [(side, until) for side, until in self._partitions if until > self.now]
        return any((one in side) != (other in side) for side, _ in self._partitions)

    def _strike(self) -> None:
        self.victim = name = self._dice.choice(list(self.slices))
        self.counts[f"{self._faults.lasting}s"] += 1
        if self._faults.lasting == "death":
            self._dead = name
            self.crash(name)
        elif self._faults.lasting == "exile":
            self._partitions.append(({name}, self.now + SILENCE_SECONDS * self._dice.uniform(0.8, 1.5)))
        else:
            self._withheld = (self._dice.choice(_WITHHELD),)


@functools.cache
def _reader(kind: Any) -> Any:
    return msgspec.msgpack.Decoder(list[kind]).decode
