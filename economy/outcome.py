"""Where agents stand, and what a mechanism says about the end of a run."""

from typing import Any, Literal

import msgspec

Cell = str | float | int | bool | None


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """What one agent tells the collector about itself."""

    # Net of payments. None where it is not a finite number.
    utility: float | None = 0.0
    paid: float = 0.0
    # The agent's term in the welfare. None where it is not a finite number.
    worth: float | None = 0.0
    # A user's entry in the result's `allocation`, as plain data.
    allocation: Any = None
    # A node's load, or the amount that a user holds.
    load: float = 0.0
    # The agents that serve this one now.
    uses: tuple[str, ...] = ()
    # Whatever else the mechanism's summary needs, as plain data.
    extra: dict[str, Any] = {}


class Reference(msgspec.Struct, frozen=True):
    """The welfare that a run is measured against: `optimum` only if proved, `bound` from above."""

    kind: Literal["optimum", "bound", "equilibrium"]
    value: float
    # By-products for the mechanism's summary, as plain data.
    extra: dict[str, Any] = {}
    unfinished: bool = False
    """A bound whose solver used up its budget, so a larger `rules.reference_seconds` may tighten it."""


class Ending(msgspec.Struct, frozen=True, kw_only=True):
    """The last consistent state of a run."""

    status: str
    welfare: float | None
    reference: Reference | None
    users: dict[str, Standing]
    nodes: dict[str, Standing]
    # Those who left or were dropped, as they stood then.
    departed: dict[str, Standing] = {}


class Table(msgspec.Struct, frozen=True):
    """Rows for the terminal and for a CSV file."""

    columns: list[str]
    rows: list[list[Cell]]


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    """A mechanism's account of an ending."""

    # Who got what: shown, and saved as allocation.csv.
    table: Table
    # Merged into the result's `details`, as plain data.
    details: dict[str, Any] = {}
    # Plain sentences, shown under the table.
    remarks: list[str] = []
    # False where the welfare and the reference do not measure the same thing; the gap is then 1.
    comparable: bool = True
    # Further tables, saved as NAME.csv.
    files: dict[str, Table] = {}
