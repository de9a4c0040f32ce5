"""Demands given as Python data."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..errors import InputError
from .backbone import Backbone
from .entries import Entry, placed
from .numbers import Numbers

_FORMS = "{source: {target: traffic}}, {(source, target): traffic} or [(source, target, traffic), ...]"


def add_listed_demands(
    backbone: Backbone, demands: object, find: Callable[[Entry], int], numbers: Numbers, place: str
) -> None:
    for triple in _triples(demands):
        if not isinstance(triple, list | tuple) or len(triple) != 3:
            raise InputError(f"expected {_FORMS}", place)
        source, target, traffic = (placed(part, f"{place}, {triple[0]}→{triple[1]}") for part in triple)
        backbone.add_demand(find(source), find(target), numbers.amount(traffic), source)


def _triples(demands: object) -> Iterator[Any]:
    if isinstance(demands, Mapping):
        for key, value in demands.items():
            if isinstance(value, Mapping):
                yield from ((key, target, traffic) for target, traffic in value.items())
            else:
                yield (*key, value) if isinstance(key, tuple) else None
    else:
        yield from demands if isinstance(demands, list | tuple) else [None]
