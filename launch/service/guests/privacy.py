"""What a guest and its host tell each other, so that the guest's private figures stay on its machine.

The host gets the entry with a stand-in for each private figure, and makes slices of that as of any other.
The guest gets an *outline* of the scenario, and slices it twice: with the stand-ins, and with its figures.
Where those two differ, it corrects the host's slice. So no mechanism has to say where a figure goes.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from ....economy.base import Economy
from ....economy.errors import InputError, quoted, suggestion
from ....economy.records import convert
from ....economy.scenario import GROUPS, Role, Scenario
from ....economy.slices import Slice
from ...catalogue import mechanisms, sources
from ...storage.files import plain_data
from ..figures import Entry, party_type


def outline(scenario: Scenario) -> dict[str, Any]:
    """The rules, the goods and the map: no user, no contacts, and no node's private figures."""
    economy, plain = mechanisms.economy_of(scenario.mechanism), sources.to_plain(scenario)
    plain.pop("contacts", None)
    for key in GROUPS.keys() & plain.keys():
        plain[key] = [disguised(economy, entry) for entry in plain[key] if GROUPS[key] == "node"]
    return plain


def disguised(economy: Economy[Any], entry: Entry) -> dict[str, Any]:
    return {key: economy.stand_ins.get(key, value) for key, value in entry.items() if value is not None}


class PrivateFigures:
    """A guest's entry, checked as far as the outline allows. Raises InputError."""

    def __init__(self, outline: Mapping[str, Any], name: str, role: Role, entry: Entry) -> None:
        self._outline, self._name = outline, name
        self._economy = economy = mechanisms.economy_of(outline["mechanism"])
        self._group = next(key for key in GROUPS if GROUPS[key] == role and key in outline)
        if entry.get("name", name) != name:
            raise InputError(f"the invitation is for {quoted(name)}", "name")
        if "owner" in entry:
            raise InputError("a guest's agent speaks for its own party alone", "owner")
        self.entry = {key: value for key, value in entry.items() if value is not None}
        kind = party_type(economy.scenario_type, self._group)
        convert({**self.entry, "name": name}, kind)
        self.public = disguised(economy, self.entry)
        # As a standing market does, it takes in the goods that a newcomer brings.
        goods = dict.fromkeys([*outline.get("goods", ()), *self.entry.get("holds", ())])
        self._outline = {**outline, "goods": list(goods)} if goods else outline
        self.remarks: list[str] = []
        if isinstance(values := self.entry.get("values"), list) and goods:
            if len(values) != len(goods):
                raise InputError(f"there are {len(values)} for the market's {len(goods)} goods", "values")
            # By name they stay right when a newcomer brings more goods.
            self.entry["values"] = dict(zip(goods, values, strict=True))
        elif isinstance(values, dict) and goods:
            for good in (good for good in values if good not in goods):
                self.remarks.append(f"the market has no good named {quoted(good)}{suggestion(good, goods)}")
            self._outline = {**self._outline, "goods": list(goods | values)}
        self._stand_in, self._true = self._privates()

    def corrected(self, slice: bytes) -> bytes:
        given = msgspec.msgpack.decode(slice, type=Slice)
        private = _corrected(given.private, self._stand_in, self._true)
        return msgspec.msgpack.encode(replace(given, private=private))

    def _privates(self) -> tuple[Any, Any]:
        """A check that the stand-ins fail too is the host's to make, since it has the other parties."""
        prepare: Callable[[Scenario], Scenario] = lambda scenario: scenario  # noqa: E731
        with suppress(InputError):
            self._economy.complete(self._scenario(self.public))
            prepare = self._economy.complete
        try:
            stand_in, true = (
                next(s for s in self._economy.slices(prepare(self._scenario(e))) if s.name == self._name)
                for e in (self.public, self.entry)
            )
        except InputError as error:
            raise InputError(error.cause, error.place.partition("].")[2]) from None
        except ValueError as error:
            raise InputError(f"these figures do not fit the market: {error}") from None
        return _wire(stand_in.private), _wire(true.private)

    def _scenario(self, entry: Entry) -> Scenario:
        others = [other for other in self._outline[self._group] if other["name"] != self._name]
        plain = {**self._outline, self._group: [*others, {**plain_data(entry), "name": self._name}]}
        scenario: Scenario = convert(plain, self._economy.scenario_type)
        return scenario


def _wire(value: object) -> Any:
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value))


def _corrected(given: Any, stand_in: Any, true: Any) -> Any:
    """`given`, changed wherever `true` differs from `stand_in`."""
    if stand_in == true:
        return given
    if all(isinstance(value, dict) for value in (given, stand_in, true)):
        kept = {key: value for key, value in given.items() if key not in stand_in}
        changed = (key for key in true if key in given or stand_in.get(key) != true[key])
        return kept | {key: _corrected(given.get(key), stand_in.get(key), true[key]) for key in changed}
    if all(isinstance(value, list) and len(value) == len(true) for value in (true, given, stand_in)):
        return list(map(_corrected, given, stand_in, true))
    return true
