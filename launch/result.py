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
    """The version of result.json's format."""
    mechanism: str
    strategy: str
    """The strategy of the agents that named none."""
    mode: str
    """`live` or `simulated`."""
    seed: int
    status: str
    """`converged`: no agent has a move left. `limit` or `interrupted`: it was stopped early. Or `failed`."""
    welfare: float | None
    """How good the allocation is for everyone together, by the mechanism's measure."""
    reference: dict[str, Any] | None
    """What the welfare is compared with: a `value`, and its `kind` (`optimum`, `bound` or `equilibrium`)."""
    gap: float | None
    """How far the welfare is below the reference, as a fraction of the reference's size."""
    rounds: int
    deals: int
    messages: int
    """Those between agents, without repeats."""
    seconds: dict[str, float]
    """`startup`, `negotiation` and `total`."""
    allocation: dict[str, Any] = field(repr=False)
    """What each user gets, by name."""
    agents: dict[str, dict[str, Any]] = field(repr=False)
    """Each user's and node's `role`, `strategy`, `utility` and `paid`, by name."""
    details: dict[str, Any] = field(repr=False)
    """The mechanism's own figures, and `remarks`."""
    folder: Path | None = field(default=None, compare=False)
    """Where the run's files are, if they were kept."""
    _tables: dict[str, Table] = field(default_factory=dict, repr=False, compare=False)
    _history: list[Any] = field(default_factory=list, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        keys = [f.name for f in fields(self) if f.name != "folder" and not f.name.startswith("_")]
        return {key: getattr(self, key) for key in keys}

    def _repr_html_(self) -> str:
        from .output.notebook import result_html

        return result_html(self.to_dict(), self._tables.get("allocation"))

    def history(self) -> list[dict[str, Any]]:
        """A flat row for each consistent state, from the start: `step`, `round`, `seconds`, `welfare`."""
        rows = (msgspec.structs.astuple(point)[1:] for point in self._history)
        return [
            {"step": step, "round": round_, "seconds": seconds, "welfare": welfare}
            for step, (round_, seconds, welfare) in enumerate(rows)
        ]
