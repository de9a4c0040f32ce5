"""The keys of a party's entry as a table names them, and a cell as the value of one."""

import json
from typing import Any

from msgspec import inspect

from ....economy.errors import suggestion
from ....economy.formats.text.entries import Entry, shown
from ....economy.formats.text.names import folded, keyword
from ....economy.formats.text.numbers import Numbers, is_number
from ....economy.records import alternatives
from ....economy.scenario import GROUPS, Role, Scenario
from ..figures import party_type

YES = {"yes", "y", "true", "1", "x", "on", "ja", "oui", "wahr"}
NO = {"no", "n", "false", "0", "off", "nein", "non", "falsch"}
REMOVED = {"none", "null"}

KeyPath = tuple[str, ...]


class Keys:
    """Those of one role."""

    def __init__(self, scenario: Scenario, group: str) -> None:
        self._kind = inspect.type_info(party_type(type(scenario), group))
        # A figure that is either a list or a table is one for each good.
        self._goods: tuple[str, ...] = getattr(scenario, "goods", ())
        self.names = [name for name in _inner([self._kind]) if name != "name"]
        self._by_good = [
            name
            for name, kinds in _inner([self._kind]).items()
            if self._goods and {inspect.DictType, inspect.VarTupleType} <= set(map(type, kinds))
        ]
        self._found: dict[str, tuple[KeyPath, list[inspect.Type]] | str] = {}

    @classmethod
    def of(cls, scenario: Scenario) -> dict[Role, "Keys"]:
        return {role: cls(scenario, group) for group, role in GROUPS.items() if hasattr(scenario, group)}

    def has(self, key: str) -> bool:
        return not isinstance(self._find(key), str)

    def takes_number(self, key: str) -> bool:
        found = self._find(key)
        return not isinstance(found, str) and any(isinstance(k, inspect.FloatType) for k in found[1])

    def path(self, key: Entry) -> KeyPath:
        found = self._find(key.text)
        if isinstance(found, str):
            raise key.error(found)
        return found[0]

    def value(self, key: Entry, cell: Entry, numbers: Numbers) -> Any:
        """By the type that the key takes, so that a node named 7 stays text."""
        self.path(key)
        kinds, text = self._find(key.text)[1], cell.text

        def takes(*wanted: type) -> bool:
            return any(isinstance(kind, wanted) for kind in kinds)

        nested = takes(inspect.CollectionType, inspect.TupleType, inspect.DictType, inspect.StructType)
        if folded(text) in REMOVED:
            return None
        if text[0] in "[{" and (nested or takes(inspect.AnyType)):
            return _json(cell)
        if takes(inspect.BoolType) and folded(text) in YES | NO:
            return folded(text) in YES
        words = takes(inspect.StrType, inspect.LiteralType, inspect.AnyType)
        if takes(inspect.FloatType, inspect.IntType, inspect.AnyType) and (is_number(text) or not words):
            number = numbers.finite(cell)
            return int(number) if number.is_integer() and not takes(inspect.FloatType) else number
        if nested and not words:
            structs = [kind for kind in kinds if isinstance(kind, inspect.StructType)]
            parts = [f"{key.text}.{name}" for name in _inner(list(structs))]
            way = f"name a part of it, as in {shown(parts[-1])}" if parts else 'write JSON, as in ["a", "b"]'
            raise cell.error(f"{key.shown} is more than one figure, so {cell.shown} does not fit; {way}")
        return str(text)

    def put(self, entry: dict[str, Any], key: Entry, value: Any) -> None:
        """Tables on the way are copied, as earlier periods share them."""
        *outer, last = self.path(key)
        for name in outer:
            inner = entry.get(name) or {}
            if isinstance(inner, list):
                inner = dict(zip(self._goods, inner, strict=False))
            entry[name] = dict(inner) if isinstance(inner, dict) else {}
            entry = entry[name]
        if outer and last == "kind" and entry.get(last) != value:
            # The figures of another kind of curve mean nothing to this one.
            entry.clear()
        if outer and value is None:
            entry.pop(last, None)
        else:
            entry[last] = value

    def _find(self, key: str) -> tuple[KeyPath, list[inspect.Type]] | str:
        """The path and the types that it takes, or why there is none."""
        if key not in self._found:
            self._found[key] = found = self._walk(key)
            if isinstance(found, str) and len(self._by_good) == 1:
                bare = self._walk(f"{self._by_good[0]}.{key}")
                self._found[key] = found if isinstance(bare, str) else bare
        return self._found[key]

    def _walk(self, rest: str) -> tuple[KeyPath, list[inspect.Type]] | str:
        path: KeyPath = ()
        kinds = [self._kind]
        while rest or not path:
            if tables := [kind for kind in kinds if isinstance(kind, inspect.DictType)]:
                name = rest
                if path[0] in self._by_good and rest not in self._goods:
                    name = next((good for good in self._goods if folded(good) == folded(rest)), "")
                if not name:
                    return f"no good is named {shown(rest)}{suggestion(rest, self._goods)}"
                return (*path, name), alternatives(tables[0].value_type)
            word, _, rest = rest.partition(".")
            inner = _inner(kinds)
            known = list(inner) if path else self.names
            name = next((name for name in known if keyword(name) == keyword(word)), "")
            if not name:
                whose = shown(".".join(path)) if path else "this party"
                hint = suggestion(word, known if path else [*known, *self._goods])
                return f"{whose} has no figure {shown(word)}{hint}"
            path, kinds = (*path, name), inner[name]
        return path, kinds


def _inner(kinds: list[inspect.Type]) -> dict[str, list[inspect.Type]]:
    """The keys of any record among these types, each with the types that it takes."""
    inner: dict[str, list[inspect.Type]] = {}
    for kind in kinds:
        if isinstance(kind, inspect.StructType):
            if kind.tag_field:
                inner[kind.tag_field] = [inspect.StrType()]
            for field in kind.fields:
                inner.setdefault(field.encode_name, []).extend(alternatives(field.type))
    return inner


def _json(cell: Entry) -> Any:
    """Spreadsheets curl quotation marks, and pandas writes single ones."""
    for marks in ("", "“”„", "'‘’"):
        try:
            return json.loads(cell.text.translate(dict.fromkeys(map(ord, marks), '"')))
        except (ValueError, RecursionError):
            continue
    raise cell.error(f'{cell.shown} is not JSON, such as ["a", "b"]; in a CSV file the cell needs quotes')
