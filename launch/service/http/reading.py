"""The routes that say how a market stands: now, once it has settled, or at each change."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from ...catalogue.sources import to_plain
from ..answers import PartyState
from ..figures import UnknownParty
from ..host import Publication
from ..service import Service
from .gate import answer, caller_of
from .news import News
from .schema import ADMIN, ANY_TOKEN, LONGEST_WAIT_SECONDS, OWN, PARTY, After, Market, Seconds

# A reader waits so long for the agents to take in the changes accepted, before it is shown an earlier epoch.
_CATCH_UP_SECONDS = 2.0
_KEEP_ALIVE_SECONDS = 10.0


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


def reading_routes(service: Service, news: News) -> APIRouter:
    routes = APIRouter(tags=["reading"])

    async def publication(request: Request, after: int | None, seconds: float) -> tuple[Publication, bool]:
        """With whether it is the one that was waited for."""
        if after is not None:
            await news.until(lambda: service.rested_at(after), seconds, request)
        else:
            accepted = service.registry.figures.epoch
            await news.until(lambda: service.publication.view, seconds, request)
            caught_up = lambda: (view := service.publication.view) and view.epoch >= accepted  # noqa: E731
            await news.until(caught_up, min(seconds, _CATCH_UP_SECONDS), request)
        caller_of(request)
        rest = None if after is None else service.rested_at(after)
        return (rest, True) if rest else (service.publication, False)

    @routes.get("/api/market", dependencies=ADMIN, response_model=Market)
    async def read_market(
        request: Request,
        after: After = None,
        timeout: Seconds = LONGEST_WAIT_SECONDS,
        reference: Annotated[bool, Query(description="Also wait for the reference.")] = False,
    ) -> Response:
        """The result as of the last whole deal."""
        deadline = asyncio.get_running_loop().time() + timeout
        shown, awaited = await publication(request, after, timeout)
        if reference and (view := shown.view):

            def found_or_outdated() -> bool:
                return bool(service.follower.of(view)) or service.follower.problem != view.problem

            service.follower.hurry()
            await news.until(found_or_outdated, deadline - asyncio.get_running_loop().time(), request)
        return answer((await asyncio.to_thread(service.state, shown, awaited=awaited)).to_dict())

    @routes.get("/api/scenario", dependencies=ADMIN, response_model=dict[str, Any])
    async def read_scenario() -> Response:
        """The figures of those who are present, as a scenario that `haggler run` takes."""
        view = service.publication.view
        if view is None or view.scenario is None:
            raise HTTPException(
                404, "scenario: those present make no problem, or keep their figures as guests"
            )
        return answer(to_plain(view.scenario))

    @routes.get(f"/api/parties/{PARTY}", dependencies=OWN, response_model=PartyState)
    async def read_party(
        request: Request, name: str, after: After = None, timeout: Seconds = LONGEST_WAIT_SECONDS
    ) -> Response:
        """One party's figures, and what it holds."""
        service.registry.figures.party(name)
        shown, awaited = await publication(request, after, timeout)
        return answer(service.party(name, shown, awaited=awaited))

    @routes.get("/api/events", dependencies=ANY_TOKEN, response_class=EventStream, status_code=200)
    async def read_events(request: Request) -> Response:
        """Server-sent events: `market` for the admin, `party` for a party. Each holds the whole state.

        The first is how things stand. A reader that is slow skips to the latest.
        """
        return EventStream(_events(service, news, request), headers={"X-Accel-Buffering": "no"})

    return routes


async def _events(service: Service, news: News, request: Request) -> AsyncIterator[bytes]:
    def mark() -> object:
        view = service.publication.view
        return (
            service.publication,
            service.registry.figures,
            service.registry.tokens,
            view and service.follower.of(view),
        )

    def differs(before: object) -> Callable[[], bool]:
        return lambda: mark() != before

    sent, sent_at, clock = b"", 0.0, asyncio.get_running_loop().time
    # The stream ends with its token.
    with suppress(HTTPException, UnknownParty):
        while not service.stop.is_set():
            party, seen, shown, event = caller_of(request).party, mark(), service.publication, sent
            if shown.view is not None and party is None:
                state = (await asyncio.to_thread(service.state, shown)).to_dict()
                event = b"event: market\ndata: %b\n\n" % msgspec.json.encode(state)
            elif shown.view is not None and party is not None:
                event = b"event: party\ndata: %b\n\n" % msgspec.json.encode(service.party(party, shown))
            if event != sent or clock() >= sent_at + _KEEP_ALIVE_SECONDS:
                yield event if event != sent else b": still here\n\n"
                sent, sent_at = event, clock()
            await news.until(differs(seen), sent_at + _KEEP_ALIVE_SECONDS - clock())
