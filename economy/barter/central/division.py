"""A whole scenario and an allocation as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...outcome import Standing
from ..arrays import Floats, Indices, Mask
from ..scenario import Barter, Objective


def present_goods(scenario: Barter) -> list[str]:
    absent = set(scenario.absent)
    return [good for good in scenario.goods if good not in absent]


def value_matrix(scenario: Barter, goods: list[str]) -> Floats:
    rows = (user.values_by_name(scenario.goods) for user in scenario.users)
    return np.array([[row.get(good, 0.0) for good in goods] for row in rows], dtype=float)


def welfare_of(objective: Objective, utilities: Floats) -> float:
    if objective == "utilitarian":
        return math.fsum(utilities)
    if objective == "egalitarian":
        return float(utilities.min())
    positive = utilities[utilities > 0]
    return math.exp(np.log(positive).mean()) if len(positive) else 0.0


@dataclass(frozen=True)
class Division:
    users: list[str]
    goods: list[str]
    values: Floats
    # The row of each good's holder.
    owners: Indices
    # Each user's contacts, by row; None if everyone knows everyone.
    contacts: Mapping[int, list[int]] | None

    @classmethod
    def of(cls, scenario: Barter, standings: Mapping[str, Standing]) -> "Division":
        rows = {user.name: row for row, user in enumerate(scenario.users)}
        held = [(good, row) for name, row in rows.items() for good in standings[name].allocation or ()]
        goods = [good for good, _ in held]
        return cls(
            users=list(rows),
            goods=goods,
            values=value_matrix(scenario, goods),
            owners=np.array([row for _, row in held], dtype=np.intp),
            contacts=None if isinstance(scenario.contacts, str) else _by_row(scenario.contacts, rows),
        )

    def known_to(self, user: int) -> Mask:
        """Which users are this one's contacts."""
        known = np.full(len(self.users), self.contacts is None)
        if self.contacts is not None:
            known[self.contacts[user]] = True
        known[user] = False
        return known


def _by_row(pairs: Iterable[tuple[str, str]], rows: Mapping[str, int]) -> dict[int, list[int]]:
    contacts: dict[int, list[int]] = defaultdict(list)
    for one, other in pairs:
        if one in rows and other in rows:
            contacts[rows[one]].append(rows[other])
            contacts[rows[other]].append(rows[one])
    return contacts
