"""The table of mechanisms, and of the strategies that plug-ins add to them."""

import functools
import importlib
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from ...agents.negotiator import Conduct, Negotiator
from ...agents.strategy import Strategy
from ...economy.base import Economy
from ...economy.errors import InputError, quoted, suggestion
from ...economy.slices import Slice

# Each has `ECONOMY` in economy/NAME/central and `CONDUCT` in agents/NAME. A data file that several can
# adopt goes to the first.
BUILT_IN = ("contracts", "share", "auction", "rates", "barter")


@dataclass(frozen=True)
class Mechanism:
    """A way to negotiate: its scenarios, and its agents."""

    economy: Economy[Any]
    conduct: Conduct


added_mechanisms: dict[str, Mechanism] = {}
# By mechanism and name.
added_strategies: dict[tuple[str, str], type[Strategy]] = {}


def names() -> list[str]:
    return [*BUILT_IN, *added_mechanisms]


def economy_of(name: str) -> Economy[Any]:
    return (
        added_mechanisms[name].economy
        if name in added_mechanisms
        else _built_in("economy.{}.central", name).ECONOMY
    )


def conduct_of(name: str) -> Conduct:
    return (
        added_mechanisms[name].conduct if name in added_mechanisms else _built_in("agents.{}", name).CONDUCT
    )


def check_strategy(mechanism: str, name: str, role: str | None, place: str) -> None:
    """Refuse a strategy that is neither built in nor added, or is for the other role."""
    added = added_strategies.get((mechanism, name))
    known = [*economy_of(mechanism).strategies, *(key[1] for key in added_strategies if key[0] == mechanism)]
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"{mechanism} has no strategy {quoted(name)}{hint} (`plugins` adds your own)", place)
    if added is not None and role is not None and added.role != role:
        raise InputError(f"the strategy {quoted(name)} is for a {added.role}, not a {role}", place)


def negotiator_for(slice: Slice) -> Negotiator[Any, Any, Any]:
    added = added_strategies.get((slice.mechanism, slice.strategy))
    if added is None and slice.strategy != slice.follows:
        check_strategy(slice.mechanism, slice.strategy, slice.role, "strategy")
    if added is not None and added.role != slice.role:
        # The run's strategy is a plug-in for the other role.
        added, slice = None, replace(slice, strategy=slice.follows)
    return conduct_of(slice.mechanism).negotiator(slice)(slice, added)


@functools.cache
def _built_in(module: str, name: str) -> Any:
    if name not in BUILT_IN:
        raise InputError(f"no mechanism is named {quoted(name)}{suggestion(name, names())}", "mechanism")
    return importlib.import_module(f"haggler.{module.format(name)}")
