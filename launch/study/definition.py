"""The study file, and the points of its grid."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from ...economy import formats
from ...economy.errors import InputError, quoted, suggestion
from ...economy.options import Options
from ...economy.outcome import Cell
from ...economy.records import Finite, Record, Seed, convert

STUDY_VERSION = 1
MOST_RUNS = 1_000_000

History = Literal["none", "welfare", "agents"]
_SINGLE = {"source": str, "strategy": str, "agents": int}
_GROUPS = ("rules", "options")


class RandomSetting(Record, frozen=True, kw_only=True):
    """A setting that each seed draws anew, with equal chances between two ends."""

    uniform: tuple[Finite, Finite] | None = None
    integer: tuple[Seed, Seed] | None = None

    @property
    def ends(self) -> tuple[float, float]:
        ends = self.uniform or self.integer
        assert ends is not None
        return ends

    def drawn(self, name: str, seed: int) -> float:
        # Not by the point, so that points are compared on the same draws.
        random = Random(f"study {name} {seed}")
        return random.randint(*self.integer) if self.integer else random.uniform(*self.ends)

    def __str__(self) -> str:
        return "{:g} to {:g}".format(*self.ends)


Setting = Cell | RandomSetting


class _File(Record, frozen=True, kw_only=True):
    version: Literal[1] = 1
    source: Any = None
    mechanism: str | None = None
    strategy: Any = None
    agents: Any = None
    seeds: Annotated[int, Meta(ge=1, le=MOST_RUNS)] | Annotated[list[Seed], Meta(min_length=1)] = 1
    history: History = "none"
    rules: dict[str, Any] = {}
    options: dict[str, Any] = {}
    grid: dict[str, Any] | Annotated[list[dict[str, Any]], Meta(min_length=1)] = {}


@dataclass(frozen=True)
class GridPoint:
    """One combination of settings: `source`, `strategy`, `agents`, `rules.KEY` and `options.KEY`."""

    settings: Mapping[str, Setting]

    def values(self, seed: int) -> dict[str, Cell]:
        return {k: v.drawn(k, seed) if isinstance(v, RandomSetting) else v for k, v in self.settings.items()}

    def extremes(self) -> list[dict[str, Cell]]:
        """Its values with every draw at the low end and, if it has draws, at the high end."""
        sides = (0, 1) if any(isinstance(value, RandomSetting) for value in self.settings.values()) else (0,)
        return [
            {k: v.ends[s] if isinstance(v, RandomSetting) else v for k, v in self.settings.items()}
            for s in sides
        ]

    def label(self, name: str) -> Cell:
        value = self.settings.get(name)
        return str(value) if isinstance(value, RandomSetting) else value


@dataclass(frozen=True)
class Study:
    # How errors name it.
    name: str
    # Where its relative paths start.
    home: Path
    mechanism: str | None
    points: list[GridPoint]
    # The settings that the grid names.
    axes: list[str]
    seeds: Sequence[int]
    history: History

    def describe(self, point: GridPoint) -> str:
        return ", ".join(f"{axis} = {point.label(axis)}" for axis in self.axes if axis in point.settings)


def read(path: Path) -> Study:
    content = formats.read(path, Options())
    if not isinstance(content, dict):
        raise InputError(
            "this is a data file; a study is a TOML or JSON file that names it as `source`", str(path)
        )
    return parse(content, str(path), path.absolute().parent)


def parse(plain: Mapping[str, Any], name: str, home: Path) -> Study:
    try:
        if isinstance(version := plain.get("version"), int) and version > STUDY_VERSION:
            raise InputError(f"version {version} needs a newer Haggler", "version")
        if "users" in plain:
            raise InputError("this is a scenario; a study is a file of its own that names it as `source`")
        file = convert(plain, _File)
        given = {key: getattr(file, key) for key in (*_SINGLE, *_GROUPS) if getattr(file, key) is not None}
        fixed = {key: _setting(key, value, key) for key, value in _flat(given, "")}
        if isinstance(file.grid, list):
            grids = [_grid(grid, f"grid[{index}].") for index, grid in enumerate(file.grid)]
        else:
            grids = [_grid(file.grid, "grid.")]
        seeds = range(1, file.seeds + 1) if isinstance(file.seeds, int) else _distinct(file.seeds, "seeds")
        count = len(seeds) * sum(math.prod(map(len, grid.values())) for grid in grids)
        if count > MOST_RUNS:
            raise InputError(f"that makes {count:,} runs, and a study can have {MOST_RUNS:,}", "grid")
    except InputError as error:
        raise error.within(name) from None
    combinations = (
        fixed | dict(zip(grid, values, strict=True))
        for grid in grids
        for values in itertools.product(*grid.values())
    )
    # Grids may overlap.
    points = {frozenset(settings.items()): GridPoint(settings) for settings in combinations}
    axes = list(dict.fromkeys(axis for grid in grids for axis in grid))
    return Study(name, home, file.mechanism, list(points.values()), axes, seeds, file.history)


def _flat(table: Mapping[str, Any], place: str) -> Iterator[tuple[str, Any]]:
    """A table's entries under dotted names, whether it nests them or spells them so."""
    seen = set()
    for key, value in table.items():
        nested = key in _GROUPS
        if nested and not isinstance(value, dict):
            raise InputError(f"expected a table of keys, as in {key}.KEY = [1, 2]", place + key)
        if not nested and key not in _SINGLE and key.partition(".")[0] not in _GROUPS:
            hint = suggestion(key, [*_SINGLE, f"rules.{key}", f"options.{key}"])
            hint = "; seeds stand above the grid, as in seeds = 10" if key in ("seed", "seeds") else hint
            raise InputError(f"unknown key {quoted(key)}{hint}", place.rstrip("."))
        for name, item in ((f"{key}.{k}", v) for k, v in value.items()) if nested else [(key, value)]:
            if (name := name.replace("-", "_")) in seen:
                raise InputError("it is given twice", place + name)
            seen.add(name)
            yield name, item


def _grid(table: Mapping[str, Any], place: str) -> dict[str, list[Setting]]:
    grid = {}
    for name, values in _flat(table, place):
        listed = values if isinstance(values, list) else [values]
        if not listed:
            raise InputError("the list is empty", place + name)
        settings = [_setting(name, value, f"{place}{name}[{index}]") for index, value in enumerate(listed)]
        grid[name] = _distinct(settings, place + name)
    return grid


def _setting(name: str, value: object, place: str) -> Setting:
    if isinstance(value, dict) and _SINGLE.get(name) is not str:
        draw = convert(value, RandomSetting, place)
        if (draw.uniform is None) == (draw.integer is None) or draw.ends[0] > draw.ends[1]:
            raise InputError("expected { uniform = [LOW, HIGH] } or { integer = [LOW, HIGH] }", place)
        if name == "agents" and draw.uniform:
            raise InputError("agents are counted: draw them with { integer = [LOW, HIGH] }", place)
        return draw
    if isinstance(value, list):
        raise InputError("expected one value; a list of values to try belongs under [grid]", place)
    kind: Any = _SINGLE.get(name, Cell)
    cell: Cell = convert(value, kind, place)
    return cell


def _distinct(values: list[Any], place: str) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{msgspec.json.encode(value).decode()} is listed twice", place)
        seen.add(value)
    return values
