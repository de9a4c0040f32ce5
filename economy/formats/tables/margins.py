"""Seats, loads and shares: from a table's margins, or from the options that override those."""

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from ...errors import InputError, setting, suggestion
from ...options import Options
from ...records import Record
from ..text.entries import Entry, placed, shown
from ..text.names import folded
from ..text.numbers import Numbers, is_number
from .picks import pairs

Limit = Literal["copies", "min_goods", "max_goods", "weight"]
LIMITS: tuple[Limit, ...] = ("copies", "min_goods", "max_goods", "weight")
SAID = "as you said"
_MOST = 2**31
_FRACTION = re.compile(r"(\d{1,6}) ?/ ?([1-9]\d{0,5})")


class LimitOptions(Record, frozen=True, kw_only=True):
    # Each is a number for all, numbers by name, or the heading of the row or column that holds them.
    copies: Any = None
    min_goods: Any = None
    max_goods: Any = None
    weight: Any = None


class Margin(NamedTuple):
    # Where the figures come from, for the reading.
    origin: str
    figures: dict[str, float]


def limit_headings(options: Options) -> dict[str, Limit]:
    """The headings, folded, that the options name for each limit."""
    given = options.take(LimitOptions)
    return {folded(getattr(given, limit)): limit for limit in LIMITS if _is_heading(getattr(given, limit))}


def _is_heading(given: object) -> bool:
    return isinstance(given, str) and "=" not in given and not is_number(given)


def is_figure(text: str) -> bool:
    return is_number(text) or _FRACTION.fullmatch(text) is not None


def figure(limit: Limit, entry: Entry, numbers: Numbers) -> float:
    if limit != "weight":
        if (count := numbers.whole(entry)) > _MOST:
            raise entry.error(f"{entry.shown} is too large; the limit is {_MOST:,}")
        return count
    fraction = _FRACTION.fullmatch(entry.text)
    weight = int(fraction[1]) / int(fraction[2]) if fraction else numbers.amount(entry)
    if not 1e-6 <= weight <= 1e6:
        raise entry.error(f"a weight lies between 0.000001 and 1,000,000, and {entry.shown} does not")
    return weight


def overridden(limit: Limit, found: Margin | None, names: list[str], options: Options) -> Margin | None:
    """The figures for one limit, once its option has had its say."""
    given, place = getattr(options.take(LimitOptions), limit), setting("options", limit)
    if given is None or (found and _is_heading(given)):
        return found
    if _is_heading(given):
        raise InputError(f"{shown(given)} is neither a number nor the name of a row or column", place)
    stated = pairs(given) if isinstance(given, str) else given.items() if hasattr(given, "items") else None
    figures = by_name(limit, given if stated is None else dict(stated), names, place, options)
    return Margin(SAID, {**(found.figures if found else {}), **figures})


def by_name(limit: Limit, given: object, names: list[str], place: str, options: Options) -> dict[str, float]:
    """One number for all, a list in the order of the names, or a mapping in which "" stands for the rest."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, list | tuple):
        if len(given) != len(names):
            raise InputError(f"expected {len(names):,} numbers, found {len(given):,}", place)
        given = dict(zip(names, given, strict=True))
    stated = dict(given) if isinstance(given, Mapping) else {"": given}
    numbers = Numbers(options)
    rest = (
        {}
        if "" not in stated
        else dict.fromkeys(names, figure(limit, placed(stated.pop(""), place), numbers))
    )
    known = Known(names, "good" if limit == "copies" else "person", place)
    return rest | {
        known.name(key): figure(limit, placed(value, f"{place}, {shown(str(key))}"), numbers)
        for key, value in stated.items()
    }


class Known:
    """Finds a person or a good by a name that may differ in letter case."""

    def __init__(self, names: list[str], noun: str, place: str) -> None:
        self._names = {folded(name): name for name in names} | {name: name for name in names}
        self._noun, self._place = noun, place

    def has(self, key: str) -> bool:
        return folded(key) in self._names

    def name(self, key: object) -> str:
        if name := self._names.get(str(key)) or self._names.get(folded(str(key))):
            return name
        hint = suggestion(str(key), dict.fromkeys(self._names.values()))
        raise InputError(f"no {self._noun} is named {shown(str(key))}{hint}", self._place)
