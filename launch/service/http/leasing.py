"""The routes by which limiters follow their parties' allocations."""

import asyncio
import time
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from ....economy.errors import InputError, RunError, quoted
from ..answers import Lease
from ..leases import LEASE_SECONDS, Held, Leases, Taken
from ..service import Service
from ..view import View
from .gate import answer
from .news import News, hung_up
from .schema import OWN, PARTY, Problem

Amount = Annotated[float, Field(ge=0, le=1e200, strict=True)]


@dataclass
class LeaseRequest:
    """`holder` names the limiter, `serial` rises with each request, and the rates are those in force."""

    holder: Annotated[str, Field(min_length=1, max_length=64)]
    serial: Annotated[int, Field(ge=1, strict=True)]
    rate: Amount
    safe_rate: Amount


def lease_routes(service: Service, news: News, leases: Leases) -> APIRouter:
    routes = APIRouter(dependencies=OWN, tags=["limiters"])
    waiting: dict[str, asyncio.Future[Lease | None]] = {}
    last: tuple[View, dict[str, float], float] | None = None

    def market() -> tuple[dict[str, float], float]:
        nonlocal last
        if (view := service.publication.view) is None:
            raise RunError("the market's agents are still starting")
        if last is None or last[0] is not view:
            last = (view, *_shares(view))
        return last[1:]

    def hand_out(due: str | None = None) -> None:
        while waiting and service.stop.is_set():
            waiting.popitem()[1].set_result(None)
        if waiting:
            for party, lease in leases.grant(time.monotonic(), *market(), list(waiting), due).items():
                waiting.pop(party).set_result(lease)

    def turn_away(name: str) -> None:
        if name in waiting:
            waiting.pop(name).set_result(None)

    news.listeners.append(hand_out)

    @routes.post(f"/api/leases/{PARTY}", response_model=Lease, responses={409: {"model": Problem}})
    async def renew_lease(request: Request, name: str, using: LeaseRequest) -> Response:
        """Say what the party's limiter uses. The answer comes when that should change, or in some seconds."""
        figures = service.registry.figures
        figures.party(name)
        if figures.roles[name] != "user" or not market()[1]:
            raise InputError("a limiter follows a user's amount of one capacity, as in share", quoted(name))
        try:
            leases.ask(time.monotonic(), Held(name, using.holder, using.rate, using.safe_rate), using.serial)
        except Taken:
            raise HTTPException(409, f"{quoted(name)}: another limiter follows this party") from None
        turn_away(name)
        waiting[name] = lease = asyncio.get_running_loop().create_future()
        gone = asyncio.ensure_future(hung_up(request))
        try:
            hand_out()
            await asyncio.wait([lease, gone], timeout=LEASE_SECONDS / 4, return_when=asyncio.FIRST_COMPLETED)
            if waiting.get(name) is lease and not gone.done():
                hand_out(due=name)
        finally:
            gone.cancel()
            if waiting.get(name) is lease:
                del waiting[name]
            leases.end_request(time.monotonic(), name, using.holder, using.serial)
        if not lease.done() or lease.result() is None:
            raise RunError("it has no lease for this request")
        return answer(lease.result())

    @routes.delete(f"/api/leases/{PARTY}", status_code=204)
    async def release_lease(name: str, holder: Annotated[str | None, Query(max_length=64)] = None) -> None:
        """The party's limiter has stopped for good. With `holder`, only if it is that one."""
        if leases.release(name, holder):
            turn_away(name)
        hand_out()

    return routes


def _shares(view: View) -> tuple[dict[str, float], float]:
    """Each user's amount, and the capacity; which is 0 in a market that does not divide just one."""
    figures = view.figures
    users = (name for name in figures.parties if figures.roles[name] == "user")
    amounts = {
        name: view.present[name].standing.allocation if name in view.present else 0.0 for name in users
    }
    capacities = list(figures.economy.layout(figures.scenario).capacities.values())
    if len(capacities) != 1 or not all(isinstance(amount, float) for amount in amounts.values()):
        return {}, 0.0
    return amounts, capacities[0]
