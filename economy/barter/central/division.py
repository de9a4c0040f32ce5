"""A whole scenario and an allocation as arrays."""

import math
from collections.abc import Mapping

import numpy as np

from ...outcome import Reference, Standing
from ...solver import tightened
from ..arrays import Floats, Mask, utilities_of
from ..scenario import Barter, Objective
from .contacts import named_contacts

# With limits, a welfare within this share of its bound is the optimum.
PROOF = 1e-7


def value_matrix(scenario: Barter, goods: list[str] | None = None) -> Floats:
    """Everyone's values for these goods; by default, for all that are not absent."""
    if goods is None:
        absent = set(scenario.absent)
        goods = [good for good in scenario.goods if good not in absent]
    rows = (user.values_by_name(scenario.goods) for user in scenario.users)
    return np.array([[row.get(good, 0.0) for good in goods] for row in rows], dtype=float)


def welfare_of(objective: Objective, utilities: Floats, weights: Floats | None = None) -> float:
    if objective == "utilitarian":
        return math.fsum(utilities)
    if objective == "egalitarian":
        return float(utilities.min())
    if not (served := utilities > 0).any():
        return 0.0
    return math.exp(
        np.average(np.log(utilities[served]), weights=None if weights is None else weights[served])
    )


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
        self.users, self._limited = list(self._rows), scenario.limited
        self.weights = np.array([user.weight for user in scenario.users])
        held = [(good, row) for name, row in self._rows.items() for good in standings[name].allocation or ()]
        self.goods = [good for good, _ in held]
        self.values = value_matrix(scenario, self.goods)
        # The row of each good's holder.
        self.owners = np.array([row for _, row in held], dtype=np.intp)

    def tighten(self, reference: Reference, objective: Objective) -> Reference | None:
        utilities, bound = utilities_of(self.values, self.owners), math.inf
        if not self.serves_all_it_could(reference):
            return reference
        if objective == "nash" and utilities.all() and not self._limited:
            with np.errstate(all="ignore"):
                bound = float(np.exp(nash_bound(self.values, utilities)[0] / len(utilities)))
        reached = welfare_of(objective, utilities, self.weights)
        return tightened(reference, bound, reached, PROOF if self._limited else 1e-12)

    def serves_all_it_could(self, reference: Reference) -> bool:
        """Whether those with a positive utility weigh as much as in the reference."""
        served = self.weights[utilities_of(self.values, self.owners) > 0].sum()
        return bool(served >= reference.extra.get("weight", reference.extra.get("positive", 0)) * (1 - 1e-9))

    def known_to(self, user: int) -> Mask:
        """Which users are this one's contacts."""
        known = np.full(len(self.users), self._contacts is None)
        if self._contacts is not None:
            named = self._contacts[self.users[user]]
            known[[self._rows[name] for name in named if name in self._rows]] = True
        known[user] = False
        return known
