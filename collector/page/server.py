"""Serves the live page from a thread of its own. It only reads the run's store."""

import asyncio
import ipaddress
import os
import socket
import sqlite3
import threading
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from ...economy.errors import InputError
from ...economy.outcome import Reference
from ...economy.slices import Layout
from ..store import Store
from .document import document
from .feed import Feed

# However many pages are open, the store is read at most this often.
_READ_SECONDS = 0.1
# A page that has asked within this time is open. An open one asks several times as often.
_OPEN_SECONDS = 3.0
_KEEP_ALIVE_SECONDS = 15.0


class PageServer:
    """Port 0 is any free one. The store need not exist yet. All methods may be called from any thread."""

    def __init__(
        self, store_path: Path, host: str = "127.0.0.1", port: int = 0, layout: Layout | None = None
    ) -> None:
        # Set once a browser has fetched the page.
        self.opened = threading.Event()
        self._store_path = store_path
        self._host = host
        self._port = port
        self._feed = Feed(layout)
        self._html, self._policy = document()
        self._store: Store | None = None
        self._read_at = self._asked_at = -float("inf")
        self._told_result = threading.Event()
        self._stopping: Future[None] = Future()
        self._thread: threading.Thread | None = None

    def start(self) -> str:
        """Listen, and return the page's address. Raises InputError if the port cannot be had."""
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            listener = socket.create_server((self._host, self._port), family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot serve the page on {self._host}, port {self._port}: {cause}") from None
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listener)], daemon=True)
        self._thread.start()
        host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(self._host, self._host)
        return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"

    def set_reference(self, reference: Reference | None) -> None:
        self._feed.reference = reference

    def set_result(self, result: Mapping[str, Any]) -> None:
        """Show the content of result.json (`Result.to_dict()`), and its reference."""
        self._feed.finish(result)

    def stop(self) -> None:
        """Stop serving, after a moment for an open page to fetch the result."""
        thread, self._thread = self._thread, None
        if thread is None:
            return
        if self._feed.verdict is not None and time.monotonic() - self._asked_at < _OPEN_SECONDS:
            self._told_result.wait(_OPEN_SECONDS)
        self._stopping.set_result(None)
        thread.join()

    async def _serve(self, listener: socket.socket) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=1024)
        app.add_routes([web.get("/", self._page), web.get("/update", self._update)])
        runner = web.AppRunner(
            app, access_log=None, keepalive_timeout=_KEEP_ALIVE_SECONDS, shutdown_timeout=1.0
        )
        try:
            await runner.setup()
            await web.SockSite(runner, listener).start()
            await asyncio.wrap_future(self._stopping)
            await runner.cleanup()
        finally:
            if self._store is not None:
                self._store.close()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if not self._is_ours(request):
            raise web.HTTPForbidden(text="This page answers only to localhost and to its own address.\n")
        response = await handler(request)
        response.headers.update(
            {
                "Content-Security-Policy": f"{self._policy}; frame-ancestors 'none'",
                "Cross-Origin-Resource-Policy": "same-origin",
                "X-Content-Type-Options": "nosniff",
                "Referrer-Policy": "no-referrer",
                "Cache-Control": "no-store",
            }
        )
        return response

    def _is_ours(self, request: web.Request) -> bool:
        """A foreign name may be a web site that has pointed itself at this machine (DNS rebinding).

        The port is not compared: a container's or a tunnel's differs from ours.
        """
        host = request.headers.get("Host", "").lower()
        name, colon, port = host.rpartition(":")
        name = (name if colon and port.isdigit() else host).strip("[]")
        own = request.get_extra_info("sockname", ("",))[0]
        try:
            return name == own or ipaddress.ip_address(name).is_loopback
        except ValueError:
            return bool(name) and name in ("localhost", self._host.lower())

    async def _page(self, request: web.Request) -> web.Response:
        self.opened.set()
        return web.Response(text=self._html, content_type="text/html")

    async def _update(self, request: web.Request) -> web.Response:
        try:
            frames = int(request.query.get("frames", "0"))
        except ValueError:
            raise web.HTTPBadRequest(text="frames must be a whole number.\n") from None
        self.opened.set()
        self._asked_at = time.monotonic()
        # Looked at first: once there is a result the store is complete, so the read below misses nothing.
        over = self._feed.verdict is not None
        if over or self._asked_at >= self._read_at + _READ_SECONDS:
            self._read()
        update = self._feed.update(request.query.get("scene", ""), request.query.get("replay", ""), frames)
        if over and not update.behind:
            self._told_result.set()
        return web.Response(body=msgspec.json.encode(update), content_type="application/json")

    def _read(self) -> None:
        try:
            self._store = self._store or Store(self._store_path)
            self._feed.read(self._store)
        except (InputError, OSError, sqlite3.OperationalError):
            # The collector has not made the store yet, or is recovering it; the page asks again.
            pass
        self._read_at = time.monotonic()
