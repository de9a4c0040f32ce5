"""What a user and a node have paid each other. Both keep the sum, so that a bill can replace it."""

import math
from collections.abc import Container, Mapping
from typing import TypeVar

T = TypeVar("T")


def booked(accounts: Mapping[str, float], *payments: Mapping[str, float]) -> dict[str, float]:
    after = dict(accounts)
    for amounts in payments:
        for name, amount in amounts.items():
            after[name] = after.get(name, 0.0) + amount
    return after


def billed(accounts: Mapping[str, float], bills: Mapping[str, float]) -> dict[str, float]:
    return {name: amount for name, amount in {**accounts, **bills}.items() if amount}


def alike(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-12)


def among(records: Mapping[str, T], names: Container[str]) -> dict[str, T]:
    return {name: record for name, record in records.items() if name in names}
