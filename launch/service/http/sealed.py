"""All the routes of a sealed round. None of a market's is served, so none can show a value by oversight."""

import asyncio
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any, Literal

import segno
from fastapi import APIRouter, Body, HTTPException, Request, Response
from msgspec.structs import asdict

from ....collector.page.webserver import new_app
from ....economy.errors import InputError
from ....economy.outcome import Cell, Table
from ....economy.records import convert
from ....protocol.transport import raise_descriptor_limit
from ...output.export import write_csv, write_workbook
from ..sealed.account import account
from ..sealed.round import Round, State
from ..sealed.terms import Terms
from .app import add_refusals, listen
from .gate import Gate, answer, caller_of, refusal
from .personal import add_page, own_name
from .schema import ADMIN, ANY_TOKEN, OWN, PARTY, Entry, Health, NewToken

_LONGEST_LINK = 500


def serve_round(stack: ExitStack, round: Round, host: str, port: int | None) -> str:
    """Returns the address, which is then in access.json."""
    raise_descriptor_limit()
    server = stack.enter_context(closing(listen(round.folder, host, port)))
    app, groups = new_app(openapi_url=None), (_organiser_routes(round), _personal_routes(round))
    for routes in groups:
        app.include_router(routes)
    add_refusals(app, groups)

    @app.get("/healthz")
    async def read_health() -> Response:
        return refusal(503, f"round: {round.fault}") if round.fault else answer(Health("ok"))

    round.start(server.url)
    server.start(Gate(app, round))
    return server.url


def _organiser_routes(round: Round) -> APIRouter:
    routes = APIRouter()
    add_page(routes, "/", "organiser")

    @routes.get("/api/round", dependencies=ADMIN)
    async def read_round() -> Response:
        return answer(_overview(round.state))

    @routes.put("/api/round", dependencies=ADMIN)
    async def lay_down(terms: Entry, erase: bool = False) -> Response:
        await asyncio.to_thread(round.lay_down, convert(terms, Terms), erase=erase)
        return answer(_overview(round.state))

    @routes.post("/api/round/{step}", dependencies=ADMIN)
    async def close_or_reopen(step: Literal["close", "reopen"]) -> Response:
        await asyncio.to_thread(round.close_round if step == "close" else round.reopen)
        return answer(_overview(round.state))

    @routes.post("/api/qr", dependencies=ADMIN)
    def draw_code(link: Annotated[str, Body(embed=True, max_length=_LONGEST_LINK)]) -> Response:
        """The link comes in the body, which no proxy logs."""
        return answer({"image": segno.make_qr(link, error="l").svg_data_uri(scale=5, light="#fff")})

    @routes.get("/api/result.{kind}", dependencies=ADMIN)
    def download(kind: Literal["csv", "xlsx"]) -> Response:
        if (state := round.state).phase != "done":
            raise InputError("there is no result yet", "round")
        tables = _tables(state)
        with tempfile.TemporaryDirectory(prefix="haggler-") as scratch:
            path = Path(scratch) / "result"
            write_csv(path, tables["by person"]) if kind == "csv" else write_workbook(path, tables)
            return Response(path.read_bytes(), media_type="application/octet-stream")

    @routes.post(f"/api/invitations/{PARTY}", dependencies=ADMIN)
    async def invite() -> None:
        raise InputError("a sealed round can have no guests; a standing market can", "round")

    return routes


def _personal_routes(round: Round) -> APIRouter:
    routes = APIRouter()
    add_page(routes, "/me", "me")

    @routes.get("/api/me")
    async def read_own(request: Request) -> Response:
        state = round.state
        return answer(_own_view(state, own_name(request)))

    @routes.get(f"/api/parties/{PARTY}", dependencies=OWN)
    async def read_person(request: Request, name: str) -> Response:
        return await read_own(request)

    @routes.patch("/api/me", dependencies=ANY_TOKEN)
    async def give_wishes(request: Request, entry: Entry) -> Response:
        await asyncio.to_thread(round.answer, own_name(request), entry)
        return await read_own(request)

    @routes.patch(f"/api/parties/{PARTY}", dependencies=OWN)
    async def change_person(request: Request, name: str, entry: Entry) -> Response:
        return await give_wishes(request, entry)

    @routes.post(f"/api/tokens/{PARTY}", dependencies=OWN)
    async def replace_link(request: Request, name: str) -> NewToken:
        by_organiser = caller_of(request).party is None
        return NewToken(await asyncio.to_thread(round.replace_link, name, by_organiser=by_organiser))

    return routes


def _overview(state: State) -> dict[str, Any]:
    """A link that opens an answer, or that its person has made, is not given out."""
    people = [
        {
            "name": name,
            "answered": name in state.answers,
            "token": None if state.shows_values(name) or name in state.own_links else token,
            "allocation": state.allocation.get(name),
        }
        for name, token in state.tokens.parties.items()
    ]
    # With their defaults, which a record leaves out.
    terms = asdict(state.terms) | {"users": [asdict(person) for person in state.terms.users]}
    return _progress(state) | {"terms": terms, "people": people}


def _own_view(state: State, name: str) -> dict[str, Any]:
    terms = state.terms
    if name not in state.tokens.parties:
        raise HTTPException(503, "round: it is being changed; try again in a moment")
    values = state.answers[name] if state.shows_values(name) else None
    told = account(terms, name, values, state.allocation) if values is not None and state.allocation else None
    return _progress(state) | {
        "name": name,
        "title": terms.title,
        "way": terms.way,
        "goods": terms.goods,
        "copies": terms.copies,
        "limits": asdict(terms.person(name)),
        "exclusive": terms.exclusive,
        "weighted": len({person.weight for person in terms.users}) > 1,
        "answered": name in state.answers,
        "own_link": name in state.own_links,
        "values": values,
        "allocation": state.allocation.get(name),
        "account": told,
    }


def _progress(state: State) -> dict[str, Any]:
    return {
        "phase": state.phase,
        "asked": len(state.terms.users),
        "answers": len(state.answers),
        "reopenings": state.reopenings,
        "proved_best": state.phase == "done" and state.proved_best,
    }


def _tables(state: State) -> dict[str, Table]:
    """Who gets what, and nothing on what that is worth or which choice it was."""
    holders: dict[str, list[str]] = {good: [] for good in state.terms.goods}
    by_person: list[list[Cell]] = []
    for name, goods in state.allocation.items():
        by_person += [[name, good] for good in goods] or [[name, None]]
        for good in goods:
            holders[good].append(name)
    by_good: list[list[Cell]] = []
    for good, names in holders.items():
        by_good += [[good, name] for name in names] or [[good, None]]
    return {"by person": Table(["person", "good"], by_person), "by good": Table(["good", "person"], by_good)}
