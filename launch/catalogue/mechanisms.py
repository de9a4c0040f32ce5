"""The table of mechanisms, and of the strategies that plug-ins add to them."""

import functools
import importlib
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from ...agents.negotiator import Conduct, Negotiator
from ...agents.strategy import Strategy
from ...economy.base import Economy
from ...economy.errors import InputError, quoted, suggestion
from ...economy.slices import Slice

# Each has `ECONOMY` in economy/NAME/central and `CONDUCT` in agents/NAME. A data file that several can
# adopt goes to the first whose own kind it is.
BUILT_IN = ("contracts", "share", "auction", "rates", "barter")


@dataclass(frozen=True)
class Mechanism:
    """A way to negotiate. A plug-in adds one by holding it in a variable of its module."""

    economy: Economy[Any]
    """Its scenarios, references and results."""
    conduct: Conduct
    """Its agents, and what they say to each other."""


@dataclass
class Additions:
    """What the plug-ins of one run add."""

    mechanisms: dict[str, Mechanism] = field(default_factory=dict)
    # By mechanism and name.
    strategies: dict[tuple[str, str], type[Strategy]] = field(default_factory=dict)


_NONE = Additions()
# Each run has a context of its own, so that none meets another's plug-ins.
ADDED = ContextVar("added", default=_NONE)


def has_additions() -> bool:
    return ADDED.get() != _NONE


def names() -> list[str]:
    return [*BUILT_IN, *ADDED.get().mechanisms]


def economy_of(name: str) -> Economy[Any]:
    added = ADDED.get().mechanisms.get(name)
    return added.economy if added else _built_in("economy.{}.central", name).ECONOMY


def conduct_of(name: str) -> Conduct:
    added = ADDED.get().mechanisms.get(name)
    return added.conduct if added else _built_in("agents.{}", name).CONDUCT


def check_strategy(mechanism: str, name: str, role: str | None, place: str) -> None:
    """Refuse a strategy that is neither built in nor added, or is for the other role."""
    own = {key[1]: kind for key, kind in ADDED.get().strategies.items() if key[0] == mechanism}
    added, known = own.get(name), [*economy_of(mechanism).strategies, *own]
    if name not in known:
        hint = suggestion(name, known)
        raise InputError(f"{mechanism} has no strategy {quoted(name)}{hint} (`plugins` adds your own)", place)
    if added is not None and role is not None and added.role != role:
        raise InputError(f"the strategy {quoted(name)} is for a {added.role}, not a {role}", place)


def negotiator_for(slice: Slice) -> Negotiator[Any, Any, Any]:
    added = ADDED.get().strategies.get((slice.mechanism, slice.strategy))
    if added is None and slice.strategy != slice.follows:
        check_strategy(slice.mechanism, slice.strategy, slice.role, "strategy")
    if added is not None and added.role != slice.role:
        # The run's strategy is a plug-in for the other role.
        added, slice = None, replace(slice, strategy=slice.follows)
    return conduct_of(slice.mechanism).negotiator(slice)(slice, added)


def honest_negotiator(slice: Slice) -> Negotiator[Any, Any, Any]:
    """For reading holdings, which do not depend on the strategy: that may be what brought the agent down."""
    return negotiator_for(replace(slice, strategy=slice.follows))


@functools.cache
def _built_in(module: str, name: str) -> Any:
    if name not in BUILT_IN:
        raise InputError(f"no mechanism is named {quoted(name)}{suggestion(name, names())}", "mechanism")
    return importlib.import_module(f"haggler.{module.format(name)}")
