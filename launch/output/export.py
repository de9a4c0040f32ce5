"""Writes results and scenarios as the files that people pass on."""

import csv
import io
from pathlib import Path

from ...economy.errors import InputError
from ...economy.outcome import Cell, Table
from ...economy.scenario import Scenario
from ..catalogue.sources import to_plain
from ..result import Result
from ..storage.folder import RunFolder, write_file, write_json


def as_text(cell: Cell) -> Cell:
    """Keep a spreadsheet from taking text for a formula."""
    risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{cell}" if risky else cell


def write_csv(path: Path, table: Table) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_text, table.columns))
    writer.writerows(map(as_text, row) for row in table.rows)
    content = text.getvalue()
    # Excel needs the byte-order mark to read anything beyond ASCII.
    write_file(path, content.encode("ascii" if content.isascii() else "utf-8-sig"))


def write_result(folder: RunFolder, result: Result) -> None:
    for name, table in result._tables.items():
        write_csv(folder.path / f"{name}.csv", table)
    write_json(folder.result, result.to_dict())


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
