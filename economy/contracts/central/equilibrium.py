"""Checks a final state against the equilibria of the paper's sections II and III.

A state is read as the strategies that support it: each contract is a bid equal to the node's ask,
and every other bid is zero against a prohibitive ask. Breaking a contract costs no penalty here.
"""

from typing import Any

from ...outcome import Ending
from ..scenario import Contracts, Node, fits
from ..selection import best_selection

_SLACK = 1e-7


def _profit(node: Node, contracts: list[tuple[float, float]]) -> float:
    return sum(price for _, price in contracts) - node.cost.at(sum(traffic for traffic, _ in contracts))


def check(scenario: Contracts, ending: Ending) -> dict[str, Any]:
    nodes = {node.name: node for node in scenario.nodes}
    prices = {user.name: ending.users[user.name].extra.get("prices", {}) for user in scenario.users}
    margin = _SLACK * max(user.value for user in scenario.users)
    deviators = []
    # Alone, an agent can only withdraw from contracts: a new one takes two.
    for user in scenario.users:
        held = prices[user.name]
        keepable = [
            sum(held[name] for name in path) - user.value for path in user.choices if set(path) <= held.keys()
        ]
        now = sum(held.values()) - user.value * bool(keepable)
        if now - min([0.0, *keepable]) > margin:
            deviators.append(user.name)
    for name, node in nodes.items():
        carried = [
            (u.traffic, prices[u.name][name])
            for u in scenario.users
            if name in (ending.users[u.name].allocation or ())
        ]
        kept = [carried[index] for index in best_selection(node.cost, None, 0.0, carried).chosen]
        if _profit(node, kept) - _profit(node, carried) > margin:
            deviators.append(name)
    # Proposition 11: a pair can add only the contract that completes a one-node path.
    pairs = [
        [user.name, path[0]]
        for user in scenario.users
        for path in user.choices
        if len(path) == 1 and not ending.users[user.name].allocation
        for node, load in [(nodes[path[0]], ending.nodes[path[0]].load)]
        if fits(load + user.traffic, node.capacity)
        and user.value - (node.cost.at(load + user.traffic) - node.cost.at(load)) > margin
    ]
    active = {
        user.name: [
            list(path)
            for path in user.choices
            if all(fits(user.traffic, nodes[name].capacity) for name in path)
            and sum(nodes[name].cost.at(user.traffic) for name in path) <= user.value
        ]
        for user in scenario.users
    }
    return {
        "nash": not deviators,
        "pairwise_nash": not deviators and not pairs,
        "deviators": deviators,
        "deviating_pairs": pairs,
        "strongly_potentially_active": active,
    }
