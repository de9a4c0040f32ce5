"""Lets requests wait for the market, which works in other threads."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from fastapi import Request

from ..service import Service


class News:
    """Nothing is queued for those who wait: each looks at how things stand when it next runs."""

    def __init__(self, service: Service, loop: asyncio.AbstractEventLoop) -> None:
        self._service, self._loop = service, loop
        self._next: asyncio.Future[None] = loop.create_future()
        self._told = False
        # Called in the loop's thread.
        self.listeners: list[Callable[[], None]] = []
        service.listeners.append(self.tell)

    def tell(self) -> None:
        """From any thread."""
        if not self._told:
            self._told = True
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._wake)

    async def until(
        self, ready: Callable[[], object], seconds: float, request: Request | None = None
    ) -> None:
        """It also ends when the market stops, or the one who made the `request` hangs up."""
        if ready():
            return
        deadline = self._loop.time() + seconds
        gone = [asyncio.ensure_future(hung_up(request))] if request else []
        try:
            while not (ready() or self._service.stop.is_set() or any(task.done() for task in gone)):
                if (left := deadline - self._loop.time()) <= 0:
                    return
                await asyncio.wait([self._next, *gone], timeout=left, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in gone:
                task.cancel()

    def _wake(self) -> None:
        self._told, due, self._next = False, self._next, self._loop.create_future()
        due.set_result(None)
        for listener in self.listeners:
            listener()


async def hung_up(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
