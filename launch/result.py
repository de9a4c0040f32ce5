"""The result of a run, as programs and files see it."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import msgspec

from ..economy.outcome import Table

RESULT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Result:
    """How a run ended. The attributes up to `details` are the keys of result.json."""

    version: int = RESULT_VERSION
    mechanism: str
    strategy: str
    mode: str
    seed: int
    status: str
    welfare: float | None
    reference: dict[str, Any] | None
    gap: float | None
    rounds: int
    deals: int
    messages: int
    seconds: dict[str, float]
    allocation: dict[str, Any] = field(repr=False)
    agents: dict[str, dict[str, Any]] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    # Where the run's files are, if they were kept.
    folder: Path | None = field(default=None, compare=False)
    _tables: dict[str, Table] = field(default_factory=dict, repr=False, compare=False)
    _history: list[Any] = field(default_factory=list, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        keys = [f.name for f in fields(self) if f.name != "folder" and not f.name.startswith("_")]
        return {key: getattr(self, key) for key in keys}

    def _repr_html_(self) -> str:
        from .output.notebook import result_html

        return result_html(self)

    def history(self) -> list[dict[str, Any]]:
        """A flat row for each consistent state, from the start: `step`, `round`, `seconds`, `welfare`."""
        rows = (msgspec.structs.astuple(point)[1:] for point in self._history)
        return [
            {"step": step, "round": round_, "seconds": seconds, "welfare": welfare}
            for step, (round_, seconds, welfare) in enumerate(rows)
        ]
