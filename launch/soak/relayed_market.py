"""A faulty market in which some parties are guests, whose messages cross a relay that meddles."""

from collections import Counter, deque
from random import Random

import msgspec
from msgspec.structs import replace

from ...broker.broker import Broker
from ...broker.register import Register
from ...collector.store import Store
from ...protocol.messages import BROKER, Hello, Message
from ...protocol.relay import RELAYED, Guest, GuestList, Pass, tag
from ...protocol.relay.sealing import Seals, certify, signer_of
from ..drivers.guests import GuestValidator
from .faulty_market import FaultyMarket
from .faulty_network import FaultMix
from .market_invariants import MarketInvariants
from .trial import Violation

_MARKET_SEED = bytes(32)
_MEDDLING = 0.1


class RelayedMarket(FaultyMarket):
    """A message that has come through the network's faults is then really sealed, carried and opened."""

    def __init__(self, invariants: MarketInvariants, store: Store, faults: FaultMix, dice: Random) -> None:
        names = list(invariants.epochs[0].agents)
        self._guests = set(dice.sample(names, dice.randint(1, len(names))))
        self._list = GuestList(b"", {})
        self._seals: dict[bytes, tuple[str, Seals]] = {}
        # What has been sealed and not yet opened, by the number that stands for it as a payload.
        self._sealed: dict[bytes, tuple[str, str, Message]] = {}
        self._recorded: deque[tuple[bytes, bytes, bytes]] = deque(maxlen=200)
        super().__init__(invariants, store, faults, dice)

    def start(self, name: str, reopen: bool = False) -> None:
        seed = tag(name) * 2
        certificate, market = certify(_MARKET_SEED, name, signer_of(seed)), signer_of(_MARKET_SEED)
        own = Pass(address="", relay=b"", market=market, seed=seed, certificate=certificate)
        self._seals[tag(name)] = name, Seals(name, own, Counter())
        if name in self._guests and BROKER in self.machines:
            self._come_back(name)
        super().start(name, reopen)
        if isinstance(broker := self.machines.get(BROKER), Broker):
            self.machines[BROKER] = GuestValidator(broker, self._listed, lambda: None)

    def post(self, sender: str, recipient: str, message: Message) -> None:
        if isinstance(message, Hello) and sender in self._guests:
            message = replace(message, address=f"{RELAYED}{message.life}")
        super().post(sender, recipient, message)

    def deliver(self, name: str, sender: str, message: Message) -> None:
        if not sender or self._guests.isdisjoint((name, sender)) or tag(sender) not in self._seals:
            super().deliver(name, sender, message)
            return
        self.counts["messages relayed"] += 1
        payload = msgspec.msgpack.encode(self.counts["messages relayed"])
        self._sealed[payload] = (sender, name, message)
        self._seals[tag(sender)][1].seal(self.now, name, payload)
        self._carry_from(tag(sender))

    def _listed(self) -> GuestList:
        # A name that is forgotten, and taken again, is the host's.
        self._guests &= self.figures.slices.keys() | self.slices.keys()
        listed = {name: Guest(b"", s.role) for name, s in self.figures.slices.items() if name in self._guests}
        if listed != self._list.guests:
            self._list = GuestList(b"", listed)
        return self._list

    def _come_back(self, name: str) -> None:
        """One that was dropped may first try a copy of its folder that lacks its last deals."""
        register = Register(self.journals[BROKER], [])
        if name in register.departed and name in self._list.guests and (member := register.members.get(name)):
            self.counts["guests back"] += 1
            if member.version > 1 and self.faulty and self._dice.random() < 0.3:
                self.counts["stale journals"] += 1
                stale = replace(
                    member.hello, life=member.hello.life + 1, version=1, promised=0, address=RELAYED
                )
                super().deliver(BROKER, name, stale)

    def _carry_from(self, origin: bytes) -> None:
        frames, dice = self._seals[origin][1].frames, self._dice
        while frames:
            to, frame = frames.popleft()
            self._recorded.append((origin, to, frame))
            if self.faulty and dice.random() < _MEDDLING:
                altered, old = bytearray(frame), dice.choice(self._recorded)
                altered[dice.randrange(len(frame))] ^= 1 << dice.randrange(8)
                ways = [(origin, to, bytes(altered)), old, (to, origin, frame), (origin, old[1], frame)]
                self.counts["frames altered or repeated"] += 1
                self._hand_over(*dice.choice(ways))
            self._hand_over(origin, to, frame)

    def _hand_over(self, origin: bytes, to: bytes, frame: bytes) -> None:
        name, seals = self._seals.get(to, ("", None))
        if seals is None or name not in self.machines:
            return
        if opened := seals.open(self.now, origin, frame):
            sealed = self._sealed.pop(opened[1], None)
            if sealed is None or sealed[:2] != (opened[0], name):
                raise Violation(f"{name!r} opened a frame that was repeated, or not sealed for it: {sealed}")
            super().deliver(name, opened[0], sealed[2])
        self._carry_from(to)
