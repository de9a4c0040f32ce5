"""Tables saved as text, with commas, semicolons, tabs, bars or spaces between the cells."""

import csv
import io
import re
from collections.abc import Iterator

from ..errors import InputError
from ..options import Options
from ..records import Record
from .entries import shown
from .limits import MOST_ENTRIES, TOO_MANY
from .numbers import is_number
from .table import Row, Table
from .text import Text


class DelimiterOptions(Record, frozen=True, kw_only=True):
    delimiter: str | None = None


# In the order that settles a tie: a comma is the likeliest to be part of a number or a name.
_NAMED = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
# Excel reads and writes this hint as a first line.
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
# Braces hold an edge's attributes in the edge lists that networkx writes.
_SPACED = re.compile(r'"([^"]*)"|(\{.*)|(\S+)')
_ENCLOSED = re.compile(r'"[^"]*"| \{.*')
_RULE = re.compile(r":?[-=]{3,}:?")
_SAMPLE_CHARACTERS = 2**16


def read_delimited(text: Text, options: Options) -> Table:
    hint = _HINT.match(text.content)
    content = text.content[hint.end() - 1 :] if hint else text.content
    delimiter = _chosen(options) or (hint[1] if hint and hint[1] != '"' else _detect(content))
    if content.count("\n") + (delimiter != " ") * content.count(delimiter) > MOST_ENTRIES:
        raise text.error(TOO_MANY)
    rows = _spaced_rows(content) if delimiter == " " else _rows(content, delimiter, text.name)
    return Table(text.name, rows, delimiter, options)


def _chosen(options: Options) -> str | None:
    given = options.take(DelimiterOptions).delimiter
    delimiter = given and (_NAMED | {"\\t": "\t"}).get(given.lower(), given)
    if delimiter and (len(delimiter) > 1 or delimiter in '"\r\n'):
        raise InputError(
            f"expected one character or one of {', '.join(_NAMED)}, found {shown(delimiter)}",
            "--with delimiter",
        )
    return delimiter


def _detect(content: str) -> str:
    """The delimiter that sets free the most numbers, and after that splits the most lines."""
    sample = _ENCLOSED.sub("0", content.lstrip()[:_SAMPLE_CHARACTERS]).split("\n")
    lines = [line for line in sample if line.strip() and not re.match(r"[#%][ #%]", line)][:100]

    def score(delimiter: str | None) -> tuple[int, int]:
        split = [line for line in lines if len(line.split(delimiter)) > 1]
        voting = [line for line in split if delimiter != "," or not _has_commas_in_numbers(line)]
        return sum(len(_numbers(line, delimiter)) for line in voting), len(split)

    best = max("\t;|,", key=score)
    (numbers, split), spaced = score(best), score(None)
    # Tabs and spaces mixed, as in a file lined up by hand.
    mixed = best == "\t" and len({line.count("\t") for line in lines}) > 1
    lined_up = mixed and len({len(line.split()) for line in lines}) == 1
    return " " if (lined_up or 2 * split <= len(lines)) and spaced > (numbers, split) else best


def _numbers(line: str, delimiter: str | None) -> list[str]:
    return [cell for cell in map(str.strip, line.split(delimiter)[:50]) if is_number(cell)]


def _has_commas_in_numbers(line: str) -> bool:
    """Whether another mark sets free a number with a comma in it, as in Ada;1,50."""
    return any("," in cell.strip(",") for mark in "\t;|" if mark in line for cell in _numbers(line, mark))


def _spaced_rows(content: str) -> Iterator[Row]:
    for number, line in enumerate(content.split("\n"), 1):
        if line.lstrip().startswith(("#", "%")):
            yield Row(number, [line.strip()])
        else:
            yield Row(number, ["".join(parts).strip() for parts in _SPACED.findall(line.partition(" # ")[0])])


def _rows(content: str, delimiter: str, name: str) -> Iterator[Row]:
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
                yield Row(line, [_unwrapped(cell) for cell in cells])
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
