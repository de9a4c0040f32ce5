"""A party's own page, `/me#TOKEN`, and what it is told in a standing market."""

import dataclasses

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from ....collector.page.document import phone_page
from ....collector.page.replay import describe
from ..service import Service
from .gate import answer, caller_of
from .page import form_of


def add_page(routes: APIRouter, path: str, name: str) -> None:
    """The document holds no data, so it needs no token."""
    html, policy = phone_page(name)
    headers = {"Content-Security-Policy": policy, "Referrer-Policy": "no-referrer"}

    @routes.get(path, include_in_schema=False)
    async def read_page() -> Response:
        return HTMLResponse(html, headers=headers)


def own_name(request: Request) -> str:
    if (name := caller_of(request).party) is None:
        raise HTTPException(403, "Authorization: this needs a party's token, and not the admin's")
    return name


def personal_routes(service: Service) -> APIRouter:
    routes = APIRouter()
    add_page(routes, "/me", "me")

    @routes.get("/api/me", include_in_schema=False)
    async def read_own(request: Request) -> Response:
        name, figures = own_name(request), service.registry.figures
        state = dataclasses.asdict(service.party(name, service.publication))
        about = {"mechanism": figures.scenario.mechanism, "guest": name in figures.guests}
        about["holding"] = describe(state["allocation"])
        return answer(state | about | form_of(figures, name))

    return routes
