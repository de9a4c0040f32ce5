"""What a run shows in the terminal. Names are always shown as text, never as markup or control codes."""

import re
import sys
import time
from typing import Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table as RichTable
from rich.text import Text

from ...collector.store import Store
from ...economy.errors import counted
from ...economy.outcome import Cell, Reference, Table
from ..result import Result

SHOWN_ROWS = 20
_WIDEST_CELL = 200
# Where standard error is not a terminal, progress is a line at most this often.
_LOG_SECONDS = 2.0
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: ascii(found[0])[1:-1], text), style=style)


def say(console: Console, text: str, style: str = "") -> None:
    console.print(plain(text, style), soft_wrap=True)


def log(line: str) -> None:
    """A line on standard error, in one write so that threads do not mix theirs."""
    sys.stderr.write(f"{plain(line)}\n")
    sys.stderr.flush()


def number(value: Cell) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e6 <= abs(value) < 1e15 else f"{0.0 if abs(value) < 1e-12 else value:,.6g}"
    return "–" if value is None else str(value)


def cell_text(cell: Cell) -> str:
    text = number(cell)
    return text if len(text) <= _WIDEST_CELL else text[:_WIDEST_CELL] + "…"


class ProgressLine:
    """One line on standard error that follows a run."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = (
            Live(console=console, transient=True, auto_refresh=False) if console.is_terminal else None
        )
        self._next = time.monotonic() + (0 if self._live else _LOG_SECONDS / 2)

    def show(self, store: Store, reference: Reference | None) -> None:
        if time.monotonic() < self._next:
            return
        self._next = time.monotonic() + (0.1 if self._live else _LOG_SECONDS)
        progress = store.progress()
        if progress is None or progress.state == "gathering":
            line = "starting" + (f": waiting for {len(progress.silent)} agents" if progress else "")
        else:
            line = f"{progress.state}: round {progress.rounds}, {progress.deals} deals"
            line += f", welfare {number(store.cut().welfare)}"
            line += f" ({reference.kind} {number(reference.value)})" if reference else ""
            line += f"; no word from {', '.join(progress.silent[:3])}" if progress.silent else ""
        if self._live is None:
            say(self._console, line)
        else:
            self._live.start()
            self._live.update(plain(line), refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()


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


def show_result(console: Console, result: Result) -> None:
    table = result._tables["allocation"]
    show_table(console, table, SHOWN_ROWS)
    if len(table.rows) > SHOWN_ROWS:
        say(console, f"… and {len(table.rows) - SHOWN_ROWS} more rows in allocation.csv", "dim")
    console.print()
    strategies: list[dict[str, Any]] = result.details["strategies"]
    if len({entry["strategy"] for entry in strategies}) > 1:
        columns = ["strategy", "role", "agents", "mean utility"]
        show_table(console, Table(columns, [[e[c.replace(" ", "_")] for c in columns] for e in strategies]))
        console.print()
    for remark in result.details["remarks"]:
        say(console, remark)
    what = f"{result.mechanism} with {result.strategy}, {counted(len(result.agents), 'agent')}, {result.mode}"
    work = ", ".join(
        map(counted, (result.rounds, result.deals, result.messages), ("round", "deal", "message"))
    )
    say(console, f"{result.status}: {what}; {work}, {result.seconds['total']:.1f} s")
    say(console, verdict(result), "bold")
    if result.folder is not None:
        say(console, f"Saved in {result.folder}", "dim")


def verdict(result: Result) -> str:
    line = f"welfare {number(result.welfare)}"
    if result.reference is None:
        return f"{line}, no reference"
    line += f", {result.reference['kind']} {number(result.reference['value'])}"
    return line if result.gap is None else f"{line}, gap {100 * round(result.gap, 12) + 0.0:.3g}%"
