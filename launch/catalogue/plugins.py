"""Loads the code that the user named: plug-in files and the `haggler.plugins` entry points."""

import functools
import hashlib
import importlib
import os
import sys
import threading
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from ...agents.strategy import Strategy
from ...economy.errors import InputError, quoted
from . import mechanisms

ENTRY_POINTS = "haggler.plugins"

_importing = threading.Lock()
# The plug-ins' folders that were put on the import path.
_folders: list[str] = []


def load(plugins: Iterable[object] | None = None) -> list[str]:
    """Make these files, strategy classes or Mechanisms, and the entry points, the only plug-ins in use.

    Returns the files' full paths, by which other processes can load them.
    """
    given = list(plugins or ())
    files = {str(file): Path(file).resolve() for file in given if isinstance(file, str | os.PathLike)}
    with _importing:
        loaded = dict(_entry_points())
        _import_from(str(path.parent) for path in files.values())
        loaded |= {name: _import_file(path) for name, path in files.items()}
    added = mechanisms.Additions()
    for place, plugin in [*loaded.items(), *(("`plugins`", p) for p in given if str(p) not in files)]:
        _register(added, plugin, place)
    mechanisms.ADDED.set(added)
    return [str(path) for path in files.values()]


def flags(files: Iterable[str]) -> list[str]:
    """The words that hand these files to another `haggler` command."""
    return [word for file in files for word in ("--plugin", file)]


def modules_in(folder: str) -> dict[str, Path]:
    """The files of the modules that were imported from a folder, by name."""
    files = {name: str(getattr(module, "__file__", "")) for name, module in sys.modules.copy().items()}
    own = (n for n, file in files.items() if file.startswith(os.path.join(folder, n.replace(".", os.sep))))
    return {name: Path(files[name]) for name in own if name.partition(".")[0] != "haggler"}


def _import_from(folders: Iterable[str]) -> None:
    """Let plug-ins import what lies beside them, as it is now: a live run's processes would."""
    for folder in _folders:
        sys.path[:] = [entry for entry in sys.path if entry != folder]
        if stale := modules_in(folder):
            for name in [*stale, *(name for name in list(sys.modules) if name.startswith("haggler_plugin_"))]:
                del sys.modules[name]
    _folders[:] = [folder for folder in dict.fromkeys(folders) if folder not in sys.path]
    sys.path += _folders
    if _folders:
        importlib.invalidate_caches()


@functools.cache
def _entry_points() -> dict[str, object]:
    from importlib.metadata import entry_points

    loaded = {}
    for entry in entry_points(group=ENTRY_POINTS):
        place = f"plug-in {entry.value}"
        try:
            loaded[place] = entry.load()
        except Exception:
            raise InputError(f"it failed to load:\n{traceback.format_exc()}", place) from None
    return loaded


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


def _register(added: mechanisms.Additions, plugin: object, place: str) -> None:
    """Add a named Strategy subclass, a Mechanism, or all of them that a module holds."""
    found = False
    for item in list(vars(plugin).values()) if isinstance(plugin, ModuleType) else [plugin]:
        if isinstance(item, mechanisms.Mechanism):
            if item.economy.name in mechanisms.BUILT_IN:
                raise InputError(f"{quoted(item.economy.name)} is a built-in mechanism's name", place)
            added.mechanisms[item.economy.name] = item
            found = True
        elif isinstance(item, type) and issubclass(item, Strategy) and "name" in vars(item):
            if not (hasattr(item, "mechanism") and hasattr(item, "role")):
                raise InputError(f"{item.__name__} must extend a class of haggler.strategies", place)
            if (
                item.mechanism in mechanisms.BUILT_IN
                and item.name in mechanisms.economy_of(item.mechanism).strategies
            ):
                raise InputError(f"{quoted(item.name)} is a built-in strategy's name", place)
            added.strategies[item.mechanism, item.name] = item
            found = True
    if not found:
        raise InputError('the plug-in has no Mechanism, and no strategy class with a "name"', place)
