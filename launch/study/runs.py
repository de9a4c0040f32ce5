"""Checks every point of a study, and lists its runs, each under a key for all that decides its outcome."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from ... import __version__
from ...economy.errors import InputError
from ...economy.outcome import Cell
from ..catalogue import plugins, sources
from .definition import GridPoint, Study
from .trial import Plugin, Trial


@dataclass(frozen=True, slots=True)
class Run:
    study: Study
    point: GridPoint
    seed: int
    key: str

    def trial(self, files: tuple[Plugin, ...]) -> Trial:
        values = self.point.values(self.seed)
        if "source" not in values:
            settings = _arguments(self.study, values, self.seed)
            return Trial(settings=settings, history=self.study.history, plugins=files)
        scenario = sources.to_plain(_load(self.study, values, self.seed).scenario)
        return Trial(settings={}, scenario=scenario, history=self.study.history, plugins=files)


def load_plugins(files: Sequence[Path]) -> tuple[Plugin, ...]:
    plugins.load(files)
    return tuple(Plugin(str(file.resolve()), file.read_bytes()) for file in files)


def list_runs(study: Study, files: tuple[Plugin, ...]) -> tuple[list[Run], list[str]]:
    """The runs by point and then by seed, and what the readers guessed. Raises InputError."""
    runs: list[Run] = []
    remarks: dict[str, None] = {}
    plugin_contents = [file.content for file in files]
    for point in study.points:
        try:
            samples = [_load(study, values, 0) for values in point.extremes()]
        except InputError as error:
            place = error.place.replace("`", "")
            where = f" (at {study.describe(point)})" if study.axes else ""
            raise InputError(error.cause + where, place).within(study.name) from None
        remarks |= dict.fromkeys(samples[0].remarks)
        # The sample stands for the content of the source.
        decisive = [__version__, samples[0].scenario, point.settings, study.history, plugin_contents]
        digest = hashlib.sha256(msgspec.json.encode(decisive, order="sorted")).hexdigest()[:24]
        runs += (Run(study, point, seed, f"{digest}-{seed}") for seed in study.seeds)
    return runs, list(remarks)


def _load(study: Study, values: Mapping[str, Cell], seed: int) -> sources.Loaded:
    with chdir(study.home):
        return sources.load(values.get("source"), **_arguments(study, values, seed))


def _arguments(study: Study, values: Mapping[str, Cell], seed: int) -> dict[str, Any]:
    arguments: dict[str, Any] = {"mechanism": study.mechanism, "seed": seed, "rules": {}, "options": {}}
    for name, value in values.items():
        group, dot, key = name.partition(".")
        if dot:
            arguments[group][key] = value
        elif name != "source":
            arguments[name] = value
    return arguments
