"""The live page of a standing market: what it is told beyond the store, and the figures for its form."""

import shlex
from collections.abc import Iterator
from itertools import islice
from typing import Any

import msgspec
import msgspec.inspect
from fastapi import Request, Response

from ....collector.page.feed import Feed, Outlook
from ....collector.page.server import Page
from ....economy.records import alternatives
from ...storage.files import plain_data
from ..figures import Figures
from ..service import Service
from .gate import answer, require_admin

MOST_FIELDS = 200

Path = tuple[str | int, ...]


def link_command(service: Service) -> str:
    return f"haggler link {shlex.quote(str(service.folder.path))}"


def market_page(service: Service, host: str, open_to_all: bool, link: str) -> Page:
    """`link` is the command that prints the admin's link. Only a page that is `open_to_all` tells it."""
    outlook: Outlook | None = None

    def brief(feed: Feed) -> None:
        nonlocal outlook
        figures, publication = service.registry.figures, service.publication
        known = outlook.layout if outlook and outlook.epoch == figures.epoch else None
        view = publication.view
        feed.reference = ((view and service.follower.of(view)) or (None, ""))[0]
        outlook = Outlook(
            epoch=figures.epoch,
            layout=known or figures.economy.layout(figures.scenario),
            solved=view.problem if view else None,
            failed=bool(publication.faults),
            link=link if open_to_all else "",
        )
        feed.look_out(outlook)

    page = Page(service.folder.store, host, None, None if open_to_all else require_admin, brief)

    @page.routes.get("/figures")
    async def read_figures(request: Request, name: str) -> Response:
        """A party's entry as last accepted, with its defaults, and the numbers in it."""
        require_admin(request)
        return answer(form_of(service.registry.figures, name))

    return page


def form_of(figures: Figures, name: str) -> dict[str, Any]:
    """Each field is a place, its number, and the good that it stands for if `values` is a list."""
    party = figures.party(name)
    goods: dict[Path, str] = {
        ("values", place): good for place, good in enumerate(getattr(figures.scenario, "goods", ()))
    }
    if name in figures.guests:
        # It changes its figures itself.
        shown = {key: value for key, value in plain_data(party).items() if key not in figures.hidden(name)}
        return {"entry": shown, "fields": [], "more": False}
    fields = msgspec.structs.fields(party)
    entry = {field.encode_name: plain_data(getattr(party, field.name)) for field in fields}
    numbers = [(path, value, goods.get(path)) for path, value in islice(_numbers(party, ()), MOST_FIELDS + 1)]
    return {"entry": entry, "fields": numbers[:MOST_FIELDS], "more": len(numbers) > MOST_FIELDS}


def _numbers(value: object, path: Path) -> Iterator[tuple[Path, object]]:
    """Each number with its place, and None for one that may be given but is not."""
    if isinstance(value, msgspec.Struct):
        for field in msgspec.structs.fields(value):
            inner, place = getattr(value, field.name), (*path, field.encode_name)
            if inner is None and _takes_a_number(field.type):
                yield place, None
            yield from _numbers(inner, place)
    elif isinstance(value, dict | list | tuple):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(inner, (*path, key))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path, value


def _takes_a_number(annotation: object) -> bool:
    kinds = alternatives(msgspec.inspect.type_info(annotation))
    return any(isinstance(kind, msgspec.inspect.IntType | msgspec.inspect.FloatType) for kind in kinds)
