"""Loads the code that the user named: `--plugin` files and the `haggler.plugins` entry points."""

import functools
import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from ..agents.strategy import Strategy
from ..economy.errors import InputError
from . import mechanisms

ENTRY_POINTS = "haggler.plugins"


def load(files: Iterable[str | Path] = ()) -> None:
    """Register every named Strategy subclass and every Mechanism that the plug-ins hold."""
    _load_entry_points()
    for file in files:
        _register(_import_file(Path(file).resolve()))


@functools.cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            _register(entry.load())
        except Exception:
            raise InputError(
                f"it failed to load:\n{traceback.format_exc()}", f"plug-in {entry.value}"
            ) from None


@functools.cache
def _import_file(path: Path) -> ModuleType:
    name = "haggler_plugin_" + hashlib.blake2s(bytes(path), digest_size=6).hexdigest()
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError("there is no such Python file", str(path))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception:
        raise InputError(
            f"the plug-in failed to load:\n{traceback.format_exc(limit=-3)}", str(path)
        ) from None
    return module


def _register(plugin: object) -> None:
    for item in list(vars(plugin).values()) if isinstance(plugin, ModuleType) else [plugin]:
        if isinstance(item, mechanisms.Mechanism):
            mechanisms.added_mechanisms[item.economy.name] = item
        elif isinstance(item, type) and issubclass(item, Strategy) and "name" in vars(item):
            mechanisms.added_strategies[item.mechanism, item.name] = item
