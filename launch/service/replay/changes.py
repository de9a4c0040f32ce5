"""Reads a table of changes as periods, and checks each against the figures that it will meet."""

import bisect
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from ....economy.errors import InputError, quoted, suggestion
from ....economy.formats import SheetOptions
from ....economy.formats.tables.delimited import read_delimited
from ....economy.formats.tables.table import InputTable
from ....economy.formats.tables.workbook import ZIP_MARK, read_workbook
from ....economy.formats.text.decoding import decode, load
from ....economy.formats.text.entries import Entry, shown
from ....economy.formats.text.names import folded, keyword, tidy
from ....economy.options import Options
from ....economy.scenario import Role, Scenario
from ...catalogue.sources import EXAMPLES
from ...storage.files import plain_data
from ..figures import Edits, Figures
from .keys import NO, YES, Keys
from .layout import FLAGS, JOINS, LEAVES, PRESENCE, ROLE, Change, Layout
from .periods import Period

# What marks an option as one of this reader's, and not of the source's.
OPTION = "changes."
# Where a table names a party and no figure, it means the first of these that the party has.
_MAIN = ("wants", "traffic", "capacity", "value")
_ROLES: dict[str, Role] = {"user": "user", "node": "node", "link": "node"}


def read_changes(
    file: str, scenario: Scenario, given: Mapping[str, object], remark: Callable[[str], None]
) -> list[Period]:
    """`file` may be a bundled one's name. Raises InputError for the first change that would be refused."""

    def reworded(text: str) -> str:
        return text.replace("`options.", f"`options.{OPTION}")

    options, bundled = Options(given), {path.stem: path for path in (EXAMPLES / "changes").glob("*.csv")}
    try:
        raw = load(Path(file) if Path(file).is_file() else bundled.get(file, Path(file)))
        if raw.startswith(ZIP_MARK):
            table = read_workbook(raw, file, options.take(SheetOptions).sheet, "sheet", options)
        else:
            table = read_delimited(decode(raw, file, options))
        reader = _Reader(table, scenario)
        for key in options.untaken():
            raise InputError(f"this file has no option {quoted(OPTION + key)}", "`options`")
        return [reader.period(label, changes) for label, changes in reader.layout.periods().items()]
    except InputError as error:
        raise InputError(reworded(error.cause), reworded(error.place)) from None
    finally:
        for line in options.remarks:
            remark(reworded(line))


@dataclass
class _Step:
    """What one period does to one party."""

    changes: list[Change]
    role: Role = "user"
    present: bool | None = None
    patch: dict[str, Any] = field(default_factory=dict)
    # The cell that gave each key.
    cells: dict[str, Entry] = field(default_factory=dict)


class _Reader:
    def __init__(self, table: InputTable, scenario: Scenario) -> None:
        self._table, self._figures = table, Figures(0, scenario, (), 0.0)
        self._keys = Keys.of(scenario)
        self.layout = Layout(table, self._keys.values(), list(self._figures.parties))
        self._numbers = table.numbers(self.layout.value_columns)
        self._spellings = {folded(name): name for name in self._figures.parties}
        self._roles: dict[str, Role] = dict(self._figures.roles)
        # The entries with which those who are away will come back.
        self._away: dict[str, dict[str, Any]] = {}
        self._said: set[object] = set()

    def period(self, label: str, changes: list[Change]) -> Period:
        steps: dict[str, _Step] = {}
        for change in changes:
            steps.setdefault(self._name(change.party), _Step([])).changes.append(change)
        for name, step in steps.items():
            self._read(name, step)
        edits, before = self._edits(steps), self._figures
        try:
            self._figures = before.changed(
                edits, lambda line: self._say(line, f"period {shown(label)}: {line}")
            )
        except InputError as error:
            raise self._placed(error, steps) from None
        for name, step in steps.items():
            if name in self._figures.parties:
                self._away.pop(name, None)
            else:
                entry = (
                    plain_data(before.parties[name]) if name in before.parties else self._away.get(name, {})
                )
                self._away[name] = entry | step.patch
            self._roles[name] = step.role
        return Period(label, edits)

    def _edits(self, steps: Mapping[str, _Step]) -> Edits:
        """The figures of one who leaves are changed too, so that they are checked."""
        here = self._figures.parties
        return Edits(
            {name: step.patch for name, step in steps.items() if name in here and step.patch},
            {
                name: (step.role, self._away.get(name, {}) | step.patch)
                for name, step in steps.items()
                if name not in here and step.present
            },
            tuple(name for name, step in steps.items() if name in here and step.present is False),
        )

    def _name(self, party: Entry) -> str:
        if party.text in self._roles:
            return str(party.text)
        name = self._spellings.setdefault(folded(party.text), tidy(party.text))
        if name != tidy(party.text):
            self._say(
                "case", f"{party.place}: {party.shown} is taken as {shown(name)}; letter case is ignored."
            )
        return name

    def _read(self, name: str, step: _Step) -> None:
        figures, role = [], None
        for change in step.changes:
            if keyword(change.key.text) == ROLE and not self._is_figure(change.key):
                role = self._role(name, change.value)
            elif keyword(change.key.text) in FLAGS and folded(change.value.text) in NO:
                continue
            elif (present := self._presence(change)) is None:
                figures.append(change)
            elif step.present not in (None, present):
                raise change.value.error(f"{shown(name)} cannot both come and go in one period")
            else:
                step.present = present
        fitting = (r for r, keys in self._keys.items() if all(keys.has(c.key.text) for c in figures))
        step.role = self._roles.get(name) or role or next(fitting, "user")
        party = step.changes[0].party
        if name not in self._roles:
            self._admit(name, step, sure=role is not None)
        elif name not in self._figures.parties and step.present is None and figures:
            self._say(("back", name), f"{party.place}: {shown(name)} comes back, as it is given a figure.")
            step.present = True
        self._patch(name, step, figures)

    def _admit(self, name: str, step: _Step, sure: bool) -> None:
        """A name that is a slip of the hand from a known one is new only if the file says so."""
        party, stem = step.changes[0].party, re.sub(r"\d+", "", folded(name))
        if step.present is False and not any(
            keyword(change.key.text) in PRESENCE and folded(change.value.text) in NO
            for change in step.changes
        ):
            raise party.error(f"no party is named {shown(name)}{suggestion(name, self._roles)}")
        if not (step.present or sure):
            others = {folded(n): n for n in self._roles if re.sub(r"\d+", "", folded(n)) != stem}
            for near in difflib.get_close_matches(folded(name), others, 1, 0.75):
                raise party.error(
                    f"no party is named {shown(name)}; did you mean {shown(others[near])}? "
                    'If it is new, give it "present" as "yes"'
                )
        if step.present is False:
            self._say(name, f"{party.place}: {shown(name)} is not in the market, and stays out for now.")
        elif step.present is None:
            self._say(
                name, f"{party.place}: {shown(name)} is not in the market, so it joins as a {step.role}."
            )
            step.present = True

    def _patch(self, name: str, step: _Step, changes: list[Change]) -> None:
        keys, party = self._keys[step.role], self._figures.parties.get(name)
        # Defaults too, for a change may be to a part of one.
        entry = plain_data(msgspec.structs.asdict(party)) if party else dict(self._away.get(name, {}))
        named = [(c.key if c.key.text else self._main(name, entry, keys, c.value), c.value) for c in changes]
        values: dict[str, Any] = {}
        for key, cell in sorted(named, key=lambda n: (len(path := keys.path(n[0])), path[-1] != "kind")):
            path, value = keys.path(key), keys.value(key, cell, self._numbers)
            dotted = ".".join(path)
            if values.setdefault(dotted, value) != value:
                earlier = step.cells[dotted]
                raise cell.error(
                    f"{shown(dotted)} of {shown(name)} is {cell.shown} here, but {earlier.shown} in the "
                    f"same period ({earlier.place.removeprefix(f'{self._table.name}, ')})"
                )
            if value is None:
                self._say(
                    "none", f"{cell.place}: {cell.shown} takes the figure away; an empty cell keeps it."
                )
            keys.put(entry, key, value)
            step.cells[dotted], step.patch[path[0]] = cell, entry[path[0]]

    def _main(self, name: str, entry: dict[str, Any], keys: Keys, cell: Entry) -> Entry:
        having = [entry] if entry else [plain_data(party) for party in self._figures.parties.values()]
        for key in _MAIN:
            if key in keys.names and any(each.get(key) is not None for each in having):
                self._say(key, f"{cell.place}: no figure is named for {shown(name)}, so it is {shown(key)}.")
                return cell.reading(key)
        raise cell.error(f"name the figure of {shown(name)} that this is{suggestion('', keys.names)}")

    def _presence(self, change: Change) -> bool | None:
        """None for a figure. Where a number belongs, a word such as "left" says that the party goes."""
        key, word = keyword(change.key.text), folded(change.value.text)
        if key in JOINS | LEAVES and word in YES and not (word == "1" and self._is_figure(change.key)):
            return key in JOINS
        if self._is_figure(change.key) or not key:
            numeric = not key or any(keys.takes_number(change.key.text) for keys in self._keys.values())
            return False if numeric and word in LEAVES else None
        if key in PRESENCE:
            if word in {*YES, *JOINS, "present", "active", "online", "up", "in", *NO, *LEAVES, "down", "out"}:
                return word not in {*NO, *LEAVES, "down", "out"}
            raise change.value.error(f'{change.value.shown} is neither "yes" nor "no", "join" nor "leave"')
        return None

    def _role(self, name: str, cell: Entry) -> Role:
        role = _ROLES.get(folded(cell.text))
        if role is None or role not in self._keys:
            raise cell.error(f"{cell.shown} is no role in this market{suggestion(cell.text, self._keys)}")
        if self._roles.get(name, role) != role:
            raise cell.error(f"{shown(name)} is a {self._roles[name]}, and cannot change its role")
        return role

    def _is_figure(self, key: Entry) -> bool:
        return any(keys.has(key.text) for keys in self._keys.values())

    def _placed(self, error: InputError, steps: dict[str, _Step]) -> InputError:
        """At the cell of the key that the error names; or else at the party whose change brings it on."""
        for name, step in steps.items():
            if error.place.startswith(quoted(name)):
                key = error.place.removeprefix(quoted(name)).lstrip(".")
                near = [c for k, c in step.cells.items() if key and (k.startswith(key) or key.startswith(k))]
                new = "" if name in self._roles else " (a new party)"
                return (near or [step.changes[0].party])[0].error(f"{error.place}{new}: {error.cause}")
        items = list(steps.items())

        def fails(count: int) -> bool:
            try:
                self._figures.changed(self._edits(dict(items[: count + 1])), lambda _: None)
            except InputError as other:
                return other.cause == error.cause
            return False

        step = items[bisect.bisect_left(range(len(items) - 1), True, key=fails)][1]
        return step.changes[0].value.error(str(error).removeprefix("entry: "))

    def _say(self, topic: object, line: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._table.options.remark(line)
