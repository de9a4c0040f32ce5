"""Users who want an amount and have a budget: the total at which their bids add up to that total."""

import math
from collections.abc import Iterable


def balancing_total(users: Iterable[tuple[float, float]]) -> float:
    """The least total that the bids do not exceed, given each user's wanted fraction and its budget.

    At a total t a user bids min(fraction · t, budget). Either figure may be infinite, for unknown.
    The result is 0 if all can be served, and infinite if there is no such total.
    """
    # In the order in which a falling total lets them buy all that they want.
    ranked = sorted(((budget / part, part, budget) for part, budget in users if part), reverse=True)
    budgets = [0.0]
    for _, _, budget in reversed(ranked):
        budgets.append(budgets[-1] + budget)
    left = 1.0
    for (sated_up_to, part, _), spent in zip(ranked, reversed(budgets), strict=False):
        if part > left or spent > sated_up_to * left:
            return spent / left if left else math.inf
        left -= part
    return 0.0
