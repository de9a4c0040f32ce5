"""What each limiter may use, so that together they never exceed the capacity.

The agents move shares in one deal, but limiters hear of it one by one. So a limiter's rate rises only
by what the others have confirmed giving up, or what they must have given up as their leases ran out.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..storage.journal import Journal
from .answers import Lease

LEASE_SECONDS = 10.0
# A limiter asks again at once after each answer. One that has not for so long may be replaced by another.
TAKEOVER_SECONDS = 0.25
# After a restart of the market, the limiters get so long to call again first.
_RECALL_SECONDS = 2.0


class Held(msgspec.Struct, frozen=True):
    """The most that a party's limiter may be using: before its lease runs out, and after."""

    party: str
    # Empty once it has let go.
    holder: str
    rate: float = 0.0
    safe_rate: float = 0.0


@dataclass
class _Holding:
    held: Held
    until: float
    # Its last request, and when that ended; infinite while it is open.
    serial: int
    asked_until: float


class Taken(Exception):
    """Another limiter holds the party's lease, or this one has sent a later request."""


class Leases:
    def __init__(self, path: Path, now: float) -> None:
        self._journal = Journal(path, Held, standing=True)
        last: dict[str, Held] = {held.party: held for held in self._journal.past}
        self._journal.past.clear()
        self._holdings = {
            party: _Holding(held, now + LEASE_SECONDS, 0, now + _RECALL_SECONDS)
            for party, held in last.items()
            if held.holder
        }

        # A limiter's last request may be overtaken by its farewell.
        self._released: deque[str] = deque(maxlen=100)

    def close(self) -> None:
        self._journal.close()

    def ask(self, now: float, using: Held, serial: int) -> None:
        """A limiter says what it uses, and waits for a lease. Raises Taken."""
        last = self._holdings.get(using.party)
        if using.holder in self._released:
            raise Taken
        if last is not None:
            same = last.held.holder == using.holder
            if serial <= last.serial if same else now < last.asked_until + TAKEOVER_SECONDS:
                raise Taken
        self._holdings[using.party] = _Holding(using, now + LEASE_SECONDS, serial, math.inf)
        if last is None or last.held != using:
            self._write(using)

    def end_request(self, now: float, party: str, holder: str, serial: int) -> None:
        holding = self._holdings.get(party)
        if holding is not None and (holding.held.holder, holding.serial) == (holder, serial):
            holding.asked_until = now

    def release(self, party: str, holder: str | None = None) -> bool:
        holding = self._holdings.get(party)
        if holding is None or holder not in (None, holding.held.holder):
            return False
        del self._holdings[party]
        self._write(Held(party, ""))
        if holder is not None:
            self._released.append(holder)
        return True

    def grant(
        self,
        now: float,
        shares: Mapping[str, float],
        capacity: float,
        waiting: Iterable[str],
        due: str | None = None,
    ) -> dict[str, Lease]:
        """A lease for each of those `waiting` whose rate should change, and for the one that is `due` anyway.

        `shares` has every user in the market. One without a limiter is taken to use all of its share.
        """
        for party, holding in list(self._holdings.items()):
            if party not in shares and now >= holding.until:
                self.release(party)
        used = dict(shares) | {
            party: holding.held.rate
            if now < holding.until
            else min(holding.held.rate, holding.held.safe_rate)
            for party, holding in self._holdings.items()
        }
        # A hair less, so that not even rounding takes the sum above the capacity.
        free, leases = capacity * (1 - 1e-12) - math.fsum(used.values()), {}
        for party in filter(self._holdings.__contains__, waiting):
            holding = self._holdings[party]
            held = holding.held
            rate = min(shares.get(party, 0.0), held.rate + max(free, 0.0))
            if party == due or rate < held.rate or rate > held.rate + 1e-9 * capacity:
                safe = min(rate, capacity / max(len(shares), 1))
                leases[party] = Lease(rate=rate, safe_rate=safe, seconds=LEASE_SECONDS)
                free -= max(rate - held.rate, 0.0)
                # The answer may be lost, so the old lease counts too until the limiter asks again.
                holding.held = Held(party, held.holder, max(rate, held.rate), max(safe, held.safe_rate))
                holding.until = now + LEASE_SECONDS
                if holding.held != held:
                    self._write(holding.held)
        return leases

    def _write(self, held: Held) -> None:
        if self._journal.full:
            self._journal.rewrite([holding.held for holding in self._holdings.values()], False)
        else:
            self._journal.append([held], False)
