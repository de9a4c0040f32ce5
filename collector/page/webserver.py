"""Serves a web application from a thread of its own, with a limit on connections and on their patience."""

import asyncio
import os
import socket
import threading
from typing import Any

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from ...economy.errors import InputError

MOST_CONNECTIONS = 2000
# A connection is cut if it spends between one and two of these waits on sending a request, or reads nothing.
PATIENCE_SECONDS = 10.0
_HEADER_BYTES = 2**15


def new_app(**settings: Any) -> FastAPI:
    """One that loads nothing from elsewhere, and reports to nobody whatever the environment says."""
    telemetry: Any = dict.fromkeys(["tracing", "metrics", "logs", "auto_configure"], False)
    return FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False, telemetry=telemetry, **settings)


class _Connection(H11Protocol):
    """Uvicorn alone would wait for ever for a request that never ends, or a reader that never reads."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._last_look: object = None
        self._timer = self.loop.call_later(PATIENCE_SECONDS, self._look)
        if len(self.connections) > MOST_CONNECTIONS:
            transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def _look(self) -> None:
        cycle, unread = self.cycle, self.transport.get_write_buffer_size()
        answering = cycle is not None and not cycle.response_complete and not cycle.more_body
        look = None if answering and not unread else (cycle, unread)
        if look is not None and look == self._last_look:
            self.transport.abort()
        self._last_look, self._timer = look, self.loop.call_later(PATIENCE_SECONDS, self._look)


class _Server(uvicorn.Server):
    stopping: asyncio.Event

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, which a market that sleeps should not."""
        await self.stopping.wait()


class WebServer:
    """It listens from the moment that it is made. Port 0 is any free one. Raises InputError."""

    def __init__(self, host: str, port: int) -> None:
        host = host.removeprefix("[").removesuffix("]")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._listener = socket.create_server(
                (host, port),
                family=family,
                backlog=MOST_CONNECTIONS,
                dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
        # Accepted sockets inherit it. Without it, each answer's body waits 40 ms behind its head.
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"
        self.loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread: threading.Thread | None = None

    def start(self, app: ASGIApp) -> None:
        config = uvicorn.Config(
            app,
            http=_Connection,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            backlog=MOST_CONNECTIONS,
            timeout_keep_alive=int(2 * PATIENCE_SECONDS),
            timeout_graceful_shutdown=1,
            h11_max_incomplete_event_size=_HEADER_BYTES,
        )
        server = _Server(config)
        server.stopping = self._stopping
        self._thread = threading.Thread(target=self._serve, args=[server], daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._thread is not None:
            self.loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()
            self._thread = None
        self._listener.close()
        self.loop.close()

    def _serve(self, server: _Server) -> None:
        self.loop.run_until_complete(server.serve([self._listener]))
        self.loop.run_until_complete(self.loop.shutdown_asyncgens())
        self.loop.run_until_complete(self.loop.shutdown_default_executor())
