"""Says where the final bills of a `contracts` run depart from the standard ones, and what gave way."""

import math
from collections.abc import Mapping, Sequence

from ...outcome import Ending
from ..bills import cost_shares
from ..scenario import Contracts, User

_ROUNDING = 1e-9
_NAMED = 3
_REMARKS = {
    "above_value": "So that their nodes cover their costs, some users pay above their value: {}.",
    "losing_nodes": "Some nodes receive less than their cost: {}.",
    "unrouted": "Some users without a route have paid or earned money: {}.",
    "lowered": "Some users pay less than the standard bill, as when that is above their value: {}.",
    "raised": "Some users pay more than the standard bill, as when they make up for another's: {}.",
}


def review(
    scenario: Contracts | None, ending: Ending, billed: Sequence[User]
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """By kind of departure, who is concerned and by how much; and the same in sentences."""
    users, nodes = ending.users, ending.nodes
    margin = _ROUNDING * max((abs(agent.paid) for agent in (*users.values(), *nodes.values())), default=0.0)
    amounts = {
        "above_value": {name: -(user.utility or 0.0) for name, user in users.items() if user.allocation},
        "losing_nodes": {name: -(node.utility or 0.0) for name, node in nodes.items()},
    }
    if scenario is not None:
        extra = _above_standard(scenario, ending, billed)
        amounts["unrouted"] = {name: abs(users[name].paid) for name in extra if not users[name].allocation}
        amounts["lowered"] = {name: -more for name, more in extra.items() if users[name].allocation}
        amounts["raised"] = {name: more for name, more in extra.items() if users[name].allocation}
    found = {kind: {n: x for n, x in by_name.items() if x > margin} for kind, by_name in amounts.items()}
    if any(found.values()) and ending.status != "converged":
        return found, ["The market had not settled, so the payments may not be the final bills."]
    return found, [_REMARKS[kind].format(_named(by_name)) for kind, by_name in found.items() if by_name]


def _above_standard(scenario: Contracts, ending: Ending, billed: Sequence[User]) -> dict[str, float]:
    costs, extra = {node.name: node.cost for node in scenario.nodes}, {}
    for user in billed:
        standing = ending.users[user.name]
        extra[user.name] = standing.paid - math.fsum(
            max(cost_shares(costs[name], max(ending.nodes[name].load, user.traffic), user.traffic))
            for name in standing.allocation or ()
            if name in costs
        )
    return extra


def _named(amounts: Mapping[str, float]) -> str:
    names = sorted(amounts, key=lambda name: -amounts[name])
    rest = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(f"{name} (by {amounts[name]:,.4g})" for name in names[:_NAMED]) + rest
