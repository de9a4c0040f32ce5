"""What the broker must remember across a crash: members, outcomes and how far the run has come."""

from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from ..protocol.messages import Change, Departure, Hello, Stamp, Status


class Member(msgspec.Struct, tag="member"):
    name: str
    hello: Hello
    joined: Stamp
    version: int = 1
    # An agent promises nothing new until it knows its last outcome, so one deal a member is all
    # that the broker need keep: any other that it is asked about did not happen.
    last_deal: int = 0
    last_stamp: Stamp | None = None

    def settled(self, version: int, promised: int) -> int:
        """The version that its journal will have once it knows the outcome of its promise."""
        return version + (promised != 0 and promised == self.last_deal)


class Committed(msgspec.Struct, tag="committed", frozen=True, omit_defaults=True, gc=False):
    deal: int
    parties: tuple[str, ...]
    stamp: Stamp
    # It only gave its one party a new slice.
    amends: bool = False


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
    # In a standing market: the last epoch whose limits came to hold, the stamp number at which they last
    # did, and how the negotiation since then ended.
    epoch: int | None = None
    since: int = 0
    rested: Status | None = None


class Changed(msgspec.Struct, tag="changed", frozen=True):
    """It also forgets those who have gone, and whom the change no longer names."""

    change: Change
    forgotten: tuple[str, ...] = ()


BrokerRecord = Member | Committed | Departed | Tally | Changed


class Register:
    """Every change is a record: applied here, and handed to the journal before any message leaves."""

    def __init__(self, past: Iterable[BrokerRecord], journal: list[msgspec.Struct]) -> None:
        # Those who have gone stay listed, to be told the outcome of their last deal.
        self.members: dict[str, Member] = {}
        self.departed: dict[str, Departure] = {}
        self.tally = Tally()
        self.change: Change | None = None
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
        return member.settled(version, promised) != member.version

    def versions(self) -> dict[str, int]:
        return {name: member.version for name, member in self.members.items() if name not in self.departed}

    def admit(self, name: str, hello: Hello) -> None:
        """A restart changes where an agent listens, but not who it is."""
        member = self.members.get(name)
        if member and name in self.departed:
            version = member.settled(hello.version, hello.promised)
            self._record(replace(member, hello=hello, version=version, joined=self._next_stamp(version)))
        elif member:
            known = replace(member.hello, life=hello.life, address=hello.address, pid=hello.pid)
            self._record(replace(member, hello=known))
        else:
            self._record(Member(name, hello, self._next_stamp(hello.version), hello.version))

    def describe(self, name: str, hello: Hello) -> bool:
        """Take what a new slice may have changed of a member. Returns whether anything has."""
        member = self.members[name]
        known = replace(member.hello, strategy=hello.strategy, contacts=hello.contacts, open_to=hello.open_to)
        if known != member.hello:
            self._record(replace(member, hello=known))
        return known != member.hello

    def take(self, change: Change, forgotten: tuple[str, ...]) -> None:
        self._record(Changed(change, forgotten))

    def commit(self, deal: int, parties: tuple[str, ...], amends: bool = False) -> None:
        self._record(Committed(deal, parties, self._next_stamp(len(parties)), amends))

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
        departures = [Departed(*item) for item in self.departed.items()]
        return [*members, *departures, *([Changed(self.change)] if self.change else []), replace(self.tally)]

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
            self.tally.deals += not record.amends
            self._reach(record.stamp)
        elif isinstance(record, Member):
            self.members[record.name] = replace(record)
            self.departed.pop(record.name, None)
            self._reach(record.joined)
        elif isinstance(record, Departed):
            self.departed[record.name] = record.departure
            self._reach(record.departure.stamp)
        elif isinstance(record, Changed):
            self.change = record.change
            for name in record.forgotten:
                self.members.pop(name, None)
                self.departed.pop(name, None)
        else:
            self.tally = replace(record)

    def _reach(self, stamp: Stamp) -> None:
        if stamp.number > self.tally.stamp.number:
            self.tally.stamp = stamp
