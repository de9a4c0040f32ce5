"""Finds the changes in a table of any of its forms: for each period, who changes which key to what."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ....economy.errors import suggestion
from ....economy.formats.tables.table import HEADER_WITHIN, InputRow, InputTable
from ....economy.formats.text.entries import Entry, listed, shown
from ....economy.formats.text.names import folded, keyword, tidy
from ....economy.formats.text.numbers import is_blank, is_number
from .keys import Keys
from .order import in_order

# The likeliest heading comes first.
_HEADINGS = {
    "period": "period periods epoch step timestep tick slot interval timestamp datetime date day week month "
    "quarter year hour minute time when t round phase",
    "party": "party parties partyname name who agent user service client customer tenant person member "
    "participant node link",
    "key": "key field figure attribute parameter param property setting variable metric what",
    "value": "value newvalue new amount to val",
}
_WHEN = ("date", "day", "week", "month", "quarter", "year", "hour", "minute", "time")
# Columns that are no figures, even if they hold numbers.
_COUNTERS = {"", "id", "no", "nr", "row", "index", "unnamed0", "total", "sum", *_HEADINGS["period"].split()}
_ADVICE = "head its columns period, party, key and value; or period, and PARTY.KEY for each figure"
_MISSING = {"na", "n/a", "#n/a", "nan"}
# Keys that are no part of an entry.
PRESENCE = {"present", "presence", "active", "online", "status", "event", "action"}
JOINS = {"join", "joins", "joined", "arrive", "arrives", "return", "returns", "back", "add", "new"}
LEAVES = {"leave", "leaves", "left", "gone", "absent", "away", "remove", "removed", "offline", "inactive"}
# Columns that say yes in the period in which a party comes or goes.
FLAGS = {"join", "joins", "joined", "leave", "leaves", "left"}
ROLE = "role"


class Change(NamedTuple):
    """An empty `key` leaves it open which figure is meant."""

    party: Entry
    key: Entry
    value: Entry


class Layout:
    """`parties` are the names that the market begins with."""

    def __init__(self, table: InputTable, keys: Collection[Keys], parties: Collection[str]) -> None:
        self._table, self._keys = table, keys
        self._parties = {folded(name) for name in parties}
        self._names = parties
        self._take_header()
        self._free = list(range(table.width))
        self._party = self._claim("party")
        self._key = None if self._party is None else self._claim("key")
        self._when = self._claim_period()
        self._value = None if self._party is None else self._claim("value", self._key is not None)
        # The columns that are periods; and those that are figures, with the party if the heading names it.
        self._across: list[int] = []
        self._figures: dict[int, tuple[str, str]] = {}
        self._sort_the_rest()
        self.value_columns = [at for at in (self._value, *self._figures, *self._across) if at is not None]

    def periods(self) -> dict[str, list[Change]]:
        """In the order in which they are played."""
        periods: dict[str, list[Change]] = {tidy(self._table.headings[at]): [] for at in self._across}
        for label, row, party in self._rows():
            if self._across:
                for at in self._across:
                    periods[tidy(self._table.headings[at])] += self._keyed(row, party, at)
                continue
            changes = periods.setdefault(label, [])
            if self._key is not None or self._value is not None:
                changes += self._keyed(row, party, self._value)
            for at, (name, key) in self._figures.items():
                if self._is_filled(cell := self._table.entry(row, at)):
                    changes.append(Change(party or cell.reading(name), cell.reading(key), cell))
        order = in_order(list(periods), self._table)
        # A workbook stores a date as its midnight.
        midnight = " 00:00:00" if all(label.endswith(" 00:00:00") for label in order) else ""
        return {label.removesuffix(midnight): periods[label] for label in order}

    def _rows(self) -> Iterator[tuple[str, InputRow, Entry | None]]:
        """An empty period or party is that of the row above, as under merged cells."""
        table, above = self._table, dict[int, str]()
        for count, row in enumerate(table.rows, 1):
            if self._when and keyword(row.filled[0]) in ("total", "totals", "sum") and row is table.rows[-1]:
                table.remark(f"skipped the row {shown(row.filled[0])}.", row)
                continue
            for at in (*self._when, *([] if self._party is None else [self._party])):
                if row.cells[at]:
                    above[at] = tidy(row.cells[at])
                elif at in self._when or any(row.cells[other] for other in self.value_columns):
                    if at not in above:
                        noun = "period" if at in self._when else "party"
                        raise table.entry(row, at).error(f"the {noun} is missing")
                    table.remark(f"an empty cell under {self._heading(at)} repeats the one above it.")
            parts = [above[at] for at in self._when]
            label = " ".join([part.removesuffix(" 00:00:00") for part in parts[:-1]] + parts[-1:])
            party = None if self._party is None else table.entry(row, self._party)
            if party is not None:
                party = party.reading(party.text or above.get(party.at, ""))
            yield label or str(count if party is None else 1), row, party

    def _keyed(self, row: InputRow, party: Entry | None, at: int | None) -> list[Change]:
        assert party is not None
        key = party.reading("") if self._key is None else self._table.entry(row, self._key)
        cell = key.reading("") if at is None else self._table.entry(row, at)
        if self._is_filled(cell):
            return [Change(party, key, cell)]
        if key.text and not self._across:
            if keyword(key.text) in JOINS | LEAVES:
                return [Change(party, key, key.reading("yes"))]
            self._table.remark("a row with a key and no value changes nothing.")
        return []

    def _is_filled(self, cell: Entry) -> bool:
        if missing := cell.text.casefold() in _MISSING:
            self._table.remark(f"a cell that says {cell.shown} changes nothing.")
        return not missing and not is_blank(cell.text)

    def _take_header(self) -> None:
        table, words = self._table, set(" ".join(_HEADINGS.values()).split())

        def known(row: InputRow) -> int:
            return sum(
                keyword(cell) in words or ("." in cell and self._split(cell) is not None)
                for cell in row.filled
            )

        top = table.rows[:HEADER_WITHIN]
        wide = [at for at, row in enumerate(top) if len(row.filled) > 1] or [0]
        first = next((at for at in wide if known(top[at]) > 1), wide[0])
        if first > wide[0] and known(top[wide[0]]) and len(top[wide[0]].filled) >= len(top[first].filled):
            first = wide[0]
        table.skip_title(first)
        table.take_header()
        if len(wide) > 1:
            table.skip_notes()
        table.check_no_overflow()

    def _claim(self, what: str, even_a_figure: bool = False) -> int | None:
        for word in _HEADINGS[what].split():
            for at in self._free:
                heading = self._table.headings[at]
                taken = self._is_key(heading) or folded(heading) in self._parties
                if keyword(heading) == word and "." not in heading and (even_a_figure or not taken):
                    self._free.remove(at)
                    return at
        return None

    def _claim_period(self) -> list[int]:
        """A date and a time in two columns are one label."""
        headings = self._table.headings
        if (first := self._claim("period")) is None:
            return []
        more = [at for at in self._free if {keyword(headings[at]), keyword(headings[first])} <= {*_WHEN}]
        self._free = [at for at in self._free if at not in more]
        return sorted([first, *more], key=lambda at: _WHEN.index(keyword(headings[at])) if more else 0)

    def _sort_the_rest(self) -> None:
        table = self._table
        if self._party is None:
            self._guess_party()
        for at in self._free:
            heading = table.headings[at]
            bare = ("", heading) if self._is_key(heading) else None
            if found := self._split(heading) if self._party is None else bare:
                self._figures[at] = found
        rest = [at for at in self._free if at not in self._figures]
        if self._party is not None and not (self._when or self._figures) and self._value is None:
            self._across = [
                at
                for at in rest
                if keyword(table.headings[at]) not in _COUNTERS | {"note", "notes", "comment"}
            ]
            rest = [at for at in rest if at not in self._across]
            if self._across:
                self._check_across(self._party)
        elif not self._when and rest and rest[0] < min(self._figures, default=table.width):
            self._when = [rest.pop(0)]
            table.remark(f"{self._heading(self._when[0])} is read as the period.")
        elif not self._when:
            each = "each row is a period" if self._party is None else "all the rows are one period"
            table.remark(f'there is no column "period", so {each}.')
        if not (self._figures or self._across or self._value is not None):
            self._leave_out(rest if self._party is not None else [])
            raise table.error(f"found no changes in it; {_ADVICE}")
        self._leave_out(rest)

    def _check_across(self, party: int) -> None:
        """Any table of names and numbers has this form, so one of its names must be known."""
        table = self._table
        if self._parties.isdisjoint(map(folded, table.column(party))):
            raise table.error(f"it has no column of periods, and names no party of this market; {_ADVICE}")
        table.remark(f"the columns from {shown(table.headings[self._across[0]])} on are read as periods.")

    def _guess_party(self) -> None:
        for at in self._free:
            cells = [cell for cell in self._table.column(at) if cell]
            named = sum(folded(cell) in self._parties and not is_number(cell) for cell in cells)
            heading = self._table.headings[at]
            if 2 * named > len(cells) and not self._is_key(heading) and not self._split(heading):
                self._free.remove(at)
                self._party, self._key = at, self._claim("key")
                self._value = self._claim("value", self._key is not None)
                self._table.remark(f"{self._heading(at)} is read as the party.")
                return

    def _leave_out(self, columns: list[int]) -> None:
        """A column that may well be a misspelt figure is refused."""
        table = self._table
        assert table.header is not None
        known = [*self._names] if self._party is None else [n for keys in self._keys for n in keys.names]
        for at in columns if self._value is None else ():
            heading = table.entry(table.header, at)
            hint = suggestion(heading.text, dict.fromkeys(known))
            numeric = any(table.column(at)) and not table.holds_names(at)
            if keyword(heading.text) not in _COUNTERS and (
                numeric or "." in heading.text or hint.endswith("?")
            ):
                if self._party is not None:
                    for keys in self._keys:
                        if keys.has(heading.text.partition(".")[0]):
                            keys.path(heading)
                    raise heading.error(f"no party has a figure {heading.shown}{hint}")
                raise heading.error(f"{heading.shown} is not a party's name, a dot and a figure{hint}")
        if columns:
            names = [table.headings[at] or f"number {at + 1}" for at in columns]
            table.remark(f"did not use the column{'s' * (len(names) > 1)} {listed(names)}.")

    def _split(self, heading: str) -> tuple[str, str] | None:
        """The party and the key in `search.wants`. Either may hold dots, and the party may be new."""
        if folded(heading) in self._parties:
            return heading, ""
        cuts = [
            (heading[: cut.start()], heading[cut.end() :]) for cut in re.finditer(r" ?[.:/_ ] ?", heading)
        ]
        known = [(name, key) for name, key in reversed(cuts) if folded(name) in self._parties]
        if folded(bare := heading.partition(" (")[0]) in self._parties:
            known.append((bare, ""))
        dotted = [(name, key) for name, key in cuts if name and heading[len(name)] == "."]
        fitting = (cut for cut in (*known, *dotted) if not cut[1] or self._is_key(cut[1]))
        return next(fitting, None) or next((cut for cut in known if cut in dotted), None)

    def _is_key(self, heading: str) -> bool:
        return keyword(heading) in {*PRESENCE, *FLAGS, ROLE} or any(keys.has(heading) for keys in self._keys)

    def _heading(self, at: int) -> str:
        return (
            f"the column {shown(self._table.headings[at])}"
            if self._table.headings[at]
            else "the column without a heading"
        )
