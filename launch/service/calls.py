"""The calls that the sync and async clients share, with their repeats, as generators that do no I/O."""

import json
import math
import ssl
import time
from collections.abc import Generator, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
import msgspec

from ...economy.errors import InputError, RunError
from ..output.log import log
from .answers import MarketState, PartyState, Receipt

T = TypeVar("T")
# It yields a request to send, or seconds to sleep; and is sent the response, or the error that there was.
Call = Generator["httpx.Request | float", Any, T]

# Beyond the wait that the market was asked for.
ANSWER_SECONDS = 10.0
# For which an invitation is good, unless the admin says otherwise.
DAY_SECONDS = 86_400.0
_LONGEST_WAIT_SECONDS = 30.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 1.0
_NOT_NOW = (429, 502, 503, 504)


@dataclass(frozen=True)
class Calls:
    url: str
    token: str
    # For how many seconds a market that is out of reach is tried again.
    patience: float

    def __post_init__(self) -> None:
        if not self.url.startswith(("http://", "https://")):
            raise InputError("expected an address such as http://127.0.0.1:8123", "url")
        if not (self.token.isascii() and self.token.isalnum()):
            raise InputError("this is not a token from the market's access.json", "token")

    def __repr__(self) -> str:
        return self.url

    def request(
        self, method: str, path: str, body: object = None, wait: float = 0.0, **query: Any
    ) -> httpx.Request:
        try:
            content = None if body is None else json.dumps(body, allow_nan=False, default=_plain)
        except ValueError:
            raise InputError("a number is not finite", "body") from None
        return httpx.Request(
            method,
            self.url.rstrip("/") + path,
            params={key: value for key, value in query.items() if value is not None},
            content=content,
            headers={"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"},
            extensions={"timeout": httpx.Timeout(wait + ANSWER_SECONDS).as_dict()},
        )

    def state(self, after: int | None, reference: bool, timeout: float | None) -> Call[MarketState]:
        def ready(state: dict[str, Any]) -> bool:
            return not reference or not state["details"].get("reference_pending")

        return parsed(
            MarketState, (yield from self._read("/api/market", after, timeout, ready, reference=reference))
        )

    def party(self, name: str, after: int | None, timeout: float | None) -> Call[PartyState]:
        return parsed(
            PartyState, (yield from self._read(route("parties", name), after, timeout, lambda _: True))
        )

    def scenario(self) -> Call[dict[str, Any]]:
        scenario: dict[str, Any] = yield from self._ask(self.request("GET", "/api/scenario"))
        return scenario

    def patch(self, entries: Mapping[str, Mapping[str, Any]]) -> Call[int]:
        return _receipt((yield from self._ask(self.request("PATCH", "/api/parties", entries)))).epoch

    def join(self, name: str, entry: Mapping[str, Any], role: str) -> Call[Receipt]:
        request = self.request("PUT", route("parties", name), {"role": role, "entry": entry})
        response, unsure = yield from self._send(request)
        if unsure and response.status_code == 422 and "already in the market" in response.text:
            # An earlier try went through, and its answer was lost.
            return Receipt(
                epoch=(yield from self.patch({name: entry})), token=(yield from self.new_token(name))
            )
        return _receipt(content_of(response))

    def leave(self, name: str) -> Call[int]:
        response, unsure = yield from self._send(self.request("DELETE", route("parties", name)))
        if unsure and response.status_code == 404:
            return (yield from self.state(None, False, None)).accepted
        return _receipt(content_of(response)).epoch

    def new_token(self, name: str) -> Call[str]:
        return str((yield from self._ask(self.request("POST", route("tokens", name))))["token"])

    def revoke(self, name: str) -> Call[None]:
        yield from self._ask(self.request("DELETE", route("tokens", name)))

    def invite(self, name: str, role: str | None, seconds: float) -> Call[str]:
        request = self.request("POST", route("invitations", name), {"role": role, "seconds": seconds})
        return str((yield from self._ask(request))["code"])

    def uninvite(self, name: str) -> Call[int]:
        return _receipt((yield from self._ask(self.request("DELETE", route("invitations", name))))).epoch

    def pauses(self) -> Generator[float, None, None]:
        """The waits between tries. Raises ConnectionError once the patience is used up."""
        deadline, pause = time.monotonic() + self.patience, _FIRST_PAUSE_SECONDS
        while time.monotonic() < deadline:
            yield pause
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        raise ConnectionError(f"the market at {self.url} has not answered for {self.patience:g} seconds")

    def _read(
        self, path: str, after: int | None, timeout: float | None, ready: Any, **query: Any
    ) -> Call[Any]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            wait = min(max(deadline - time.monotonic(), 0.0), _LONGEST_WAIT_SECONDS)
            state = yield from self._ask(
                self.request("GET", path, None, wait, after=after, timeout=wait, **query)
            )
            rested = state["status"] == "failed" or (
                state["status"] != "negotiating" and state["epoch"] >= (after or 0)
            )
            if (after is None or rested) and ready(state):
                return state
            if time.monotonic() >= deadline:
                raise TimeoutError(
                    f"after {timeout:g} seconds the market is at epoch {state['epoch']}, {state['status']}"
                )
            yield _FIRST_PAUSE_SECONDS

    def _ask(self, request: httpx.Request) -> Call[Any]:
        return content_of((yield from self._send(request))[0])

    def _send(self, request: httpx.Request) -> Call[tuple[httpx.Response, bool]]:
        """With whether an earlier try may have reached the market."""
        pauses, unsure = self.pauses(), False
        while True:
            response = yield request
            if isinstance(response, httpx.Response) and not busy(response):
                return response, unsure
            unsure |= not isinstance(response, httpx.ConnectError)
            try:
                yield next(pauses)
            except ConnectionError as error:
                cause = response.text if isinstance(response, httpx.Response) else response
                raise ConnectionError(f"{error}: {cause}") from None


def route(kind: str, name: str) -> str:
    """Dots too, or a name such as ".." would be taken for a step in the path."""
    return f"/api/{kind}/{quote(name, safe='').replace('.', '%2E')}"


def trusted(url: str) -> ssl.SSLContext:
    """The system's certificates, which take a while to load and which plain HTTP does not need."""
    return (
        ssl.create_default_context() if url.startswith("https") else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    )


def busy(response: httpx.Response) -> bool:
    return response.status_code in _NOT_NOW


def content_of(response: httpx.Response) -> Any:
    """Raises InputError for a refusal, PermissionError for a token's fault, and RunError for the rest."""
    try:
        content = msgspec.json.decode(response.content or b"null")
        if response.is_success:
            return content
        text = str(content["error"])
    except (msgspec.DecodeError, TypeError, KeyError):
        raise RunError(f"{response.url} answered {response.status_code}, and not as a market does") from None
    if response.status_code in (401, 403):
        raise PermissionError(text)
    # A name in the place may itself hold a colon.
    place, _, cause = text.partition(": ") if text[:1] != '"' else _after_name(text)
    raise InputError(cause, place)


def parsed(kind: type[T], content: dict[str, Any]) -> T:
    """A later release may say more."""
    known = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in content.items() if key in known})


def event_in(line: str) -> MarketState | PartyState | None:
    if not line.startswith("data:"):
        return None
    content = msgspec.json.decode(line[5:])
    return parsed(PartyState, content) if "entry" in content else parsed(MarketState, content)


def _after_name(text: str) -> tuple[str, str, str]:
    end = text.find(": ", json.JSONDecoder().raw_decode(text)[1])
    return text[:end], ": ", text[end + 2 :]


def _receipt(content: dict[str, Any]) -> Receipt:
    receipt = parsed(Receipt, content)
    for remark in receipt.remarks:
        log.warning(remark)
    return receipt


def _plain(value: Any) -> Any:
    """Such as numpy's numbers and arrays."""
    return (
        value.tolist()
        if hasattr(value, "tolist")
        else dict(value)
        if isinstance(value, Mapping)
        else list(value)
    )
