"""Joins the files of `static` into one HTML document: the live page, a report, or a page for a phone."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import msgspec

from ...economy.outcome import Reference
from ...economy.slices import Layout
from ..store import Store
from .feed import Feed, Outlook

# They share one scope, in this order.
_SCRIPTS = (
    "text",
    "run",
    "geometry",
    "labels",
    "graph",
    "chart",
    "table",
    "panels",
    "access",
    "patch",
    "editor",
    "main",
)
_PHONE_SCRIPTS = {
    "me": ("text", "phone", "patch", "wishes", "account", "figures", "me"),
    "organiser": ("text", "phone", "terms", "organiser"),
}


class Recipe(msgspec.Struct, frozen=True):
    """How to run it again."""

    advice: str
    command: str
    # The text of the files that the reader can save, by name.
    files: dict[str, str]


def document(data: object = None) -> tuple[str, str]:
    """The HTML, and the content security policy that lets just its own script and style run."""
    style, script, policy = _parts("page.css", _SCRIPTS)
    if data is None:
        policy += "; connect-src 'self'"
    # Only a "<" can end the element that holds the data.
    held = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    html = Template(_static("page.html")).substitute(policy=policy, style=style, script=script, data=held)
    return html, policy


def phone_page(name: str) -> tuple[str, str]:
    """The same for a person's page, `me`, or the `organiser`'s. The policy must be sent as a header."""
    style, script, policy = _parts("phone.css", _PHONE_SCRIPTS[name])
    html = Template(_static("phone.html")).substitute(
        style=style, script=script, body=_static(f"{name}.html")
    )
    return html, f"{policy}; connect-src 'self'; frame-ancestors 'none'"


def render(
    store: Store,
    recipe: Recipe,
    layout: Layout | None = None,
    result: Mapping[str, Any] | None = None,
    reference: Reference | None = None,
    outlook: Outlook | None = None,
) -> str:
    """The report's HTML. A run without a `result` shows as interrupted, unless the store holds its end."""
    feed = Feed(layout)
    feed.reference = reference
    if outlook is not None:
        feed.look_out(outlook)
    if result is not None:
        feed.finish(result)
    while feed.read(store):
        pass
    update = feed.update()
    if update.status.state in ("gathering", "negotiating"):
        status = msgspec.structs.replace(update.status, state="interrupted", awaited=(0, []))
        update = msgspec.structs.replace(update, status=status)
    return document({"version": 1, "update": update, "recipe": recipe})[0]


def _parts(sheet: str, scripts: Sequence[str]) -> tuple[str, str, str]:
    style = _static(sheet)
    script = '"use strict";\n' + "\n".join(_static(f"{name}.js") for name in scripts)
    policy = (
        f"default-src 'none'; script-src {_fingerprint(script)}; style-src {_fingerprint(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    return style, script, policy


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _fingerprint(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
