"""A rate limiter that follows a party's allocation in a standing market."""

import asyncio
import itertools
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import httpx

from ...economy.errors import InputError, RunError
from ..output.log import log
from .answers import Lease
from .calls import Calls, busy, content_of, parsed, route, trusted

# What goes unused is kept so long, on top of one call, to make up for late wake-ups.
_SLACK_SECONDS = 0.02
_RETRY_SECONDS = 0.2


class Limiter:
    """Spaces calls evenly, at the rate that the market gives one party. `Client.limiter` makes one.

    The limiters of a market together never have more than its capacity, also while shares move. One that
    loses the market keeps its rate for ten seconds, and then falls back to `safe_rate` until it is back.
    A party has one limiter, which any number of threads may share; a second one waits for the first to end.
    """

    def __init__(
        self, calls: Calls, name: str, safe_rate: float | None, on_change: Callable[[float], object] | None
    ) -> None:
        if safe_rate is not None and not safe_rate >= 0:
            raise InputError("expected a rate of 0 or more", "safe_rate")
        self._calls, self._name, self._on_change = calls, name, on_change
        self._highest_safe_rate = math.inf if safe_rate is None else safe_rate
        self._holder = secrets.token_hex(8)
        self._changed = threading.Condition()
        # The lease in hand, and when it runs out.
        self._rate = self._safe_rate = self._until = 0.0
        # The calls that may be made at once, and when that was counted.
        self._credit, self._counted_at = 0.0, time.monotonic()
        self._largest = 1.0
        self._told = 0.0
        self._ending: Exception | None = None
        threading.Thread(target=self._follow, name=f"limiter of {name}", daemon=True).start()

    @property
    def rate(self) -> float:
        """The calls a second that it allows now."""
        with self._changed:
            return self._rate if time.monotonic() < self._until else self._safe_rate

    @property
    def safe_rate(self) -> float:
        """What it would fall back to: its rate, but at most an equal share of the capacity."""
        return self._safe_rate

    def acquire(self, amount: float = 1.0, timeout: float | None = None) -> bool:
        """Wait until a call of this size may be made. False if that takes over `timeout` seconds.

        Raises PermissionError or InputError once its token or party is gone, and RunError once it is closed.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with self._changed:
            while wait := self._take(amount):
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                self._changed.wait(min(wait, left))
        return True

    async def acquire_async(self, amount: float = 1.0) -> None:
        """`acquire`, without blocking the event loop."""
        while True:
            with self._changed:
                wait = self._take(amount)
            if not wait:
                return
            await asyncio.sleep(min(wait, _SLACK_SECONDS))

    def close(self) -> None:
        """Stop, and tell the market so, if it can be reached."""
        if self._ending is None:
            self._set(0.0, 0.0, 0.0, RunError("this limiter is closed"))
            with suppress(httpx.TransportError), self._connect() as http:
                http.send(self._calls.request("DELETE", route("leases", self._name), holder=self._holder))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take(self, amount: float) -> float:
        """Spend the amount and return 0, or else say how long to wait."""
        if self._ending is not None:
            raise self._ending
        if not 0 <= amount < math.inf:
            raise InputError("expected a finite amount of 0 or more", "amount")
        self._largest = max(self._largest, amount)
        self._count()
        if self._credit >= amount:
            self._credit -= amount
            return 0.0
        rate = self.rate
        return min((amount - self._credit) / rate if rate else math.inf, 1.0)

    def _count(self) -> None:
        now, then = time.monotonic(), self._counted_at
        leased = max(min(now, self._until) - then, 0.0)
        earned = leased * self._rate + (now - then - leased) * self._safe_rate
        most = self._largest + self.rate * _SLACK_SECONDS if self.rate else 0.0
        self._credit, self._counted_at = min(self._credit + earned, most), now

    def _set(self, rate: float, safe_rate: float, until: float, ending: Exception | None = None) -> None:
        with self._changed:
            if self._ending is None:
                self._count()
                self._rate, self._safe_rate = rate, min(safe_rate, self._highest_safe_rate)
                self._until, self._ending = until, ending
                self._changed.notify_all()
        self._tell()

    def _tell(self) -> None:
        with self._changed:
            if (rate := self.rate) != self._told and self._on_change is not None:
                self._told = rate
                try:
                    self._on_change(rate)
                except Exception:
                    log.exception("a limiter's on_change raised an error")

    def _connect(self) -> httpx.Client:
        return httpx.Client(trust_env=False, verify=trusted(self._calls.url))

    def _follow(self) -> None:
        with self._connect() as http:
            for serial in itertools.count(1):
                if self._ending is not None:
                    break
                try:
                    renewed = self._renew(http, serial)
                except (PermissionError, InputError, RunError) as error:
                    self._set(0.0, 0.0, 0.0, error)
                    return
                if not renewed:
                    self._tell()
                    time.sleep(_RETRY_SECONDS)

    def _renew(self, http: httpx.Client, serial: int) -> bool:
        """A lease counts from when it was asked for, so it ends here before it does at the market."""
        asked_at = time.monotonic()
        using = {"holder": self._holder, "serial": serial, "rate": self.rate, "safe_rate": self._safe_rate}
        try:
            response = http.send(self._calls.request("POST", route("leases", self._name), using))
        except httpx.TransportError:
            return False
        if response.status_code == 409:
            self._set(0.0, 0.0, 0.0)
        if response.status_code == 409 or response.is_server_error or busy(response):
            return False
        lease = parsed(Lease, content_of(response))
        self._set(lease.rate, lease.safe_rate, asked_at + lease.seconds)
        return True
