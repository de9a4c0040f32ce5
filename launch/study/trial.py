"""One run of a study, as a worker carries it out."""

import functools
import hashlib
import math
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from ...collector.store import Store
from ...economy.errors import InputError
from ...economy.outcome import Cell, Reference
from .. import api
from ..catalogue import mechanisms
from ..result import Result
from ..run.reference import ReferenceSolver
from .definition import History

Row = dict[str, Cell]

_KEPT_REFERENCES = 256
_references: dict[bytes, Reference] = {}
_editions: dict[Path, bytes] = {}
_plugin_lock = threading.Lock()


class Plugin(msgspec.Struct, frozen=True):
    """A `--plugin` file with its content, for workers that do not share the user's disk."""

    path: str
    content: bytes


class Trial(msgspec.Struct, frozen=True, kw_only=True):
    # Keyword arguments of `haggler.run`.
    settings: dict[str, Any]
    # The whole scenario, where it comes from a file that a worker may not have.
    scenario: dict[str, Any] | None = None
    history: History = "none"
    plugins: tuple[Plugin, ...] = ()


class Outcome(msgspec.Struct, frozen=True, omit_defaults=True):
    # What the scenario and the seed decide.
    row: Row
    # What depends on the machine's speed.
    timed: Row = {}
    history: list[Row] = []

    @property
    def failed(self) -> bool:
        return "error" in self.row


def failure(cause: str | BaseException) -> Outcome:
    named = not isinstance(cause, str | InputError)
    return Outcome({"status": "failed", "error": f"{type(cause).__name__}: {cause}" if named else str(cause)})


def perform(encoded: bytes) -> bytes:
    """A trial's outcome. Both travel as JSON, as the outcome is stored."""
    started = time.thread_time()
    try:
        outcome = _perform(msgspec.json.decode(encoded, type=Trial))
        outcome.timed["cpu_seconds"] = time.thread_time() - started
    except (Exception, SystemExit) as error:
        outcome = failure(error)
    return msgspec.json.encode(outcome)


def _perform(trial: Trial) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="haggler-") as scratch:
        # Only a run with a folder keeps its agents' snapshots.
        out = None if trial.history == "none" else scratch
        with _plugin_lock:
            files = [_local_file(plugin) for plugin in trial.plugins]
            run = api.prepare(trial.scenario, **trial.settings, simulate=True, plugins=files, out=out)
        result = replace(run, solver_type=_SharingSolver).execute()
        if result.status == "limit" and result.seconds["negotiation"] > run.scenario.rules.max_seconds:
            return failure("the clock ended it, so it cannot be repeated; raise rules.max_seconds")
        history = []
        if run.folder is not None:
            with closing(Store(run.folder.store)) as store:
                history = _agent_history(store) if trial.history == "agents" else _totals(result, store)
    return _outcome(result, history)


@functools.cache
def _local_file(plugin: Plugin) -> Path:
    """The user's own file if it is here; a copy if not, or if this worker imported an earlier edition."""
    path = Path(plugin.path)
    if _editions.setdefault(path, plugin.content) == plugin.content:
        with suppress(OSError):
            if path.read_bytes() == plugin.content:
                return path
    path = Path(_plugin_folder().name, hashlib.sha256(plugin.content).hexdigest(), path.name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(plugin.content)
    return path


@functools.cache
def _plugin_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="haggler-plugins-")


class _SharingSolver(ReferenceSolver):
    """Works in the worker's own process, and solves a problem once for all the points that share it."""

    def __init__(self, plugin_files: Sequence[str], *, inline: bool) -> None:
        super().__init__(plugin_files, inline=True)

    def result(self, stop: threading.Event) -> Reference | None:
        if (scenario := self._scenario) is None:
            return None
        problem = mechanisms.economy_of(scenario.mechanism).problem(scenario)
        described = [scenario.mechanism, problem, scenario.rules.reference_seconds, self._plugin_files]
        key = hashlib.sha256(msgspec.json.encode(described)).digest()
        reference = _references.get(key) or super().result(stop)
        if len(_references) >= _KEPT_REFERENCES:
            _references.clear()
        if reference is not None:
            _references[key] = reference
        return reference


def _outcome(result: Result, history: list[Row]) -> Outcome:
    reference = result.reference or {}
    # A plug-in's bound may depend on the machine's speed.
    bounded = reference.get("kind") == "bound"
    row: Row = {
        "strategy": result.strategy,
        "status": result.status,
        "users": len(result.allocation),
        "welfare": result.welfare,
        "reference_kind": None if bounded else reference.get("kind"),
        "reference": None if bounded else reference.get("value"),
        "gap": None if bounded else result.gap,
        "rounds": result.rounds,
        "deals": result.deals,
        "messages": result.messages,
    }
    for group in result.details["strategies"]:
        row[f"utility.{group['role']}.{group['strategy']}"] = group["mean_utility"]
    row |= _measures(result.details, "details", result.agents)
    if departed := result.details.get("departed"):
        name, why = next(iter(departed.items()))
        # A traceback's last line; the others name files of this worker.
        row |= {"dropped": len(departed), "dropped_first": f"{name}: {why.strip().splitlines()[-1]}"}
    if result.status == "failed":
        row["error"] = " ".join(result.details["remarks"])
    timed: Row = {"seconds": result.seconds["negotiation"]}
    if bounded:
        timed |= {"bound": reference["value"], "gap_to_bound": result.gap}
    return Outcome(row, timed, history)


def _measures(details: Mapping[str, Any], name: str, agents: Mapping[str, Any]) -> Iterator[tuple[str, Cell]]:
    """The single values in `details`: no lists, and no tables with an entry for each agent."""
    for key, value in details.items():
        if isinstance(value, dict):
            if not value.keys() <= agents.keys():
                yield from _measures(value, f"{name}.{key}", agents)
        elif not isinstance(value, list):
            yield f"{name}.{key}", value


def _totals(result: Result, store: Store) -> list[Row]:
    """The welfare at the end of each round that changed something, and the users' utilities added up."""
    utilities: dict[str, float | None] = {}
    rows: list[Row] = []
    last = -1
    for point in {point.round: point for point in store.history()}.values():
        news, last = store.snapshots(last, point.number), point.number
        utilities |= {name: snapshot.utility for name, snapshot in news if name in result.allocation}
        total = None if None in utilities.values() else math.fsum(u or 0.0 for u in utilities.values())
        rows.append({"round": point.round, "welfare": point.welfare, "user_utility": total})
    return rows


def _agent_history(store: Store) -> list[Row]:
    last = {(s.stamp.round, name): s for name, s in store.snapshots(-1, store.cut().stamp.number)}
    return [
        {"round": round_, "agent": name, "load": s.load, "paid": s.paid, "utility": s.utility}
        for (round_, name), s in sorted(last.items(), key=lambda item: item[0])
    ]
