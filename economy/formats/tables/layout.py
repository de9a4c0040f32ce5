"""Where a table starts, whether it has a header, and what it is a table of."""

from typing import Literal

from ...errors import InputError
from ...records import Record
from ..text.names import folded, keyword
from ..text.numbers import is_number
from . import headings
from .table import HEADER_WITHIN, InputRow, InputTable

Layout = Literal["wishes", "long", "edges"]


class LayoutOptions(Record, frozen=True, kw_only=True):
    table: Layout | None = None
    header: bool | None = None


def find_layout(table: InputTable, headed: bool = False) -> Layout:
    """Skip the title, take the header if there is one, and say what the rest holds."""
    given = table.options.take(LayoutOptions)
    if given.header is not False and take_known_header(table):
        return given.table or ("edges" if headings.ends(table.headings) else "long")
    skip_title(table)
    layout = given.table or _guess(table)
    has_header = {"wishes": _heads_wishes, "long": _heads_long, "edges": _heads_edges}[layout]
    if headed or has_header(table) if given.header is None else given.header:
        table.take_header()
    return layout


def take_known_header(table: InputTable) -> bool:
    """Take a row that names the ends of edges, or people, goods and values."""
    for at, row in enumerate(table.rows[:HEADER_WITHIN]):
        if row.is_text and (headings.ends(row.filled) or headings.long_form(row.filled)):
            # One row as wide may be a title with commas in it, unless these words are names in other rows.
            wide = sum(len(above.filled) >= len(row.filled) for above in table.rows[:at])
            others = (other for other in table.rows if other.cells != row.cells)
            if wide > 1 or (wide and any(set(row.filled) & set(other.cells) for other in others)):
                return False
            table.skip_title(at)
            table.take_header()
            return True
    return False


def skip_title(table: InputTable) -> None:
    """Skip lone pieces of text at the top, and short rows above a wider one that is all text."""
    top = table.rows[:HEADER_WITHIN]
    start = 0
    for at, row in enumerate(top[:-1]):
        if len(row.filled) > 1 or not row.is_text or _heads_one_good(row, top[at + 1 :]):
            break
        start = at + 1
    if all(len(row.filled) == 1 for row in table.rows):
        start = max(start - 1, 0)
    widest = max(range(start, len(top)), key=lambda at: top[at].span * top[at].is_text)
    header = top[widest]
    short = all(len(row.filled) < (len(header.filled) if row.is_text else 3) for row in top[start:widest])
    if (
        header.is_text
        and short
        and header.span > top[start].span
        and not all(row.is_text for row in top[widest:])
    ):
        start = widest
    table.skip_title(_header_below(top, start))


def _heads_one_good(row: InputRow, below: list[InputRow]) -> bool:
    """Whether a lone cell is a header such as ",piano": the rows below fill its column and the one before."""
    at = row.span - 1
    narrow = at > 0 and all(other.span <= row.span and not any(other.cells[: at - 1]) for other in below)
    return narrow and bool(below[0].cells[at - 1]) and not is_corner(below[0].cells[at - 1])


def _header_below(top: list[InputRow], start: int) -> int:
    """A title as wide as the table shows by what follows: a heading such as "name", or a gap and a header."""
    if is_corner(top[start].cells[0]):
        return start
    for at in range(start + 1, min(start + 4, len(top) - 1)):
        above, row, below = top[at - 1 : at + 2]
        width = max(other.span for other in top[at:])
        if row.is_text and row.span == width and all(row.cells[1:width]) and not below.is_text:
            set_apart = row.line - above.line > below.line - row.line
            if set_apart or is_corner(row.cells[0]):
                return at
    return start


def _guess(table: InputTable) -> Layout:
    """Without headings to go by, only a narrow table can hold anything but a row of values a person."""
    first, below = table.rows[0], table.rows[1:] or table.rows
    if table.width not in (2, 3):
        return "wishes"
    if all(row.cells[-1].startswith("{") for row in table.rows):
        return "edges"
    if all(cell.isdecimal() for row in table.rows for cell in row.cells[:2]):
        return _guess_among_numbers(table)
    named = (sum(bool(row.cells[at]) and not is_number(row.cells[at]) for row in below) for at in (0, 1))
    if 2 * min(named) <= len(below) or headings.find(first.cells[:2], headings.ASIDE) is not None:
        return "wishes"
    return _guess_among_names(table)


def _guess_among_names(table: InputTable) -> Layout:
    """Two columns of names are links if some name stands in both."""
    firsts, seconds = ({folded(cell) for cell in table.column(at)} for at in (0, 1))
    headed = table.rows[0].is_text and is_corner(table.rows[0].cells[0])
    # Nobody comes twice, so this is a row a person, with bad cells or a second column of text.
    if headed and len(firsts) == len(table.rows):
        return "wishes"
    if firsts & seconds:
        table.remark("each row is read as a link between two nodes.")
        return "edges"
    if table.width == 2:
        raise table.error(
            "the kind of this file is unknown; if each row is a link, say `options.table=edges`"
        )
    table.remark("each row is read as person, good and value (links: `options.table=edges`).")
    return "long"


def _guess_among_numbers(table: InputTable) -> Layout:
    """Two columns of whole numbers are links if they use a whole range, and no row has a number twice."""
    pairs = [(row.cells[0], row.cells[1]) for row in table.rows]
    nodes = {node for pair in pairs for node in pair}
    dense = len(nodes) > 2 and any(nodes == set(map(str, range(low, low + len(nodes)))) for low in (0, 1))
    linked = dense and all(source != target for source, target in pairs)
    spaced = table.delimiter in (" ", "\t")
    if linked and (spaced or table.width == 2):
        table.remark("each row is read as a link between two nodes (values: `options.table=wishes`).")
        return "edges"
    if linked or (table.delimiter == " " and table.width == 2):
        raise table.error(
            "it has no header to say whether its rows are links (`options.table=edges`) "
            "or values (`options.table=wishes`)"
        )
    return "wishes"


def _heads_wishes(table: InputTable) -> bool:
    first = table.rows[0]
    corner, *rest = first.cells
    if first.is_text or is_corner(corner):
        return True
    below = table.rows[1:]
    if not corner and below and all(row.cells[0] for row in below):
        # Goods that are numbers, over a column of names or of row numbers.
        counting = [row.cells[0] for row in below] == [str(at) for at in range(len(below))]
        if counting or not any(is_number(row.cells[0]) for row in below):
            return True
    words = [at for at, cell in enumerate(rest, 1) if any(map(str.isalpha, cell)) and not is_number(cell)]
    if 2 * len(words) > len(rest):
        return True
    if words:
        cell = table.entry(first, words[0])
        raise cell.error(
            f"{cell.shown} is not a number; if this row names the goods, say `options.header=true`"
        )
    table.remark("this row is read as values, not as a header (else: `options.header=true`).", first)
    return False


def is_corner(heading: str) -> bool:
    """Whether a heading says that its column names the rows."""
    return keyword(heading) in headings.PERSON | headings.GOOD or headings.is_identifier(heading)


def _heads_long(table: InputTable) -> bool:
    return table.rows[0].is_text and all(table.rows[0].cells)


def _heads_edges(table: InputTable) -> bool:
    first, *below = table.rows
    nodes = {folded(cell) for row in below for cell in row.cells[:2]}
    if (
        len(first.filled) == 2
        and first.cells[:2] == [str(len(nodes)), str(len(below))]
        and first.cells[0] not in nodes
    ):
        table.remark("taken as the counts of nodes and links (else: `options.header=false`).", first)
        return True
    if not below or not first.is_text or nodes & {folded(cell) for cell in first.cells[:2]}:
        return False
    if all(first.cells) and not below[0].is_text:
        return True
    raise InputError(
        "these two names occur nowhere else: say `options.header=true` if they are headings, "
        "and `options.header=false` if they are nodes",
        table.place(first),
    )
