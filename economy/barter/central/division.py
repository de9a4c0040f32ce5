"""A whole scenario and an allocation as arrays."""

import math
from collections.abc import Mapping

import numpy as np

from ...outcome import Reference, Standing
from ...solver import tightened
from ..arrays import Floats, Mask, utilities_of
from ..scenario import Barter, Objective
from .contacts import named_contacts


def value_matrix(scenario: Barter, goods: list[str] | None = None) -> Floats:
    """Everyone's values for these goods; by default, for all that are not absent."""
    if goods is None:
        absent = set(scenario.absent)
        goods = [good for good in scenario.goods if good not in absent]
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


class Division:
    def __init__(self, scenario: Barter, standings: Mapping[str, Standing]) -> None:
        self._rows = {user.name: row for row, user in enumerate(scenario.users)}
        self._contacts = None if isinstance(scenario.contacts, str) else named_contacts(scenario)
        self.users = list(self._rows)
        held = [(good, row) for name, row in self._rows.items() for good in standings[name].allocation or ()]
        self.goods = [good for good, _ in held]
        self.values = value_matrix(scenario, self.goods)
        # The row of each good's holder.
        self.owners = np.array([row for _, row in held], dtype=np.intp)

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
        known = np.full(len(self.users), self._contacts is None)
        if self._contacts is not None:
            named = self._contacts[self.users[user]]
            known[[self._rows[name] for name in named if name in self._rows]] = True
        known[user] = False
        return known
