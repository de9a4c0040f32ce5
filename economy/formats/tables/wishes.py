"""Tables with a row for each person or for each good, as people type them and as forms export them."""

from ...data import Valuations
from ...records import Record
from ..text.entries import listed
from ..text.names import numbered, tidy
from . import choices
from .form import Form, Line, name_in
from .grids import Grid, fold_conflicts, grids, tick_echoes
from .judging import LIMIT_OF, Judge
from .labels import Role, is_question, seats_in
from .layout import LayoutOptions, is_corner
from .margins import Known, Margin
from .meaning import Answers, interpret
from .naming import row_names
from .respondents import distinct, respondents
from .table import InputRow, InputTable


class GridOptions(Record, frozen=True, kw_only=True):
    # Whether the good under "Rate these [Piano]" is just "Piano".
    short_names: bool = True


def read_wide(table: InputTable) -> Valuations:
    table.skip_notes()
    _align_header(table)
    table.check_no_overflow()
    tick_echoes(table)
    return _Wide(Form(table)).read()


def _align_header(table: InputTable) -> None:
    """R, and people who type a table, leave out the cell above the names."""
    header = table.header
    short = header and header.cells[0] and header.span == table.width - 1 and not is_corner(header.cells[0])
    if header and short and table.holds_names(0) and all(table.column(table.width - 1)):
        header.cells.insert(0, header.cells.pop())
        table.remark("the header is one cell short, so it is taken to name only goods.", header)


class _Wide:
    def __init__(self, form: Form) -> None:
        self._form, self._table, self._reading = form, form.table, form.reading
        self._layout = form.options.take(LayoutOptions).table
        lines = [line for line in map(form.column, range(form.table.width)) if not form.is_skipped(line)]
        wanted = [line for line in lines if not form.goods or form.goods.has(*line.names)]
        self._ranked = [] if self._layout == "wishes" else self._ranked_among(wanted)
        free = sorted({line.at for line in lines} - {line.at for line in self._ranked})
        self._named, self._turned = row_names(form, free, may_turn=not self._ranked)
        self._columns = [line.at for line in lines if line.at not in self._named]
        self._down = Judge(form, "good" if self._turned else "person")
        self._across = Judge(form, "person" if self._turned else "good")
        self._grid = Grid("", {})

    def _ranked_among(self, lines: list[Line]) -> list[Line]:
        if self._layout != "choices":
            return choices.ranked_columns(self._form, lines)
        if self._form.goods:
            return lines if lines[1:] else []
        named, _ = row_names(self._form, [line.at for line in lines], may_turn=False)
        rest = [line for line in lines if line.at > max(named, default=-1)]
        return choices.headed_as_choices(lines) or (rest if rest[1:] else [])

    def read(self) -> Valuations:
        form, table, reading = self._form, self._table, self._reading
        plain = [at for at in self._columns if not self._across.is_aside(form.column(at))]
        down = self._down.by_name([form.row(at, self._named, plain) for at in range(len(table.rows))])
        if not down:
            raise table.error("there is no row left in it")
        across = [form.column(at, self._rows(down)) for at in self._columns]
        across, style = self._answer_columns(across)
        if style is None:
            down, across = self._by_numbers(down, across)
        for line in self._down.summaries + self._across.summaries if style else ():
            form.leave_out(line, "a summary of the others")
        rows, sides = self._row_names(self._rows(down))
        if style:
            reading.layout = "a row of choices for each person"
            reading.people = sides
            answers = choices.answers_in(form, rows, across, style)
            reading.layout += " (else: `options.table=wishes`)"
        else:
            answers = self._matrix(rows, sides, across)
        self._explain_rows()
        form.note_duties(self._named)
        interpret(reading, answers)
        tops = reading.people if self._turned else reading.goods
        self._take_margins(rows, sides, [] if style else list(zip(tops, across, strict=True)))
        form.keep.check_all_found()
        form.goods.check_all_found()
        return reading.finish()

    def _rows(self, lines: list[Line]) -> list[InputRow]:
        return [self._table.rows[line.at] for line in lines]

    def _only(self, lines: list[Line], kept: set[int], reason: str) -> list[Line]:
        kept |= {line.at for line in lines if self._across.is_kept(line)}
        for line in lines:
            if line.at not in kept:
                self._form.leave_out(line, reason)
        return [line for line in lines if line.at in kept]

    def _answer_columns(self, lines: list[Line]) -> tuple[list[Line], choices.Style | None]:
        """The columns that hold the wishes; and their style, if their cells name goods."""
        form = self._form
        if (
            self._named
            and self._table.header
            and lines
            and lines[0].at < self._named[0]
            and not lines[0].name
        ):
            form.leave_out(lines.pop(0), "it numbers the rows")
        picked = bool(form.goods) and not self._turned
        wanted = {line.at for line in lines if picked and form.goods.has(*line.names)}
        found = grids(
            {line.at: line.name for line in lines if line.at in wanted or not picked}, form.is_export
        )
        sure = wanted.union((line.at for line in self._ranked), *(grid.goods for grid in found))
        left = self._across.by_name(
            [line for line in lines if line.at not in sure or form.stated_limit(line)]
        )
        sure -= {line.at for _, line in self._across.margins}
        lines = sorted(left + [line for line in lines if line.at in sure], key=lambda line: line.at)
        if self._ranked:
            self._only(lines, {line.at for line in self._ranked}, "not one of the choices")
            return self._ranked, "ranked"
        found = found if picked else fold_conflicts(self._table, found)
        if len(found) > 1 and not picked:
            asked = listed([grid.question or "days" for grid in found])
            raise self._table.error(
                f"it holds several questions, {asked}; name the one that counts as `options.goods=QUESTION`, "
                "or several, with commas between, if each of their columns is a good"
            )
        self._grid = found[0] if len(found) == 1 else self._grid
        if picked:
            lines = self._only(lines, wanted, "not among `options.goods`")
        elif self._grid.question:
            lines = self._only(lines, set(self._grid.goods), "not part of the question")
        if not lines and (barred := [line for role, line in self._across.margins if role == "conflicts"]):
            self._across.margins.remove(("conflicts", barred[0]))
            return barred[:1], "lists"
        if not self._turned and self._layout != "wishes" and (lists := self._lists(lines)):
            return lists, "lists"
        lines = lines if picked or self._grid.question else self._across.by_kind(lines)
        if not lines:
            raise self._table.error(
                "the kind of this file is unknown: a table needs a column of values for each good "
                "(if its cells were not told apart: `options.delimiter=CHARACTER`)"
            )
        return lines, None

    def _lists(self, lines: list[Line]) -> list[Line]:
        form = self._form
        filled = [line for line in lines if form.kind(line.cells) not in ("date", "address", "blank")]
        lists = filled if self._layout == "choices" else choices.list_columns(form, filled)
        chosen = {line.at for line in lists}
        rest = [line for line in filled if lists and line.at not in chosen]
        rivals = [line for line in rest if form.kind(line.cells) != "text" and not is_question(line.name)]
        if rivals or (
            len(lists) > 1 and not self._grid.goods and any(is_question(line.name) for line in lists)
        ):
            raise self._table.error(
                f"the wishes may be the lists under {lists[0].label} (`options.goods=HEADING`), "
                f"or stand under {(rivals or lists[1:])[0].label} (`options.skip=HEADING` "
                "leaves a column out)"
            )
        return self._only(lines, chosen, "not one of the lists") if lists else []

    def _by_numbers(self, down: list[Line], across: list[Line]) -> tuple[list[Line], list[Line]]:
        form = self._form

        def rows(lines: list[Line]) -> list[Line]:
            return [form.row(line.at, self._named, [each.at for each in across]) for line in lines]

        across = self._across.by_numbers(across, self._across.summaries)
        return self._down.by_numbers(rows(down), rows(self._down.summaries)), across

    def _row_names(self, rows: list[InputRow]) -> tuple[list[InputRow], list[str]]:
        if not self._turned:
            return respondents(self._form, rows, self._named)
        if not self._named:
            return rows, numbered("good", len(rows))
        cells = [self._table.entry(row, self._named[0]).reading(name_in(row, self._named)) for row in rows]
        return rows, distinct(cells, "good", self._form.options)

    def _matrix(self, rows: list[InputRow], sides: list[str], across: list[Line]) -> Answers:
        table, reading, turned = self._table, self._reading, self._turned
        noun, origin = "person" if turned else "good", "numbered in order (if the first row names them: "
        tops, origin = numbered(noun, len(across)), origin + "`options.header=true`)"
        if table.header:
            short = self._grid.goods if self._form.options.take(GridOptions).short_names else {}
            cells = [
                table.entry(table.header, line.at).reading(short.get(line.at, line.name)) for line in across
            ]
            tops, origin = distinct(cells, noun, table.options), "the columns"
            origin += f" under {listed([self._grid.question])}" * bool(self._grid.question)
            origin += "" if turned else " (else: `options.goods=A,B,C`)"
        values = [[row.cells[line.at] for line in across] for row in rows]
        if turned:
            reading.layout = "a row for each good (else: `options.people=rows`)"
            reading.people, reading.goods, reading.people_from = tops, sides, origin
            values = list(map(list, zip(*values, strict=True)))
        else:
            reading.layout = "a row for each person (else: `options.people=columns`)"
            reading.people, reading.goods, reading.goods_from = sides, tops, origin

        def locate(person: int, good: int) -> str:
            row, column = (good, person) if turned else (person, good)
            return table.place(rows[row], across[column].at)

        # A corner such as "Name (1 = best)" speaks of the answers, and so does what all headings repeat.
        corner = [table.headings[at] for at in self._named[:1]]
        question = self._grid.question or _repeated([line.name for line in across])
        numbers = table.numbers_among([cell for row in values for cell in row])
        plain = self._layout == "wishes" and not table.header
        return Answers(
            values, locate, numbers, question, "; ".join(table.context + corner), "values" if plain else None
        )

    def _explain_rows(self) -> None:
        origin = "numbered in order (if the first column names them: `options.names=true`)"
        if self._named:
            labels = " and ".join(self._form.column(at).label for at in self._named)
            other = (
                "`options.people=columns` `options.goods=HEADING`"
                if self._turned
                else "`options.people=HEADING`"
            )
            if self._form.column_kind(self._named[0]) == "number":
                other = "`options.names=false`"
            origin = f"named in column {labels} (else: {other})"
        if self._turned:
            self._reading.goods_from = origin
        else:
            self._reading.people_from = origin

    def _take_margins(self, rows: list[InputRow], sides: list[str], tops: list[tuple[str, Line]]) -> None:
        table = self._table
        for role, line in self._across.margins:
            self._take(role, line, [(name, row, line.at) for name, row in zip(sides, rows, strict=True)])
        for role, line in self._down.margins:
            if not tops:
                raise self._form.ask(line, "is named like a limit, but the columns are no goods", "person")
            self._take(role, line, [(name, table.rows[line.at], top.at) for name, top in tops])
        seats = {good: count for good in self._reading.goods if (count := seats_in(good)) is not None}
        if seats and "copies" not in self._reading.margins:
            self._reading.margins["copies"] = Margin("from the goods' names", dict(seats))
            self._reading.seats = True

    def _take(self, role: Role, line: Line, places: list[tuple[str, InputRow, int]]) -> None:
        reading = self._reading
        cells = [(name, self._table.entry(row, at)) for name, row, at in places]
        if role != "conflicts":
            self._form.set_margin(LIMIT_OF[role], line, cells)
            reading.seats |= role == "seats"
            return
        goods = Known(reading.goods, "good", "")
        for person, cell in cells:
            for piece in choices.pieces(cell.text):
                if goods.has(piece):
                    reading.forbid(person, goods.name(piece))
                elif self._ranked:
                    self._table.remark(
                        f"the conflict {listed([piece])} is nobody's choice, so it is no good."
                    )
                else:
                    raise cell.error(
                        f"{listed([tidy(piece)])} is none of the goods; correct it, "
                        "or leave the column out with `options.skip=HEADING`"
                    )
        reading.meaning += f"; the goods in the {line.noun} {line.label} are forbidden"


def _repeated(names: list[str]) -> str:
    """The words that all these headings share, as in "Rank Robots" and "Rank Compilers"."""
    common = set(names[0].split()).intersection(*map(str.split, names[1:]))
    return " ".join(word for word in names[0].split() if word in common) if names[1:] else ""
