"""Loads the code that the user named: `--plugin` files and the `haggler.plugins` entry points."""

import functools
import hashlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from ...agents.strategy import Strategy
from ...economy.errors import InputError, quoted
from . import mechanisms

ENTRY_POINTS = "haggler.plugins"


def load(files: Iterable[str | Path] | None = None) -> list[str]:
    """Register every named Strategy subclass and every Mechanism that the plug-ins hold.

    Returns the files' full paths, by which other processes can load them.
    """
    _load_entry_points()
    paths = {str(file): Path(file).resolve() for file in files or ()}
    for given, path in paths.items():
        register(_import_file(path), given)
    return [str(path) for path in paths.values()]


def flags(files: Iterable[str]) -> list[str]:
    """The words that hand these files to another `haggler` command."""
    return [word for file in files for word in ("--plugin", file)]


@functools.cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            plugin = entry.load()
        except Exception:
            raise InputError(
                f"it failed to load:\n{traceback.format_exc()}", f"plug-in {entry.value}"
            ) from None
        register(plugin, f"plug-in {entry.value}")


def _import_file(path: Path) -> ModuleType:
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plug-in: {error.strerror}", str(path)) from None
    # Named by its content, so that a file edited between two runs is loaded afresh.
    name = "haggler_plugin_" + hashlib.blake2s(bytes(path) + code, digest_size=8).hexdigest()
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            lines = traceback.format_exception(error.with_traceback(error.__traceback__.tb_next))  # type: ignore[union-attr]
            raise InputError(f"the plug-in failed to load:\n{''.join(lines).rstrip()}", str(path)) from None
    return sys.modules[name]


def register(plugin: object, place: str) -> None:
    """Add a named Strategy subclass, a Mechanism, or all of them that a module holds."""
    found = False
    for item in list(vars(plugin).values()) if isinstance(plugin, ModuleType) else [plugin]:
        if isinstance(item, mechanisms.Mechanism):
            if item.economy.name in mechanisms.BUILT_IN:
                raise InputError(f"{quoted(item.economy.name)} is a built-in mechanism's name", place)
            mechanisms.added_mechanisms[item.economy.name] = item
            found = True
        elif isinstance(item, type) and issubclass(item, Strategy) and "name" in vars(item):
            if not (hasattr(item, "mechanism") and hasattr(item, "role")):
                raise InputError(f"{item.__name__} must extend a class of haggler.strategies", place)
            if (
                item.mechanism in mechanisms.BUILT_IN
                and item.name in mechanisms.economy_of(item.mechanism).strategies
            ):
                raise InputError(f"{quoted(item.name)} is a built-in strategy's name", place)
            mechanisms.added_strategies[item.mechanism, item.name] = item
            found = True
    if not found:
        raise InputError('the plug-in has no Mechanism, and no strategy class with a "name"', place)
