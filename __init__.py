"""Haggler: independent agents negotiate who gets what.

The names listed here, in `extend` and in `strategies` are public. Everything in the subpackages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from haggler.economy.errors import InputError, RunError
    from haggler.launch.api import run, run_async
    from haggler.launch.result import Result
    from haggler.launch.service.answers import MarketState, PartyState, Receipt
    from haggler.launch.service.client import AsyncClient, Client, connect, connect_async
    from haggler.launch.service.limiter import Limiter
    from haggler.launch.service.market import Market, serve

__version__ = "0.1.0"
__all__ = [
    "AsyncClient",
    "Client",
    "InputError",
    "Limiter",
    "Market",
    "MarketState",
    "PartyState",
    "Receipt",
    "Result",
    "RunError",
    "connect",
    "connect_async",
    "run",
    "run_async",
    "serve",
]

# Imported on first use, since every agent process imports this file.
_HOMES = {
    "economy.errors": "InputError RunError",
    "launch.api": "run run_async",
    "launch.result": "Result",
    "launch.service.answers": "MarketState PartyState Receipt",
    "launch.service.client": "AsyncClient Client connect connect_async",
    "launch.service.limiter": "Limiter",
    "launch.service.market": "Market serve",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"haggler.{home}"), name)
    raise AttributeError(f"module 'haggler' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
