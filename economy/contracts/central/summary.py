"""Describes how a `contracts` run ended, and whether that is an equilibrium."""

from collections.abc import Sequence
from typing import Any

from ...outcome import Cell, Ending, Summary, Table
from ..scenario import Contracts, Node, User, fits
from ..selection import best_selection
from .bills import review
from .welfare import routes_of

_SLACK = 1e-7


def summarise(scenario: Contracts | None, ending: Ending, billed: Sequence[User]) -> Summary:
    """`billed` are the users who are due final bills."""
    users, nodes = ending.users, ending.nodes
    routes = routes_of(users)
    rows: list[list[Cell]] = [
        [name, " → ".join(routes[name]) or "not routed", user.load, user.paid, user.utility]
        for name, user in users.items()
    ]
    routed = sum(map(bool, routes.values()))
    remarks = [f"{routed} of {len(users)} users are routed."]
    details: dict[str, Any] = {"loads": {name: node.load for name, node in nodes.items()}}
    if rough := [name for name, node in nodes.items() if node.extra.get("approximate")]:
        details["approximate_nodes"] = rough
        remarks.append(f"{len(rough)} nodes had too many offers to weigh exactly, and chose approximately.")
    # The user's value then counts, and the cost of the node that has gone does not.
    stranded = [name for name, path in routes.items() if not ending.departed.keys().isdisjoint(path)]
    if stranded:
        remarks.append(f"{len(stranded)} of them had yet to give up a path through a node that has gone.")
    if scenario is None or billed:
        details["bills"], said = review(scenario, ending, billed)
        remarks += said
    if scenario is not None:
        details["equilibrium"] = found = _equilibrium(scenario, ending)
        if found["pairwise_nash"]:
            remarks.append("The final state is a pairwise Nash equilibrium.")
        elif found["nash"]:
            remarks.append("The final state is a Nash equilibrium, but not a pairwise one.")
        else:
            count = len(found["deviators"])
            remarks.append(
                f"The final state is no Nash equilibrium of the paper's game, where contracts are free to "
                f"break: {count} of the agents would break one."
            )
    loads: list[list[Cell]] = [[name, node.load, -node.paid, node.utility] for name, node in nodes.items()]
    return Summary(
        table=Table(["user", "path", "traffic", "paid", "utility"], rows),
        details=details,
        remarks=remarks,
        comparable=not stranded,
        files={"nodes": Table(["node", "load", "received", "utility"], loads)},
    )


def _equilibrium(scenario: Contracts, ending: Ending) -> dict[str, Any]:
    """Check a final state against the equilibria of the paper's sections II and III.

    A state is read as the strategies that support it: each contract is a bid equal to the node's ask,
    and every other bid is zero against a prohibitive ask. Breaking a contract costs no penalty here.
    """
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


def _profit(node: Node, contracts: list[tuple[float, float]]) -> float:
    return sum(price for _, price in contracts) - node.cost.at(sum(traffic for traffic, _ in contracts))
