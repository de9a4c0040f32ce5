"""Puts a standing market's routes together, and serves them."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.routing import Match

from .... import __version__
from ....collector.page.webserver import WebServer, new_app
from ....economy.errors import InputError, RunError
from ....protocol.transport import raise_descriptor_limit
from ...output.log import log
from ...storage.files import read_if_written
from ...storage.folder import RunFolder
from ..figures import UnknownParty
from ..guests.desk import Desk
from ..leases import Leases
from ..live import LiveRunner
from ..registry import MarketAccess
from ..service import Service
from .changing import changing_routes
from .gate import Gate, answer, refusal
from .inviting import invitation_routes
from .leasing import lease_routes
from .metrics import Metrics
from .news import News
from .page import link_command, market_page
from .personal import personal_routes
from .reading import reading_routes
from .schema import ADMIN, REFUSALS, Health, Problem


def serve_api(
    stack: ExitStack,
    service: Service,
    host: str,
    port: int | None,
    *,
    open_page: bool = False,
    published: str = "",
    inside: str = "",
) -> str:
    """Returns the address, which is then in access.json. With `open_page`, watching needs no token.

    In a container, others reach it at the address that is `published`, and commands begin with `inside`.
    """
    raise_descriptor_limit()
    server = stack.enter_context(closing(listen(service.folder, host, port)))
    leases = Leases(service.folder.leases, time.monotonic())
    page = market_page(service, host, open_page, inside + link_command(service))
    runner = service.runner
    desk = Desk(service, runner, server.loop) if isinstance(runner, LiveRunner) and runner.book else None
    app = _app(service, News(service, server.loop), leases, desk)
    app.include_router(page.routes)
    app.include_router(personal_routes(service))
    service.registry.announce(published or server.url)
    gate = Gate(app, service.registry)
    server.start(gate)
    if desk is not None:
        desk.start(gate)

    @stack.callback
    def stop() -> None:
        service.halt()
        if desk is not None:
            desk.close()
        server.close()
        page.close()
        leases.close()

    return published or server.url


def listen(folder: RunFolder, host: str, port: int | None) -> WebServer:
    """Without a port, the last one if it is free, so that clients find the market again."""
    last = read_if_written(folder.access, MarketAccess) if port is None else None
    if last is not None:
        with suppress(InputError):
            return WebServer(host, urlsplit(last.url).port or 0)
        log.warning(f"the market's last address, {last.url}, is taken, so its clients need the new one")
    return WebServer(host, port or 0)


def _app(service: Service, news: News, leases: Leases, desk: Desk | None) -> FastAPI:
    app = new_app(
        title="Haggler",
        summary="A standing market: change any party's figures, and its agents negotiate again.",
        version=__version__,
        openapi_url="/api/openapi.json",
        generate_unique_id_function=lambda route: route.name,
    )
    groups = (
        reading_routes(service, news),
        changing_routes(service, news),
        lease_routes(service, news, leases),
        invitation_routes(desk),
    )
    for routes in groups:
        app.include_router(routes, responses=REFUSALS)
    metrics = Metrics(service)

    @app.get("/healthz", response_model=Health, responses={503: {"model": Problem}})
    async def read_health() -> Response:
        """200 for as long as the market takes changes."""
        if service.stop.is_set() or service.registry.fault:
            return refusal(503, "market: it takes no changes; its log says why")
        return answer(Health("ok"))

    @app.get("/metrics", dependencies=ADMIN, response_class=PlainTextResponse, responses=REFUSALS)
    async def read_metrics() -> Response:
        """In Prometheus's format."""
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    add_refusals(app, groups)
    return app


def add_refusals(app: FastAPI, groups: Sequence[APIRouter]) -> None:
    """Answer every error as `{"error": "place: cause"}`."""

    async def refuse(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            headers, text = dict(error.headers or {}), error.detail
            if error.status_code == 405:
                routes = (route for group in groups for route in group.routes)
                here: list[Any] = [route for route in routes if route.matches(request.scope)[0] != Match.NONE]
                headers |= {"Allow": ", ".join(m for route in here for m in route.methods)} if here else {}
            return refusal(error.status_code, text if ": " in text else f"request: {text.lower()}", headers)
        if isinstance(error, RequestValidationError):
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"][1:])) or first["loc"][0]
            return refusal(422, f"{place}: {first['msg'][0].lower()}{first['msg'][1:]}")
        if isinstance(error, InputError):
            return refusal(404 if isinstance(error, UnknownParty) else 422, str(error))
        return refusal(503, f"market: {error}", {"Retry-After": "1"})

    for kind in (HTTPException, RequestValidationError, InputError, RunError, OSError):
        app.add_exception_handler(kind, refuse)
