"""The standings of the many parties for which one agent speaks, packed as columns."""

from array import array
from collections.abc import Mapping, Sized
from typing import Any

import msgspec

from .outcome import Standing


class Routes(msgspec.Struct, frozen=True):
    """Rates on paths. `steps` has the paths one after the other, as places in `links`."""

    links: tuple[str, ...] = ()
    # Little-endian and unsigned: 16 bits for each step, or 32 if there are more links than that can count.
    steps: bytes = b""
    # 32 bits for each path: its length, and the place of its party.
    lengths: bytes = b""
    parties: bytes = b""
    # Doubles.
    rates: bytes = b""


def step_type(links: Sized) -> str:
    return "H" if len(links) <= 2**16 else "I"


class Parts(msgspec.Struct, frozen=True):
    names: tuple[str, ...]
    # Doubles for each party: its utility, what it has paid, its worth, its load and its weight.
    figures: tuple[bytes, bytes, bytes, bytes, bytes]
    # By key, a value for each party; None leaves the key out.
    extra: dict[str, list[Any]] = {}
    # The allocations, if the parties are users.
    routes: Routes | None = None


_decode = msgspec.msgpack.Decoder(Parts).decode


def parts_of(packed: bytes) -> dict[str, Standing]:
    """Raises ValueError or LookupError if the columns do not fit each other."""
    parts = _decode(packed)
    extras: list[dict[str, Any]] = [{} for _ in parts.names]
    for key, values in parts.extra.items():
        for extra, value in zip(extras, values, strict=True):
            if value is not None:
                extra[key] = value
    allocations = _allocations(parts.routes, len(extras)) if parts.routes else [None] * len(extras)
    rows = zip(parts.names, allocations, extras, *(array("d", c) for c in parts.figures), strict=True)
    return {
        name: Standing(
            utility=utility, paid=paid, worth=worth, allocation=own, load=load, extra=extra, weight=weight
        )
        for name, own, extra, utility, paid, worth, load, weight in rows
    }


def by_party(standings: Mapping[str, Standing]) -> dict[str, Standing]:
    """The agents' standings, with each owner's replaced by those of its parties."""
    found: dict[str, Standing] = {}
    for name, standing in standings.items():
        found |= parts_of(standing.parts) if standing.parts else {name: standing}
    return found


def _allocations(routes: Routes, count: int) -> list[Any]:
    allocations: list[Any] = [[] for _ in range(count)]
    steps, end = list(map(routes.links.__getitem__, array(step_type(routes.links), routes.steps))), 0
    columns = array("I", routes.lengths), array("I", routes.parties), array("d", routes.rates)
    for length, party, rate in zip(*columns, strict=True):
        start, end = end, end + length
        allocations[party].append({"links": steps[start:end], "rate": rate})
    return allocations
