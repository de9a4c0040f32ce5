"""A whole scenario and an allocation as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...outcome import Reference, Standing
from ...solver import tightened
from ..arrays import Floats, Indices, Mask, utilities_of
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


def nash_bound(values: Floats, utilities: Floats) -> tuple[float, Floats]:
    """A bound on the sum of the utilities' logarithms, from any positive guess at them, and its weights.

    It is the dual of Eisenberg and Gale's program, in which goods can be divided.
    """
    prices = (values / utilities[:, None]).max(axis=0)
    # The weights are scaled so that the prices add up to the number of users, which is best.
    utilities = utilities * (prices.sum() / len(values))
    return float(np.log(utilities).sum()), 1 / utilities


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

    def tighten(self, reference: Reference, objective: Objective) -> Reference | None:
        utilities, bound = utilities_of(self.values, self.owners), math.inf
        if np.count_nonzero(utilities) < reference.extra.get("positive", 0):
            return reference
        if objective == "nash" and utilities.all():
            with np.errstate(all="ignore"):
                bound = float(np.exp(nash_bound(self.values, utilities)[0] / len(utilities)))
        return tightened(reference, bound, welfare_of(objective, utilities))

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
