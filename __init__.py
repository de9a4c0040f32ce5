"""Haggler: independent agents negotiate who gets what.

The names listed here, in `extend` and in `strategies` are public. Everything in the subpackages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from haggler.economy.errors import InputError, RunError
    from haggler.launch.api import run, run_async
    from haggler.launch.result import Result

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "RunError", "run", "run_async"]

# Imported on first use, since every agent process imports this file.
_HOMES = {
    "InputError": "haggler.economy.errors",
    "Result": "haggler.launch.result",
    "RunError": "haggler.economy.errors",
    "run": "haggler.launch.api",
    "run_async": "haggler.launch.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'haggler' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
