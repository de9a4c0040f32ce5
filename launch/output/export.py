"""Writes tables and scenarios as the files that people pass on."""

import csv
import io
import re
from pathlib import Path

from ...economy.errors import InputError
from ...economy.outcome import Cell, Table
from ...economy.scenario import Scenario
from ..catalogue.sources import to_plain
from ..storage.files import write_file, write_json

# Where a cell may begin: a spreadsheet that parts cells at semicolons or tabs ignores the commas' quotes.
_FORMULA = re.compile(r"\A(?=[\t\r]|\s*[=+@-])|(?<=[;\t\r\n])(?=[ \"]*[=+@-])")


def as_text(cell: Cell) -> Cell:
    """Keep a spreadsheet from taking text, or a piece of it, for a formula."""
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def write_csv(path: Path, table: Table, *, durable: bool = False) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_text, table.columns))
    writer.writerows(map(as_text, row) for row in table.rows)
    content = text.getvalue()
    # Excel needs the byte-order mark to read anything beyond ASCII.
    write_file(path, content.encode("ascii" if content.isascii() else "utf-8-sig"), durable=durable)


def check_place(path: Path) -> None:
    if not path.absolute().parent.is_dir():
        raise InputError(f"there is no such folder to write {path.name} in", str(path.parent))


def write_scenario(path: Path, scenario: Scenario) -> None:
    check_place(path)
    if path.suffix.lower() == ".toml":
        import tomli_w

        write_file(path, tomli_w.dumps(to_plain(scenario)).encode())
    elif path.suffix.lower() == ".json":
        write_json(path, to_plain(scenario))
    else:
        raise InputError("a scenario's file name must end in .json or .toml", str(path))
