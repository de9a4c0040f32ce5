"""Where agents stand, and what a mechanism says about the end of a run."""

from typing import Any, Literal

import msgspec

Cell = str | float | int | bool | None


class Standing(msgspec.Struct, frozen=True, kw_only=True):
    """What one agent reports about itself after each deal. The result is made of these."""

    utility: float | None = 0.0
    """What the agent has gained, net of payments. None where it is not a finite number."""
    paid: float = 0.0
    """What it has paid, less what it has received. Over all agents this adds up to zero."""
    worth: float | None = 0.0
    """Its term in the welfare, such as a user's value or minus a node's cost. None if not finite."""
    allocation: Any = None
    """A user's entry in the result's `allocation`, as plain data."""
    load: float = 0.0
    """A node's load, or the amount that a user holds."""
    uses: tuple[str, ...] = ()
    """The names of the agents that serve this one now."""
    extra: dict[str, Any] = {}
    """Whatever else the mechanism's summary needs, as plain data."""
    weight: float = 1.0
    """How much its `worth` counts in a welfare that is a geometric mean. At 0 it does not count."""
    parts: bytes = b""
    """For an agent that speaks for many parties: the standing of each, packed. Only `rates` has these."""


class Reference(msgspec.Struct, frozen=True):
    """The welfare that a run is measured against."""

    kind: Literal["optimum", "bound", "equilibrium"]
    """An `optimum` is proved and a `bound` lies above it; only an `equilibrium` can be exceeded."""
    value: float
    """The welfare itself."""
    extra: dict[str, Any] = {}
    """By-products for the mechanism's summary, as plain data."""
    unfinished: bool = False
    """A bound whose solver used up its budget, so a larger `rules.reference_seconds` may tighten it."""
    optimum: float | None = None
    """Beside an `equilibrium`: the greatest welfare, if it is known. The page then shows the efficiency."""


class Ending(msgspec.Struct, frozen=True, kw_only=True):
    """The final state of a run. It never holds half of a deal."""

    status: str
    """`converged`, `limit`, `interrupted` or `failed`."""
    welfare: float | None
    """The `worth` of those present, combined as the plan says. None if one of them is not finite."""
    reference: Reference | None
    """What the welfare is measured against, if there is anything."""
    users: dict[str, Standing]
    """The users who are present, by name."""
    nodes: dict[str, Standing]
    """The nodes or links that are present, by name."""
    departed: dict[str, Standing] = {}
    """Those who left or were dropped, as they stood then."""
    seen: dict[str, int] = {}
    """How many of the others' private figures each agent says it was shown, where agents count them."""


class Table(msgspec.Struct, frozen=True):
    """Rows for the terminal and for a CSV file."""

    columns: list[str]
    """The headings."""
    rows: list[list[Cell]]
    """Each has a cell for each column: text, a number, a truth value or None."""


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    """A mechanism's account of how a run ended, which `Economy.summarise` returns."""

    table: Table
    """Who got what: shown, and saved as allocation.csv."""
    details: dict[str, Any] = {}
    """Merged into the result's `details`, as plain data."""
    remarks: list[str] = []
    """Plain sentences, shown under the table."""
    comparable: bool = True
    """False where the welfare and the reference do not measure the same thing; the gap is then 1."""
    files: dict[str, Table] = {}
    """Further tables by name, each saved as NAME.csv. Those named `by_...` also make assignment.xlsx."""
