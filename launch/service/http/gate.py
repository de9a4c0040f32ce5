"""What every request passes first: its token, and the limits on rates, open requests and bodies."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

import msgspec
from fastapi import HTTPException, Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..registry import Caller, Tokens

BODY_BYTES = 2**20
BODY_DEPTH = 32


class Callers(Protocol):
    @property
    def tokens(self) -> Tokens: ...

    def caller(self, token: str) -> Caller | None: ...


@dataclass(frozen=True)
class Allowance:
    a_second: float
    # So many more may come at once after a lull.
    burst: float
    # Requests that are being answered, such as waits and event streams.
    open: int


ADMIN, PARTY = Allowance(1000, 2000, 512), Allowance(200, 500, 32)
# For all who have no valid token, together. What they use up, nobody else lacks.
STRANGERS = Allowance(200, 500, 64)


def answer(value: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(value), status, headers, "application/json")


def refusal(status: int, text: str, headers: dict[str, str] | None = None) -> Response:
    return answer({"error": text.encode(errors="replace").decode()}, status, headers)


def token_of(scope: Scope) -> str:
    scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def caller_of(request: Request) -> Caller:
    """As of now, for a token may be revoked while its request waits."""
    registry: Callers = request.scope["registry"]
    if (caller := registry.caller(token_of(request.scope))) is None:
        cause = 'Authorization: send "Bearer TOKEN", with a token that is in force'
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
    return caller


def require_admin(request: Request) -> None:
    if caller_of(request).party is not None:
        raise HTTPException(403, "Authorization: this needs the admin's token")


def require_party(request: Request, name: str) -> None:
    if caller_of(request).party not in (None, name):
        raise HTTPException(403, "Authorization: this token is another party's")


class Gate:
    def __init__(self, app: ASGIApp, registry: Callers) -> None:
        self._app, self._registry = app, registry
        self._open: Counter[Caller | None] = Counter()
        # The requests that each may still make, and when that was counted.
        self._credit: dict[Caller | None, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        caller = self._registry.caller(token_of(scope))
        scope["registry"] = self._registry

        async def send_uncached(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(
                    {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
                )
            await send(message)

        if scope["path"] != "/healthz" and (cause := self._spend(caller)):
            await refusal(429, f"request: {cause}", {"Retry-After": "1"})(scope, receive, send_uncached)
            return
        self._open[caller] += 1
        try:
            # A stranger's body is not read.
            body = await _body(receive) if caller else b""
            if isinstance(body, Response):
                await body(scope, receive, send_uncached)
                return
            # `curl -d` calls its JSON a form.
            MutableHeaders(scope=scope)["content-type"] = "application/json"
            read: list[Message] = [{"type": "http.request", "body": body}]

            async def receive_again() -> Message:
                return read.pop() if read else await receive()

            await self._app(scope, receive_again, send_uncached)
        finally:
            self._open[caller] -= 1
            if not self._open[caller]:
                del self._open[caller]

    def _spend(self, caller: Caller | None) -> str | None:
        allowance = STRANGERS if caller is None else ADMIN if caller.party is None else PARTY
        now = time.monotonic()
        if len(self._credit) > 2 * len(self._registry.tokens.parties) + 10:
            self._credit = {who: left for who, left in self._credit.items() if left[1] > now - 5}
        credit, then = self._credit.get(caller, (allowance.burst, now))
        credit = min(credit + (now - then) * allowance.a_second, allowance.burst)
        self._credit[caller] = (credit - (credit >= 1), now)
        if credit < 1:
            return f"more than {allowance.a_second:g} a second; wait a moment"
        return f"{allowance.open} others are still open" if self._open[caller] >= allowance.open else None


async def _body(receive: Receive) -> bytes | Response:
    """Strict JSON, or the refusal."""
    body, more = bytearray(), True
    while more:
        message = await receive()
        if message["type"] != "http.request":
            return refusal(400, "body: it was cut short")
        body += message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) > BODY_BYTES:
            return refusal(413, f"body: it may have {BODY_BYTES:,} bytes at most")
    text = bytes(body).removeprefix(b"\xef\xbb\xbf")
    try:
        level: list[Any] = [msgspec.json.decode(text)] if text else []
    except (msgspec.DecodeError, RecursionError, ValueError) as error:
        return refusal(422, f"body: {error}")
    for _ in range(BODY_DEPTH):
        nested = (value for value in level if isinstance(value, dict | list))
        level = [
            inner for value in nested for inner in (value.values() if isinstance(value, dict) else value)
        ]
    return refusal(422, "body: it is nested too deeply") if level else text
