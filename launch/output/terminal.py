"""Numbers, lines and tables as a terminal shows them. Names stay text, and are never markup."""

import math
from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ...economy.outcome import Cell, Table
from .log import printable

SHOWN_ROWS = 20
_WIDEST_CELL = 200


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def say(console: Console, text: str, style: str = "") -> None:
    console.print(plain(text, style), soft_wrap=True)


def number(value: Cell) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{0.0 if abs(value) < 1e-12 else value:,.6g}"
    return "–" if value is None else str(value)


def cell_text(cell: Cell) -> str:
    text = number(cell)
    return text if len(text) <= _WIDEST_CELL else text[:_WIDEST_CELL] + "…"


def show_table(console: Console, table: Table, most: int | None = None) -> None:
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    rows = table.rows[:most]
    for index, column in enumerate(table.columns):
        numeric = any(type(row[index]) in (int, float) for row in rows)
        shown.add_column(
            plain(column), justify="right" if numeric else "left", overflow="fold", no_wrap=numeric
        )
    for row in rows:
        shown.add_row(*(plain(cell_text(cell)) for cell in row))
    console.print(shown)


def verdict(result: Mapping[str, Any]) -> str:
    """The last line on a result, from the content of result.json."""
    line, reference, gap = f"welfare {number(result['welfare'])}", result["reference"], result["gap"]
    if reference is None:
        return f"{line}, no reference"
    line += f", {reference['kind']} {number(reference['value'])}"
    if gap is not None:
        line += f", gap {100 * round(gap, 12) + 0.0:.3g}%"
    if (efficiency := efficiency_beside(reference, result["details"])) is not None:
        line += f"; optimum {number(result['details']['optimum'])}, efficiency {floored_percent(efficiency)}"
    return line


def efficiency_beside(reference: Mapping[str, Any] | None, details: Mapping[str, Any]) -> float | None:
    """A gap to an equilibrium says nothing of the optimum, so it is shown with this."""
    beside = reference and reference["kind"] == "equilibrium" and "optimum" in details
    return efficiency if beside and isinstance(efficiency := details.get("efficiency"), float) else None


def floored_percent(fraction: float) -> str:
    """Rounded down, so that only the whole shows as 100%."""
    return f"{math.floor(round(1e4 * fraction, 6)) / 100:g}%"
