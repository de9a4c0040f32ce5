"""Tables saved as text, with commas, semicolons, tabs, bars or spaces between the cells."""

import csv
import io
import re
from collections.abc import Iterator

from ...errors import InputError
from ..text.decoding import Text
from ..text.limits import check_entries
from .delimiters import QUOTED, chosen_delimiter, detect_delimiter
from .table import InputRow, InputTable

# Excel reads and writes this hint as a first line.
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# Braces hold an edge's attributes in the edge lists that networkx writes.
_SPACED = re.compile(rf"{QUOTED}|(\{{.*)|(\S+)")
_RULE = re.compile(r":?[-=]{3,}:?")


def read_delimited(text: Text) -> InputTable:
    hint = _HINT.match(text.content)
    content = text.content[hint.end() - 1 :] if hint else text.content
    hinted = hint[1] if hint and hint[1] != '"' else None
    delimiter = chosen_delimiter(text.options) or hinted or detect_delimiter(text)
    check_entries(content.count("\n") + (delimiter != " ") * content.count(delimiter), text.name)
    rows = _spaced_rows(content) if delimiter == " " else _rows(content, delimiter, text.name)
    return InputTable(text.name, rows, delimiter, text.options)


def _spaced_rows(content: str) -> Iterator[InputRow]:
    for number, line in enumerate(content.split("\n"), 1):
        if line.lstrip().startswith(("#", "%")):
            yield InputRow(number, [line.strip()])
        else:
            found = _SPACED.findall(line.partition(" # ")[0])
            cells = (inner.replace('""', '"') + "".join(bare) for inner, *bare in found)
            yield InputRow(number, [cell.strip() for cell in cells])


def _rows(content: str, delimiter: str, name: str) -> Iterator[InputRow]:
    # The two added line ends give a last, empty row, unless an open quote swallows them.
    reader = csv.reader(io.StringIO(content + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    swallowed = re.compile(rf"{re.escape(delimiter)} ?\d")
    line, cells = 1, []
    try:
        for cells in reader:
            if reader.line_num > line:
                for at, cell in enumerate(cells, 1):
                    at_end = cell.endswith("\n\n") and at == len(cells)
                    if at_end or ("\n" in cell and swallowed.search(cell)):
                        raise InputError(
                            "this quotation mark is not closed", f"{name}, line {line}, column {at}"
                        )
            if not all(_RULE.fullmatch(cell.strip()) for cell in cells if cell):
                yield InputRow(line, [_unwrapped(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        cause = (
            f"a cell is longer than {csv.field_size_limit():,} characters; is a quotation mark not closed?"
        )
        raise InputError(cause, f"{name}, line {line}") from None


def _unwrapped(cell: str) -> str:
    """The cell without space around it, or the ="…" by which exports keep a spreadsheet from changing it."""
    cell = cell.strip().strip("\ufeff\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell
