"""Describes how an `auction` ended: the market, the side payments and the paper's measure."""

import math

from msgspec.structs import replace

from ...outcome import Ending, Summary, Table
from ...share.central import summary as market
from ..scenario import Auction


def summarise(scenario: Auction | None, ending: Ending) -> Summary:
    summary, informed = market.summarise(scenario, ending)
    details, node = summary.details, market.node_of(scenario, ending)
    received = {name: bid - ending.users[name].paid for name, bid in market.bids_of(ending).items()}
    total = math.fsum(user.utility or 0.0 for user in ending.users.values())
    details |= {
        "side_payments": received,
        "kept_rounds": node.extra.get("kept", 0) if node else None,
        "total_utility": total,
        "mean_utility": total / len(received) if received else None,
    }
    remark = f"The users' utilities add up to {total:.6g}"
    if informed is not None and informed.valuation and ending.welfare is not None:
        details["informed_total_utility"] = theirs = informed.valuation - informed.total
        details["valuation_ratio"] = ratio = ending.welfare / informed.valuation
        remark += f", against {theirs:.6g} if all were informed"
        if ratio > 1 + 1e-9:
            summary.remarks.append("The welfare is above the informed equilibrium's, which is no optimum.")
    summary.remarks.append(f"{remark}.")
    *columns, last = summary.table.columns
    rows = [
        [*row[:-1], side, row[-1]] for row, side in zip(summary.table.rows, received.values(), strict=True)
    ]
    return replace(summary, table=Table([*columns, "side payment", last], rows))
