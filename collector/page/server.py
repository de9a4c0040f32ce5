"""The routes of the live page, and a server for them alone. They only read the run's store."""

import asyncio
import ipaddress
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse

from ...economy.errors import InputError
from ...economy.outcome import Reference
from ...economy.slices import Layout
from ..store import Store
from .document import document
from .feed import Feed
from .webserver import WebServer, new_app

# However many pages are open, the store is read at most this often.
_READ_SECONDS = 0.1
# A page that has asked within this time is open. An open one asks several times as often.
_OPEN_SECONDS = 3.0


class Page:
    """The store need not exist yet. `host` is the name that the server listens on.

    With a `guard`, which raises to refuse a request for the run's states, the page answers under any name.
    `brief` is called before each read of the store, to tell the feed what the store cannot.
    """

    def __init__(
        self,
        store_path: Path,
        host: str,
        layout: Layout | None,
        guard: Callable[[Request], None] | None = None,
        brief: Callable[[Feed], None] = lambda feed: None,
    ) -> None:
        self.feed = Feed(layout)
        # Set once a browser has fetched the page, and once it has been told the result.
        self.opened, self.told_result = threading.Event(), threading.Event()
        self.asked_at = self._read_at = -float("inf")
        self.routes = APIRouter(include_in_schema=False)
        self.routes.add_api_route("/", self._page, methods=["GET", "HEAD"])
        self.routes.add_api_route("/update", self._update)
        self._store_path, self._host, self._guard, self._brief = store_path, host, guard, brief
        self._store: Store | None = None
        # A large store takes a while to read, and must not hold up the server's other requests.
        self._reader = ThreadPoolExecutor(1)
        self._html, policy = document()
        self._headers = {
            "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "no-referrer",
            "Cache-Control": "no-store",
        }

    def close(self) -> None:
        self._reader.submit(self._close_store)
        self._reader.shutdown()

    def _close_store(self) -> None:
        if self._store is not None:
            self._store.close()

    def _refusal(self, request: Request) -> Response | None:
        """A foreign name may be a web site that has pointed itself at this machine (DNS rebinding).

        The port is not compared: a container's or a tunnel's differs from ours.
        """
        host = request.headers.get("Host", "").lower()
        name, colon, port = host.rpartition(":")
        name = (name if colon and port.isdigit() else host).strip("[]")
        try:
            ours = name == request.scope["server"][0] or ipaddress.ip_address(name).is_loopback
        except ValueError:
            ours = bool(name) and name in ("localhost", self._host.lower())
        if ours or self._guard is not None:
            return None
        return PlainTextResponse("This page answers only to localhost and to its own address.\n", 403)

    async def _page(self, request: Request) -> Response:
        if refusal := self._refusal(request):
            return refusal
        self.opened.set()
        return HTMLResponse(self._html, headers=self._headers)

    async def _update(
        self, request: Request, scene: str = "", replay: str = "", frames: str = "0"
    ) -> Response:
        if refusal := self._refusal(request):
            return refusal
        if self._guard is not None:
            self._guard(request)
        try:
            count = int(frames)
        except ValueError:
            return PlainTextResponse("frames must be a whole number.\n", 400)
        self.opened.set()
        self.asked_at = time.monotonic()
        body = await asyncio.wrap_future(self._reader.submit(self._news, scene, replay, count))
        return Response(body, media_type="application/json", headers=self._headers)

    def _news(self, scene: str, replay: str, count: int) -> bytes:
        # Looked at first: once there is a result the store is complete, so the read below misses nothing.
        over = self.feed.verdict is not None
        if over or self.asked_at >= self._read_at + _READ_SECONDS:
            self._read()
        update = self.feed.update(scene, replay, count)
        if over and not update.behind:
            self.told_result.set()
        return msgspec.json.encode(update)

    def _read(self) -> None:
        self._brief(self.feed)
        try:
            self._store = self._store or Store(self._store_path)
            self.feed.read(self._store)
        except (InputError, OSError, sqlite3.OperationalError):
            # The collector has not made the store yet, or is recovering it; the page asks again.
            pass
        self._read_at = time.monotonic()


class PageServer:
    """Port 0 is any free one. All methods may be called from any thread."""

    def __init__(
        self, store_path: Path, host: str = "127.0.0.1", port: int = 0, layout: Layout | None = None
    ) -> None:
        self._page = Page(store_path, host, layout)
        self.opened = self._page.opened
        self._address = (host, port)
        self._server: WebServer | None = None

    def start(self) -> str:
        """Listen, and return the page's address. Raises InputError if the port cannot be had."""
        app = new_app(openapi_url=None)
        app.include_router(self._page.routes)
        self._server = WebServer(*self._address)
        self._server.start(app)
        return f"{self._server.url}/"

    def set_reference(self, reference: Reference | None) -> None:
        self._page.feed.reference = reference

    def set_result(self, result: Mapping[str, Any]) -> None:
        """Show the content of result.json (`Result.to_dict()`), and its reference."""
        self._page.feed.finish(result)

    def stop(self) -> None:
        """Stop serving, after a moment for an open page to fetch the result."""
        page, server, self._server = self._page, self._server, None
        if server is None:
            return
        if page.feed.verdict is not None and time.monotonic() - page.asked_at < _OPEN_SECONDS:
            page.told_result.wait(_OPEN_SECONDS)
        server.close()
        page.close()
