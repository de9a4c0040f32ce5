"""The routes by which the admin invites guests, and revokes their keys."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import ConfigDict, Field

from ....economy.errors import InputError
from ....economy.scenario import Role
from ..answers import Receipt
from ..calls import DAY_SECONDS
from ..guests.desk import Desk
from .gate import answer
from .schema import ADMIN, PARTY


@dataclass
class Invitee:
    """`role` is that of a new name, `user` by default. The code can be used for so many `seconds`."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    role: Role | None = None
    seconds: Annotated[float, Field(gt=0, le=366 * DAY_SECONDS, strict=True)] = DAY_SECONDS


@dataclass
class Code:
    """`address` is where the guest will call, and `expires` a Unix time."""

    code: str
    address: str
    expires: float


def invitation_routes(desk: Desk | None) -> APIRouter:
    routes = APIRouter(dependencies=ADMIN, tags=["guests"])

    def open_desk() -> Desk:
        if desk is None:
            raise InputError("only a live market that `haggler serve` runs can have guests", "market")
        return desk

    @routes.post(f"/api/invitations/{PARTY}", response_model=Code)
    async def invite(name: str, invitee: Invitee | None = None) -> Response:
        """A code that admits one key under this name, once. An earlier code for the name ends."""
        invitee = invitee or Invitee()
        return answer(await open_desk().invite(name, invitee.role, invitee.seconds))

    @routes.delete(f"/api/invitations/{PARTY}", response_model=Receipt)
    async def revoke_invitation(name: str) -> Response:
        """End the name's invitation and its key. A guest that is in the market is put out at once."""
        return answer({"epoch": await asyncio.to_thread(open_desk().revoke, name)})

    return routes
