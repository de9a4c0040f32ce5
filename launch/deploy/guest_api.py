"""A guest's own routes of the HTTP API, which its agent serves on loopback."""

import asyncio
import hmac
import secrets
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Any, TypeVar

import msgspec
from fastapi import FastAPI, HTTPException, Request, Response

from ...collector.page.webserver import WebServer, new_app
from ...economy.errors import InputError, RunError
from ..service.calls import ANSWER_SECONDS, route
from ..service.http.app import add_refusals
from ..service.http.gate import PARTY as ALLOWANCE
from ..service.http.gate import Gate, answer, require_party
from ..service.http.reading import EventStream
from ..service.http.schema import ANY_TOKEN, LONGEST_WAIT_SECONDS, OWN, PARTY, Entry
from ..service.registry import Caller, MarketAccess, Tokens
from ..storage.files import read_if_written, write_json
from .addresses import LOOPBACK
from .guest import Guest, Stopped

T = TypeVar("T")
_EVENT_SECONDS, _KEEP_ALIVE_EVENTS = 0.5, 10


class _OneToken:
    def __init__(self, name: str, token: str) -> None:
        self.tokens, self._name = Tokens("", {name: token}), name

    def caller(self, token: str) -> Caller | None:
        right = hmac.compare_digest(token.encode(errors="replace"), self.tokens.parties[self._name].encode())
        return Caller(self._name) if right else None


def serve_own_api(stack: ExitStack, guest: Guest, port: int) -> Callable[[], str]:
    """It takes the port at once. The function that is returned starts it, and gives its address."""
    server, path = stack.enter_context(closing(WebServer(LOOPBACK, port))), guest.folder / "access.json"
    last = read_if_written(path, MarketAccess)
    door = _OneToken(guest.name, last.parties[guest.name] if last else secrets.token_hex(24))
    # A thread for each request that may be open, since each waits for the market.
    server.loop.set_default_executor(ThreadPoolExecutor(ALLOWANCE.open + 1))
    stack.callback(guest.stop.set)

    def start() -> str:
        server.start(Gate(_app(guest), door))
        write_json(path, MarketAccess(url=server.url, admin="", parties=door.tokens.parties), private=True)
        return server.url

    return start


def _app(guest: Guest) -> FastAPI:
    app = new_app(title="Haggler", summary="A guest's own routes.", openapi_url="/api/openapi.json")

    async def in_thread(work: Callable[..., T], *arguments: object) -> T:
        try:
            return await asyncio.to_thread(work, *arguments)
        except Stopped:
            raise RunError("this guest's agent is stopping") from None
        except PermissionError as error:
            raise HTTPException(403, f"invitation: {error}") from None

    def pass_on(method: str, path: str, body: bytes) -> Response:
        reply = guest.call(method, path, body, LONGEST_WAIT_SECONDS + ANSWER_SECONDS / 2)
        if method == "GET" and reply.status == 200:
            return answer(msgspec.json.decode(reply.body) | {"entry": {"name": guest.name, **_entry(guest)}})
        return Response(reply.body, reply.status, media_type="application/json")

    def patch(keys: dict[str, Any]) -> Response:
        if not guest.lock.acquire(timeout=ANSWER_SECONDS / 2):
            raise RunError("it has yet to answer an earlier change")
        try:
            entered = guest.change(_entry(guest) | keys)
        finally:
            guest.lock.release()
        return answer({"epoch": entered.epoch} | ({"remarks": entered.remarks} if entered.remarks else {}))

    @app.get(f"/api/parties/{PARTY}", dependencies=OWN)
    @app.delete(f"/api/parties/{PARTY}", dependencies=OWN)
    @app.post(f"/api/leases/{PARTY}", dependencies=OWN)
    @app.delete(f"/api/leases/{PARTY}", dependencies=OWN)
    async def ask_the_market(request: Request, name: str) -> Response:
        """As at the market, which answers it."""
        path = route(request.scope["path"].split("/")[2], name)
        query = request.scope["query_string"].decode(errors="replace")
        return await in_thread(pass_on, request.method, f"{path}?{query}", await request.body())

    @app.patch(f"/api/parties/{PARTY}", dependencies=OWN)
    async def change_party(name: str, entry: Entry) -> Response:
        """Replace the given keys of the guest's entry. Its private figures stay here."""
        return await in_thread(patch, entry)

    @app.patch("/api/parties", dependencies=ANY_TOKEN)
    async def change_parties(request: Request, entries: dict[str, dict[str, Any]]) -> Response:
        """The same, under its name."""
        for name in entries or [""]:
            require_party(request, name)
        return await in_thread(patch, entries[guest.name])

    @app.get("/api/events", dependencies=ANY_TOKEN, response_class=EventStream, status_code=200)
    async def read_events() -> Response:
        """Server-sent `party` events. The market is asked twice a second."""

        async def events() -> AsyncIterator[bytes]:
            sent, quiet = b"", 0
            with suppress(RunError, InputError):
                while (
                    got := await in_thread(pass_on, "GET", route("parties", guest.name), b"")
                ).status_code == 200:
                    quiet = quiet + 1 if got.body == sent else 0
                    if quiet % _KEEP_ALIVE_EVENTS == 0:
                        yield (
                            b": still here\n\n" if quiet else b"event: party\ndata: %b\n\n" % bytes(got.body)
                        )
                    sent = bytes(got.body)
                    await asyncio.sleep(_EVENT_SECONDS)

        return EventStream(events())

    add_refusals(app, [app.router])
    return app


def _entry(guest: Guest) -> dict[str, Any]:
    return guest.kept.entry or {}
