"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import math
import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from ...options import Options
from ...records import LARGEST, Record
from .entries import Entry, Exact
from .limits import LONGEST_NUMBER

# What to do with 1.234 or 1,234 when no other number in the file shows the decimal mark:
# "point" reads 1.234 as its format says, "guess" takes the point and remarks, "ask" stops.
# Under "point" the option `decimal` settles only 1,234: it may be meant for a table read beside this file.
Doubt = Literal["point", "guess", "ask"]


class DecimalOptions(Record, frozen=True, kw_only=True):
    decimal: Literal[".", ","] | None = None


_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢£¤¥฿\u20a0-\u20c0円元￥]|zł|Kč|kr\.?|Fr\.?|Ft|Rs\.?|lei|руб\.?|"
    r"USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|RUB|TRY|KRW)"
)
_WRITTEN = re.compile(
    rf"(?P<sign>[-+−–(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-−(]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?)(?:(?P<mark>[.,](?=[-–])|\.)[-–]{0,2})?"
    r"(?P<exponent>e[-+]?[0-9]{1,4})?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?(?P<close>[-)]?)",
    re.IGNORECASE,
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"-?[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")
# An accountant's zero, such as "$ -".
_DASH = re.compile(rf"(?:{_CURRENCY})? ?[-–—] ?(?:{_CURRENCY})?")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity|∞)", re.IGNORECASE)


def _grouped(point: str, separators: str) -> re.Pattern[str]:
    # Groups of two before the last one are the Indian way.
    groups = rf"[1-9]\d{{0,2}}([{separators}])(?:\d{{3}}\1)*\d{{3}}|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(rf"(?:\d*|{groups if point == '.' else groups.rpartition('|')[0]})(?:[{point}]\d+)?")


_DIGITS = {".": _grouped(".", ",'’ "), ",": _grouped(",", ".'’ ")}


class _Reading(NamedTuple):
    # The value under each decimal mark that the digits allow.
    values: dict[str, float]
    currency: str = ""


# A table is judged before it is read, and its cells repeat. The result is shared, so nobody changes it.
@lru_cache(maxsize=1024, typed=True)
def _reading(text: str) -> _Reading:
    if isinstance(text, Exact):
        return _Reading(dict.fromkeys(".,", float(text)) if math.isfinite(float(text)) else {})
    if _PLAIN.fullmatch(text):
        return _Reading({".": float(text) or 0.0})
    short = len(text) <= LONGEST_NUMBER
    found = _WRITTEN.fullmatch(" ".join(text.translate(_FULL_WIDTH).split())) if short else None
    signs = found["sign"] + found["inner"] + found["close"] if found else ""
    if not found or signs not in ("", "+", "-", "−", "–", "()"):
        return _Reading({})
    values, written = {}, found["digits"]
    for mark, pattern in _DIGITS.items():
        other = "," if mark == "." else "."
        # 70,- and 70. end in their decimal mark, so 1.200,- is clear, and the date 1.5. is no number.
        if found["mark"] and (mark in written or (other in written and found["mark"] != mark)):
            continue
        # Nobody groups thousands in front of an exponent.
        if pattern.fullmatch(written) and not (found["exponent"] and other in written):
            digits = re.sub(rf"[^\d{mark}]", "", written).replace(",", ".")
            value = float(digits + (found["exponent"] or "")) / (100 if found["percent"] else 1)
            values[mark] = value if signs in ("", "+") or value == 0 else -value
    return _Reading(values, found["before"] or found["after"] or "")


def is_number(text: str) -> bool:
    """Whether the text is meant as a number, under either decimal mark."""
    return (text.isascii() and text.isdigit()) or bool(_reading(text).values)


def rough(text: str) -> float:
    """A cell's number, to judge a table by: with a decimal point where in doubt, and 0 if it has none."""
    if text.isascii() and text.isdigit():
        return min(float(text), LARGEST)
    value = next(iter(_reading(text).values.values()), 0.0) if text else 0.0
    return max(min(value, LARGEST), -LARGEST)


def is_blank(text: str) -> bool:
    """Whether a cell is empty or holds just a dash."""
    return not text or (len(text) < 10 and _DASH.fullmatch(text) is not None)


class Numbers:
    """Reads the numbers of one file. `others` is looked through only if one of them is ambiguous."""

    def __init__(self, options: Options, others: Iterable[str] = (), doubt: Doubt = "point") -> None:
        self._options = options
        self._chosen = options.take(DecimalOptions).decimal
        self._others = others
        self._doubt = doubt
        self._currencies: set[str] = set()
        self._marks: set[str] = set()
        self._guessed = False

    def finite(self, entry: Entry) -> float:
        text = entry.text
        value = float(text) if text.isascii() and text.isdigit() else self._written(entry)
        if abs(value) > LARGEST:
            raise entry.error(f"{entry.shown} is too large; the limit is {LARGEST:g}")
        return value

    def amount(self, entry: Entry) -> float:
        """A number that is not negative."""
        value = self.finite(entry)
        if value < 0:
            raise entry.error(f"{entry.shown} is negative")
        return value

    def whole(self, entry: Entry) -> int:
        """A whole number that is not negative, even if written as 3.00000."""
        value = self.amount(entry)
        if not value.is_integer() or value > 2**53:
            raise entry.error(f"{entry.shown} is not a whole number of at most 15 digits")
        return int(value)

    def _written(self, entry: Entry) -> float:
        values, currency = _reading(entry.text)
        if not values:
            finite = "finite " if _NOT_FINITE.fullmatch(entry.text) else ""
            raise entry.error(f"{entry.shown} is not a {finite}number")
        if currency and self._is_second(self._currencies, currency.upper()):
            self._options.remark(
                f"{entry.place}: {entry.shown} is in another currency; nothing is converted."
            )
        if self._chosen and self._doubt != "point":
            if self._chosen not in values:
                raise entry.error(f"{entry.shown} is not a number under `options.decimal={self._chosen}`")
            return values[self._chosen]
        if len(values) == 1 and self._is_second(self._marks, *values):
            self._options.remark(f"{entry.place}: the file mixes decimal points and commas; both are read.")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        return values[self._settle(entry, values)]

    @staticmethod
    def _is_second(seen: set[str], item: str) -> bool:
        fresh = item not in seen
        seen.add(item)
        return fresh and len(seen) == 2

    @cached_property
    def _evidence(self) -> set[str]:
        readings = (_reading(text).values for text in self._others if "." in text or "," in text)
        return {mark for values in readings if len(values) == 1 for mark in values}

    def _settle(self, entry: Entry, values: dict[str, float]) -> str:
        if len(self._evidence) == 1:
            return next(iter(self._evidence))
        if not self._evidence and self._doubt == "point" and "." in entry.text:
            return "."
        if self._chosen:
            return self._chosen
        point, comma = f"{values['.']:.15g}", f"{values[',']:.15g}"
        if self._evidence or self._doubt != "guess":
            raise entry.error(
                f"{entry.shown} is ambiguous: it is {point} under `options.decimal=.` "
                f"and {comma} under `options.decimal=,`"
            )
        if not self._guessed:
            self._guessed = True
            self._options.remark(
                f"{entry.place}: {entry.shown} is read as {point} (for {comma}: `options.decimal=,`)."
            )
        return "."
