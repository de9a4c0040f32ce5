"""The Python client of a standing market, sync and async."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Self, TypeVar

import httpx

from .answers import MarketState, PartyState, Receipt
from .calls import ANSWER_SECONDS, DAY_SECONDS, Call, Calls, busy, content_of, event_in, trusted
from .limiter import Limiter

T = TypeVar("T")
PATIENCE_SECONDS = 60.0


class _Connection:
    def __init__(self, url: str, token: str, patience: float = PATIENCE_SECONDS) -> None:
        self._calls = Calls(url, token, patience)
        self.url = url
        """The market's address."""
        self.token = token
        """The token that it calls with."""

    def limiter(
        self, name: str, *, safe_rate: float | None = None, on_change: Callable[[float], object] | None = None
    ) -> Limiter:
        """Start a `Limiter` that follows a user's allocation in `share` or `auction`. Close it when done.

        `safe_rate` lowers the rate that it falls back to. `on_change` is called with each new rate.
        """
        return Limiter(self._calls, name, safe_rate, on_change)


class Client(_Connection):
    """A standing market, as a token may see and change it. Use it in a `with` block, or close it.

    A call that cannot reach the market tries again, and raises ConnectionError only when its patience is used
    up. A refused change raises InputError, and a token that does not reach the route PermissionError.
    """

    def __init__(self, url: str, token: str, patience: float = PATIENCE_SECONDS) -> None:
        super().__init__(url, token, patience)
        self._http = httpx.Client(trust_env=False, verify=trusted(url))

    def state(
        self, after: int | None = None, *, reference: bool = False, timeout: float | None = None
    ) -> MarketState:
        """The whole market, for the admin. With `after`, once the agents sleep at that epoch or a later one.

        With `reference`, it also waits for the reference. Raises TimeoutError after `timeout` seconds.
        """
        return self._make(self._calls.state(after, reference, timeout))

    def party(self, name: str, after: int | None = None, *, timeout: float | None = None) -> PartyState:
        """One party's figures and allocation. It waits as `state` does."""
        return self._make(self._calls.party(name, after, timeout))

    def scenario(self) -> dict[str, Any]:
        """For the admin: the figures of those who are present, as a scenario that `haggler.run` takes."""
        return self._make(self._calls.scenario())

    def patch(self, name: str, /, **keys: Any) -> int:
        """Replace these keys of a party's entry; None removes one. Returns the epoch, once that is stored."""
        return self.patch_many({name: keys})

    def patch_many(self, entries: Mapping[str, Mapping[str, Any]]) -> int:
        """The same for several parties, by name: all of it is accepted, or none."""
        return self._make(self._calls.patch(entries))

    def join(self, name: str, entry: Mapping[str, Any], role: str = "user") -> Receipt:
        """For the admin: add a party, or bring one back. The role is "user" or "node"."""
        return self._make(self._calls.join(name, entry, role))

    def leave(self, name: str) -> int:
        """Take a party out of the market. Returns the epoch."""
        return self._make(self._calls.leave(name))

    def new_token(self, name: str) -> str:
        """Revoke a party's token, and return its new one."""
        return self._make(self._calls.new_token(name))

    def revoke(self, name: str) -> None:
        """Revoke a party's token. The party stays in the market."""
        self._make(self._calls.revoke(name))

    def invite(self, name: str, *, role: str | None = None, seconds: float = DAY_SECONDS) -> str:
        """For the admin: a code with which one guest joins under this name, within so many `seconds`."""
        return self._make(self._calls.invite(name, role, seconds))

    def uninvite(self, name: str) -> int:
        """For the admin: revoke a name's code and key, and put its guest out. Returns the epoch."""
        return self._make(self._calls.uninvite(name))

    def events(self) -> Iterator[MarketState | PartyState]:
        """How things stand, and then each change: the market for the admin, and else the token's party."""
        request, pauses, last = self._calls.request("GET", "/api/events", wait=ANSWER_SECONDS), None, None
        while True:
            with suppress(httpx.TransportError):
                response = self._http.send(request, stream=True)
                try:
                    if response.is_success:
                        for line in response.iter_lines():
                            pauses = None
                            if (event := event_in(line)) not in (None, last) and (last := event):
                                yield last
                    elif not busy(response):
                        response.read()
                        content_of(response)
                finally:
                    response.close()
            time.sleep(next(pauses := pauses or self._calls.pauses()))

    def close(self) -> None:
        """Hang up."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _make(self, call: Call[T]) -> T:
        reply: object = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as end:
                value: T = end.value
                return value
            if isinstance(step, float):
                time.sleep(step)
                reply = None
                continue
            try:
                reply = self._http.send(step)
            except httpx.TransportError as error:
                reply = error


class AsyncClient(_Connection):
    """`Client` for asyncio, with the same methods. Use it in an `async with` block, or close it."""

    def __init__(self, url: str, token: str, patience: float = PATIENCE_SECONDS) -> None:
        super().__init__(url, token, patience)
        self._http = httpx.AsyncClient(trust_env=False, verify=trusted(url))

    async def state(
        self, after: int | None = None, *, reference: bool = False, timeout: float | None = None
    ) -> MarketState:
        """As `Client.state`."""
        return await self._make(self._calls.state(after, reference, timeout))

    async def party(self, name: str, after: int | None = None, *, timeout: float | None = None) -> PartyState:
        """As `Client.party`."""
        return await self._make(self._calls.party(name, after, timeout))

    async def scenario(self) -> dict[str, Any]:
        """As `Client.scenario`."""
        return await self._make(self._calls.scenario())

    async def patch(self, name: str, /, **keys: Any) -> int:
        """As `Client.patch`."""
        return await self.patch_many({name: keys})

    async def patch_many(self, entries: Mapping[str, Mapping[str, Any]]) -> int:
        """As `Client.patch_many`."""
        return await self._make(self._calls.patch(entries))

    async def join(self, name: str, entry: Mapping[str, Any], role: str = "user") -> Receipt:
        """As `Client.join`."""
        return await self._make(self._calls.join(name, entry, role))

    async def leave(self, name: str) -> int:
        """As `Client.leave`."""
        return await self._make(self._calls.leave(name))

    async def new_token(self, name: str) -> str:
        """As `Client.new_token`."""
        return await self._make(self._calls.new_token(name))

    async def revoke(self, name: str) -> None:
        """As `Client.revoke`."""
        await self._make(self._calls.revoke(name))

    async def invite(self, name: str, *, role: str | None = None, seconds: float = DAY_SECONDS) -> str:
        """As `Client.invite`."""
        return await self._make(self._calls.invite(name, role, seconds))

    async def uninvite(self, name: str) -> int:
        """As `Client.uninvite`."""
        return await self._make(self._calls.uninvite(name))

    async def events(self) -> AsyncIterator[MarketState | PartyState]:
        """As `Client.events`."""
        request, pauses, last = self._calls.request("GET", "/api/events", wait=ANSWER_SECONDS), None, None
        while True:
            with suppress(httpx.TransportError):
                response = await self._http.send(request, stream=True)
                try:
                    if response.is_success:
                        async for line in response.aiter_lines():
                            pauses = None
                            if (event := event_in(line)) not in (None, last) and (last := event):
                                yield last
                    elif not busy(response):
                        await response.aread()
                        content_of(response)
                finally:
                    await response.aclose()
            await asyncio.sleep(next(pauses := pauses or self._calls.pauses()))

    async def close(self) -> None:
        """Hang up."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _make(self, call: Call[T]) -> T:
        reply: object = None
        while True:
            try:
                step = call.send(reply)
            except StopIteration as end:
                value: T = end.value
                return value
            if isinstance(step, float):
                await asyncio.sleep(step)
                reply = None
                continue
            try:
                reply = await self._http.send(step)
            except httpx.TransportError as error:
                reply = error


def connect(url: str, token: str, *, patience: float = PATIENCE_SECONDS) -> Client:
    """A client of the standing market at `url`, which tries for `patience` seconds to reach it."""
    return Client(url, token, patience)


def connect_async(url: str, token: str, *, patience: float = PATIENCE_SECONDS) -> AsyncClient:
    """`connect` for asyncio."""
    return AsyncClient(url, token, patience)
