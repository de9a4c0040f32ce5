"""Writes tables and scenarios as the files that people pass on."""

import codecs
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from ...economy.errors import InputError
from ...economy.outcome import Cell, Table
from ...economy.scenario import Scenario
from ..catalogue.sources import to_plain
from ..storage.files import write_file, write_json

# Where a cell may begin: a spreadsheet that parts cells at semicolons or tabs ignores the commas' quotes.
_FORMULA = re.compile(r"\A(?=[\t\r]|\s*[=+@-])|(?<=[;\t\r\n])(?=[ \"]*[=+@-])")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Excel's limits, and a column's width in characters.
_SHEET_ROWS, _SHEET_COLUMNS, _WIDEST_COLUMN = 2**20, 2**14, 60


def as_text(cell: Cell) -> Cell:
    """Keep a spreadsheet from taking text, or a piece of it, for a formula."""
    if not isinstance(cell, str):
        return cell
    # Most text is let through by a quicker look.
    harmless = cell[:1].isalnum() and not (";" in cell or "\t" in cell or "\r" in cell or "\n" in cell)
    return cell if harmless else _FORMULA.sub("'", cell)


def write_csv(path: Path, table: Table, *, durable: bool = False) -> None:
    lines = [_line(table.columns), *map(_line, table.rows)]
    # Excel needs the byte-order mark to read anything beyond ASCII.
    mark = b"" if all(map(bytes.isascii, lines)) else codecs.BOM_UTF8
    write_file(path, b"".join([mark, *lines]), durable=durable)


def _line(row: Sequence[Cell]) -> bytes:
    """The csv module copies a character at a time, which for a city's paths takes seconds."""
    cells = ["" if cell is None else _field(cell) if isinstance(cell, str) else str(cell) for cell in row]
    # A lone empty cell must not read as an empty line.
    return (('""' if cells == [""] else ",".join(cells)) + "\r\n").encode()


def _field(text: str) -> str:
    text = str(as_text(text))
    if "," in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def write_workbook(path: Path, sheets: Mapping[str, Table], *, durable: bool = False) -> None:
    """Text is marked as text, so none is taken for a formula or a number."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        rows = [row[:_SHEET_COLUMNS] for row in [list[Cell](table.columns), *table.rows][:_SHEET_ROWS]]
        for number, column in enumerate(zip(*rows, strict=True), 1):
            widest = max(len(str(value or "")) for value in column)
            sheet.column_dimensions[get_column_letter(number)].width = min(widest + 3, _WIDEST_COLUMN)
        for row in rows:
            cells = [
                WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", v) if isinstance(v, str) else v) for v in row
            ]
            for cell, value in zip(cells, row, strict=True):
                if isinstance(value, str):
                    cell.data_type = "s"
                if row is rows[0]:
                    cell.font = Font(bold=True)
            sheet.append(cells)
    content = io.BytesIO()
    book.save(content)
    write_file(path, content.getvalue(), durable=durable)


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
