"""How a node arrives at its users' final bills."""

import math
from collections.abc import Mapping

from ...economy.contracts.bills import raised
from ...protocol.contracts import BillLimit, BillRequest, Tariff
from ..negotiator import Moves, ask
from .accounts import alike


def changed_bills(tariffs: Mapping[str, Tariff], accounts: Mapping[str, float]) -> Moves[dict[str, float]]:
    """The bills that differ from what has been paid. `accounts` also lists former users, who owe nothing.

    There are none unless every user takes part: one that keeps its refunds would leave the node short.
    """
    listed = dict.fromkeys(accounts, 0.0) | {user: tariff.bill for user, tariff in tariffs.items()}
    answers = yield from ask({user: BillRequest(bill) for user, bill in listed.items()}, BillLimit)
    if not all(user in answers and alike(answers[user].paid, accounts.get(user, 0.0)) for user in listed):
        return {}
    bills = {user: min(bill, answers[user].most) for user, bill in listed.items()}
    needed = min(math.fsum(tariff.average for tariff in tariffs.values()), math.fsum(listed.values()))
    short = needed - math.fsum(bills.values())
    if short > 1e-12 * needed:
        # The others make it up as far as they will. For the rest, the relief is taken back.
        asked = {user: listed[user] + short for user in tariffs if bills[user] == listed[user]}
        more = yield from ask({user: BillRequest(amount) for user, amount in asked.items()}, BillLimit)
        bills = raised(bills, bills | {user: min(asked[user], more[user].most) for user in more}, needed)
        bills = raised(bills, listed, needed)
    return {
        user: bill
        for user, bill in bills.items()
        if not (alike(bill, answers[user].paid) and alike(bill, answers[user].price))
    }
