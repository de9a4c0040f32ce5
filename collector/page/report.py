"""A run's report: the page, with all of its data inside."""

from collections.abc import Mapping
from typing import Any

import msgspec

from ...economy.outcome import Reference
from ...economy.slices import Layout
from ..store import Store
from .document import document
from .feed import Feed


class Recipe(msgspec.Struct, frozen=True):
    """How to run it again."""

    advice: str
    command: str
    # The text of the files that the reader can save, by name.
    files: dict[str, str]


def render(
    store: Store,
    recipe: Recipe,
    layout: Layout | None = None,
    result: Mapping[str, Any] | None = None,
    reference: Reference | None = None,
) -> str:
    """The report's HTML. A run without a `result` shows as interrupted, unless the store holds its end."""
    feed = Feed(layout)
    feed.reference = reference
    if result is not None:
        feed.finish(result)
    while feed.read(store):
        pass
    update = feed.update()
    if update.status.state in ("gathering", "negotiating"):
        status = msgspec.structs.replace(update.status, state="interrupted", awaited=(0, []))
        update = msgspec.structs.replace(update, status=status)
    return document({"version": 1, "update": update, "recipe": recipe})[0]
