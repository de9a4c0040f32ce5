"""A result as an HTML table, for notebooks."""

from collections.abc import Mapping
from html import escape
from typing import Any

from ...economy.outcome import Cell, Table
from .log import printable
from .terminal import SHOWN_ROWS, cell_text, verdict


def result_html(result: Mapping[str, Any], table: Table | None) -> str:
    table = table or Table(
        ["user", "allocation"], [[name, str(held)] for name, held in result["allocation"].items()]
    )
    heading = f"{result['status']}: {result['mechanism']} with {result['strategy']}; {verdict(result)}"
    notes = result["details"].get("remarks", [])[:SHOWN_ROWS]
    if len(table.rows) > SHOWN_ROWS:
        notes = [f"… and {len(table.rows) - SHOWN_ROWS} more rows.", *notes]
    head = "".join(f'<th style="text-align: left">{_text(column)}</th>' for column in table.columns)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table.rows[:SHOWN_ROWS])
    # The classes keep Jupyter from typesetting a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{_text(heading)}</strong></p>'
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"{''.join(f'<p>{_text(note)}</p>' for note in notes)}</div>"
    )


def _cell(cell: Cell) -> str:
    side = "left" if isinstance(cell, str) else "right"
    return f'<td style="text-align: {side}">{_text(cell_text(cell))}</td>'


def _text(text: str) -> str:
    return escape(printable(text))
