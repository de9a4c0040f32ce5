"""The routes that change a market's figures, its parties and its tokens."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response

from ....economy.errors import InputError
from ..answers import Receipt
from ..figures import Edits, UnknownParty
from ..service import Service
from .gate import answer, require_party
from .news import News
from .schema import ADMIN, ANY_TOKEN, OWN, PARTY, Entry, Newcomer, NewToken


def changing_routes(service: Service, news: News) -> APIRouter:
    routes = APIRouter(tags=["changing"])

    async def accept(edits: Edits) -> Response:
        accepted = await asyncio.to_thread(service.change, edits)
        rare = {"token": next(iter(accepted.tokens.values()), None), "remarks": accepted.remarks}
        return answer({"epoch": accepted.epoch} | {key: value for key, value in rare.items() if value})

    async def revoke(party: str | None, renew: bool) -> NewToken:
        token = await asyncio.to_thread(service.registry.revoke, party, renew=renew)
        news.tell()
        return NewToken(token)

    @routes.patch(f"/api/parties/{PARTY}", dependencies=OWN, response_model=Receipt)
    async def change_party(name: str, entry: Entry) -> Response:
        """Replace the given keys of a party's entry. The answer comes once that is stored."""
        return await accept(Edits({name: entry}))

    @routes.patch("/api/parties", dependencies=ANY_TOKEN, response_model=Receipt)
    async def change_parties(
        request: Request, entries: Annotated[dict[str, dict[str, Any]], Body(description="By name.")]
    ) -> Response:
        """The same for many parties at once, all or none."""
        for name in entries or [""]:
            require_party(request, name)
        try:
            return await accept(Edits(entries))
        except UnknownParty as error:
            raise InputError(error.cause, error.place) from None

    @routes.put(f"/api/parties/{PARTY}", dependencies=ADMIN, response_model=Receipt)
    async def add_party(name: str, newcomer: Newcomer) -> Response:
        """A party joins, or comes back under its name. The answer has its new token."""
        return await accept(Edits(joining={name: (newcomer.role, newcomer.entry)}))

    @routes.delete(f"/api/parties/{PARTY}", dependencies=OWN, response_model=Receipt)
    async def remove_party(name: str) -> Response:
        """The party leaves, and its token ends."""
        return await accept(Edits(leaving=[name]))

    @routes.post(f"/api/tokens/{PARTY}", dependencies=OWN)
    async def replace_token(name: str) -> NewToken:
        """Revoke a party's token, and give it a new one."""
        return await revoke(name, True)

    @routes.delete(f"/api/tokens/{PARTY}", dependencies=OWN, status_code=204)
    async def revoke_token(name: str) -> None:
        """Revoke a party's token. The party stays in the market."""
        await revoke(name, False)

    @routes.post("/api/admin-token", dependencies=ADMIN)
    async def replace_admin_token() -> NewToken:
        """Revoke the admin's token, and give a new one."""
        return await revoke(None, True)

    return routes
