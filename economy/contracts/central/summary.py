"""Describes how a `contracts` run ended."""

from typing import Any

from ...outcome import Cell, Ending, Summary, Table
from ..scenario import Contracts
from . import equilibrium


def summarise(scenario: Contracts | None, ending: Ending) -> Summary:
    users, nodes = ending.users, ending.nodes
    rows: list[list[Cell]] = [
        [
            name,
            " → ".join(user.allocation) if user.allocation else "not routed",
            user.load,
            user.paid,
            user.utility,
        ]
        for name, user in users.items()
    ]
    routed = sum(bool(user.allocation) for user in users.values())
    remarks = [f"{routed} of {len(users)} users are routed."]
    details: dict[str, Any] = {"loads": {name: node.load for name, node in nodes.items()}}
    if rough := [name for name, node in nodes.items() if node.extra.get("approximate")]:
        details["approximate_nodes"] = rough
        remarks.append(f"{len(rough)} nodes had too many offers to weigh exactly, and chose approximately.")
    # The user's value then counts, and the cost of the node that has gone does not.
    stranded = [
        n for n, user in users.items() if not ending.departed.keys().isdisjoint(user.allocation or ())
    ]
    if stranded:
        remarks.append(f"{len(stranded)} of them had yet to give up a path through a node that has gone.")
    if scenario is not None:
        details["equilibrium"] = found = equilibrium.check(scenario, ending)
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
