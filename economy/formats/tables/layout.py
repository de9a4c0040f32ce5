"""Where a table starts, whether it has a header, and what it is a table of."""

from collections.abc import Callable
from itertools import groupby
from typing import Literal

from ...errors import InputError
from ...records import Count, Record
from ..text.names import folded, keyword
from ..text.numbers import is_number
from . import headings
from .grids import choice_rank, stack_header
from .table import HEADER_WITHIN, InputRow, InputTable
from .words import ANSWERS, kind_of

Layout = Literal["wishes", "choices", "long", "edges"]


class LayoutOptions(Record, frozen=True, kw_only=True):
    table: Layout | None = None
    header: bool | None = None
    # The header's line in the file.
    header_row: Count | None = None


class ValueOptions(Record, frozen=True, kw_only=True):
    # The column of values, in long form.
    values: str | int | None = None


def find_layout(table: InputTable, headed: bool = False) -> Layout:
    """Skip the title, take the header if there is one, and say what the rest holds."""
    given = table.options.take(LayoutOptions)
    chosen = given.table or ("long" if "values" in table.options.untaken() else None)
    if given.header_row:
        above = sum(row.line < given.header_row for row in table.rows)
        if given.header_row not in (row.line for row in table.rows):
            raise InputError(f"row {given.header_row} is empty", "`options.header_row`")
        table.skip_title(above)
    elif given.header is not False and not headed:
        stack_header(table)
    if given.header is not False and take_known_header(table):
        return chosen or _headed_layout(table)
    if given.header is not False and _take_choices_header(table):
        return chosen or "wishes"
    if not (headed := headed or bool(given.header_row)):
        skip_title(table)
    layout = chosen or _guess(table)
    has_header = {"long": _heads_long, "edges": _heads_edges}.get(layout, _heads_wishes)
    if headed or has_header(table) if given.header is None else given.header:
        table.take_header()
    return layout


def _headed_layout(table: InputTable) -> Layout:
    """Headings may mislead: a shift runs "from" and "to", and a person may have a "course" and a "score"."""
    ends, long = headings.ends(table.headings), headings.long_form(table.headings)
    if ends and not all(kind_of(cell) in ("date", "blank") for cell in table.column(ends[0])):
        return "edges"
    if not long or sum(map(bool, map(choice_rank, table.headings))) > 1:
        return "wishes"
    value = headings.value_column(table.headings)
    answers = [at for at in range(table.width) if at not in (*long, value) and _holds_answers(table, at)]
    people = len(set(table.column(long[0])))
    if value is None:
        once = people == len(table.rows)
        return (
            "wishes"
            if (once and _holds_answers(table, long[1])) or (table.width > 2 and not answers)
            else "long"
        )
    plain = [at for at in answers if not headings.is_identifier(table.headings[at]) and at > long[1]]
    return "wishes" if len(plain) > 1 and 3 * people > 2 * len(table.rows) else "long"


def _holds_answers(table: InputTable, at: int, start: int = 0) -> bool:
    kinds = [kind for cell in table.column(at)[start:] if (kind := kind_of(cell)) != "blank"]
    return 2 * sum(kind in ANSWERS for kind in kinds) > len(kinds)


def _take_choices_header(table: InputTable) -> bool:
    """Take the first full row if it asks for a first and a second choice, and the next gives no ranks."""
    top = table.rows[:HEADER_WITHIN]
    for at, row in enumerate(top[:-1]):
        if {1, 2} <= set(map(choice_rank, row.filled)) and not any(map(choice_rank, top[at + 1].cells)):
            if all(len(above.filled) < len(row.filled) for above in top[:at]):
                table.skip_title(at)
                table.take_header()
                return True
            break
    return False


def _text_test(table: InputTable) -> Callable[[InputRow], bool]:
    """Tells the rows that hold no answers. In a table of words or ticks, those are answers as numbers are."""
    kinds = [kind_of(cell) for row in table.rows[:HEADER_WITHIN] for cell in row.cells[1:]]
    if kinds.count("word") + kinds.count("rank") <= kinds.count("number"):
        return lambda row: row.is_text

    def is_text(row: InputRow) -> bool:
        answers = sum(kind_of(cell) in ANSWERS for cell in row.cells[1:])
        corner = not row.cells[0] or (is_corner(row.cells[0]) and kind_of(row.cells[0]) != "word")
        return row.is_text and (not answers or corner)

    return is_text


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
    top, is_text = table.rows[:HEADER_WITHIN], _text_test(table)
    start = 0
    for at, row in enumerate(top[:-1]):
        if len(row.filled) > 1 or not row.is_text or _heads_one_good(row, top[at + 1 :]):
            break
        start = at + 1
    if all(len(row.filled) == 1 for row in table.rows):
        start = max(start - 1, 0)
    widest = max(range(start, len(top)), key=lambda at: top[at].span * is_text(top[at]))
    header = top[widest]
    short = all(len(row.filled) < (len(header.filled) if row.is_text else 3) for row in top[start:widest])
    if (
        is_text(header)
        and short
        and header.span > top[start].span
        and not all(is_text(row) for row in top[widest:])
    ):
        start = widest
    table.skip_title(_header_below(top, start, is_text))


def _heads_one_good(row: InputRow, below: list[InputRow]) -> bool:
    """Whether a lone cell is a header such as ",piano": the rows below fill its column and the one before."""
    at = row.span - 1
    narrow = at > 0 and all(other.span <= row.span and not any(other.cells[: at - 1]) for other in below)
    return narrow and bool(below[0].cells[at - 1]) and not is_corner(below[0].cells[at - 1])


def _header_below(top: list[InputRow], start: int, is_text: Callable[[InputRow], bool]) -> int:
    """A title as wide as the table shows by what follows: a heading such as "name", or a gap and a header."""
    if is_corner(top[start].cells[0]):
        return start
    for at in range(start + 1, min(start + 4, len(top) - 1)):
        above, row, below = top[at - 1 : at + 2]
        width = max(other.span for other in top[at:])
        if is_text(row) and row.span == width and all(row.cells[1:width]) and not is_text(below):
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
    if _lists_pairs(table):
        return _pairs_or_wishes(table)
    if _holds_answers(table, 1, 1) and not set(table.column(0)) & set(table.column(1)):
        return "wishes"
    named = (sum(bool(row.cells[at]) and not is_number(row.cells[at]) for row in below) for at in (0, 1))
    if 2 * min(named) <= len(below) or headings.find(first.cells[:2], headings.ASIDE) is not None:
        return "wishes"
    return _guess_among_names(table)


def _lists_pairs(table: InputTable) -> bool:
    """Whether two columns, one of them of whole numbers, pair a few people with a few goods."""
    rows = table.rows[table.rows[0].is_text :]
    if table.width != 3 or not any(all(row.cells[at].isdecimal() for row in rows) for at in (0, 1)):
        return False
    firsts, seconds = ([row.cells[at] for row in rows] for at in (0, 1))
    recur = 3 * len(set(firsts)) <= 2 * len(rows) and len(set(seconds)) < len(rows)
    together = any(len(list(groupby(each))) == len(set(each)) for each in (firsts, seconds))
    named = any(all(kind_of(cell) in ("text", "address") for cell in each) for each in (firsts, seconds))
    return recur and (named or together) and len(set(zip(firsts, seconds, strict=True))) == len(rows)


def _pairs_or_wishes(table: InputTable) -> Layout:
    if table.holds_names(0) or table.holds_names(1):
        return "long"
    raise table.error(
        "each row may hold a person's number, a good's number and a value (`options.table=long`), "
        "or one person's values for three goods (`options.table=wishes`)"
    )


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
    table.remark("its rows are not read as links (else: `options.table=edges`).")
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
            "or values (`options.table=wishes`, or `options.table=long` for person, good and value)"
        )
    return _pairs_or_wishes(table) if _lists_pairs(table) else "wishes"


def _heads_wishes(table: InputTable) -> bool:
    first = table.rows[0]
    corner, *rest = first.cells
    if _text_test(table)(first) or is_corner(corner):
        return True
    below = table.rows[1:]
    if not corner and below and all(row.cells[0] for row in below):
        # Goods that are numbers, over a column of names or of row numbers.
        counting = [row.cells[0] for row in below] == [str(at) for at in range(len(below))]
        if counting or not any(is_number(row.cells[0]) for row in below):
            return True
    words = [at for at, cell in enumerate(rest, 1) if any(map(str.isalpha, cell)) and not is_number(cell)]
    if first.is_text:
        words = [at for at in words if kind_of(first.cells[at]) not in (*ANSWERS, "blank")]
    else:
        words = [at for at in words if kind_of(first.cells[at]) not in ("conflict", "blank")]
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
    return _text_test(table)(table.rows[0]) and all(table.rows[0].cells)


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
