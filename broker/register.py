"""What the broker must remember across a crash: members, outcomes and how far the run has come."""

from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from ..protocol.messages import Departure, Hello, Stamp, Status


class Member(msgspec.Struct, tag="member"):
    name: str
    hello: Hello
    joined: Stamp
    version: int = 1
    # An agent promises nothing new until it knows its last outcome, so one deal a member is all
    # that the broker need keep: any other that it is asked about did not happen.
    last_deal: int = 0
    last_stamp: Stamp | None = None


class Committed(msgspec.Struct, tag="committed", frozen=True):
    deal: int
    parties: tuple[str, ...]
    stamp: Stamp


class Departed(msgspec.Struct, tag="departed", frozen=True):
    name: str
    departure: Departure


class Tally(msgspec.Struct, tag="tally"):
    life: int = 0
    stamp: Stamp = Stamp()
    # The stamp number at which the negotiation began.
    opening: int | None = None
    round: int = 0
    depth: int = 0
    deals: int = 0
    messages: int = 0
    seconds: float = 0.0
    ended: Status | None = None


BrokerRecord = Member | Committed | Departed | Tally


class Register:
    """Every change is a record: applied here, and handed to the journal before any message leaves."""

    def __init__(self, past: Iterable[BrokerRecord], journal: list[msgspec.Struct]) -> None:
        # Those who have gone stay listed, to be told the outcome of their last deal.
        self.members: dict[str, Member] = {}
        self.departed: dict[str, Departure] = {}
        self.tally = Tally()
        self._journal = journal
        for record in past:
            self._apply(record)
        self.tally.life += 1
        self._serial = self.first_serial = self.tally.life << 40

    def serial(self) -> int:
        """A number above all earlier ones, those of earlier lives included."""
        self._serial += 1
        return self._serial

    def present(self, name: str) -> bool:
        return name in self.members and name not in self.departed

    def disagrees(self, name: str, version: int, promised: int) -> bool:
        """Whether an agent's journal, with this version and promise, has other deals than the broker's."""
        member = self.members.get(name)
        if member is None:
            return version != 1
        return version + (promised != 0 and promised == member.last_deal) != member.version

    def versions(self) -> dict[str, int]:
        return {name: member.version for name, member in self.members.items() if name not in self.departed}

    def admit(self, name: str, hello: Hello) -> None:
        """A restart changes where an agent listens, but not who it is."""
        if member := self.members.get(name):
            known = replace(member.hello, life=hello.life, address=hello.address, pid=hello.pid)
            self._record(replace(member, hello=known))
        else:
            self._record(Member(name, hello, self._next_stamp(1)))

    def commit(self, deal: int, parties: tuple[str, ...]) -> None:
        self._record(Committed(deal, parties, self._next_stamp(len(parties))))

    def depart(self, name: str, reason: str) -> None:
        member = self.members.get(name)
        version, last_deal = (member.version, member.last_deal) if member else (0, 0)
        self._record(Departed(name, Departure(self._next_stamp(-version, 1), reason, version, last_deal)))

    def outcome(self, name: str, deal: int) -> Stamp | None:
        """How a closed deal ended for one of its parties."""
        member = self.members[name]
        return member.last_stamp if member.last_deal == deal else None

    def save_tally(self) -> None:
        self._journal.append(replace(self.tally))

    def checkpoint(self) -> list[msgspec.Struct]:
        members = [replace(member) for member in self.members.values()]
        return [*members, *(Departed(*item) for item in self.departed.items()), replace(self.tally)]

    def _next_stamp(self, versions: int, departures: int = 0) -> Stamp:
        tally, last = self.tally, self.tally.stamp
        return Stamp(
            last.number + 1, last.total + versions, last.departures + departures, tally.round, tally.seconds
        )

    def _record(self, record: BrokerRecord) -> None:
        self._journal.append(record)
        self._apply(record)

    def _apply(self, record: BrokerRecord) -> None:
        if isinstance(record, Committed):
            for name in record.parties:
                member = self.members[name]
                member.version += 1
                member.last_deal, member.last_stamp = record.deal, record.stamp
            self.tally.deals += 1
            self._reach(record.stamp)
        elif isinstance(record, Member):
            self.members[record.name] = replace(record)
            self._reach(record.joined)
        elif isinstance(record, Departed):
            self.departed[record.name] = record.departure
            self._reach(record.departure.stamp)
        else:
            self.tally = replace(record)

    def _reach(self, stamp: Stamp) -> None:
        if stamp.number > self.tally.stamp.number:
            self.tally.stamp = stamp
