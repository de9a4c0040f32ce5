"""Values given as an array or as nested lists: a row a person, a column a good."""

from numbers import Real
from typing import Any

from ...data import Valuations
from ...errors import InputError, counted
from ...options import Options
from ...records import LARGEST
from ..text.entries import shown
from ..text.limits import check_entries
from ..text.names import numbered
from .reading import Reading

_SHAPE = "expected a row of values for each person, with a column for each good"


def read_matrix(matrix: Any, name: str, options: Options) -> Valuations:
    check_entries(getattr(matrix, "size", 0), name)
    rows = _plain(matrix)
    if not isinstance(rows, list | tuple) or not rows:
        raise InputError(_SHAPE, name)
    values: list[list[float]] = []
    for person, row in enumerate(map(_plain, rows)):
        if not isinstance(row, list | tuple) or not row:
            raise InputError(_SHAPE, name)
        check_entries(len(rows) * len(row), name)
        if values and len(row) != len(values[0]):
            cause = f"this row has {counted(len(row), 'value')}, but the first has {len(values[0])}"
            raise InputError(cause, f"{name}[{person}]")
        for good, value in enumerate(row):
            if fault := _fault(value):
                raise InputError(fault, f"{name}[{person}][{good}]")
        values.append([float(value) for value in row])
    reading = Reading(name.removesuffix(", "), "a row of values for each person", options)
    reading.people, reading.goods = numbered("person", len(values)), numbered("good", len(values[0]))
    reading.values = values
    return reading.finish()


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _fault(value: Any) -> str:
    if not isinstance(value, Real):
        return f"{shown(value) if isinstance(value, str) else f'a {type(value).__name__}'} is not a number"
    number: Any = value
    if not abs(number) <= LARGEST:
        return f"expected a finite number of at most {LARGEST:g}"
    return f"{number} is negative" if number < 0 else ""
