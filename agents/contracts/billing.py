"""Who takes part in final bills, and how a node arrives at them."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from ...economy.contracts.bills import raised
from ...protocol.contracts import BillLimit, BillRequest, Quote, QuoteRequest, Tariff
from ..negotiator import Moves, ask
from .accounts import alike, among

WHO_BILLS, I_BILL = QuoteRequest(()), Quote((), bills=True)


class BillingPeers:
    """Finds out who knows the billing messages. An older agent would never answer one."""

    def __init__(self) -> None:
        self._known: set[str] = set()

    def among(self, names: Collection[str], peers: Collection[str]) -> Moves[list[str]]:
        if unknown := [name for name in names if name not in self._known]:
            answers = yield from ask(dict.fromkeys(unknown, WHO_BILLS), Quote)
            self._known.update(name for name, answer in answers.items() if answer.bills)
            self._known.intersection_update(peers)
        return [name for name in names if name in self._known]


class Haggled(NamedTuple):
    bills: dict[str, float]
    # Some users pay more than they said they would.
    short: bool


def haggle(
    tariffs: Mapping[str, Tariff], accounts: Mapping[str, float]
) -> Moves[tuple[dict[str, float], Haggled] | None]:
    """The bills that differ from what has been paid, and the outcome of the first round if it lowered any.

    `accounts` also lists former users, who owe nothing. There are no bills unless every user takes part: one
    that keeps its refunds would leave the node short.
    """
    listed = dict.fromkeys(accounts, 0.0) | {user: tariff.bill for user, tariff in tariffs.items()}
    answers = yield from ask({user: BillRequest(bill) for user, bill in listed.items()}, BillLimit)
    if not all(user in answers and alike(answers[user].paid, accounts.get(user, 0.0)) for user in listed):
        return None
    last = first = yield from _round(tariffs, listed, answers, lambda limit: limit.most)
    if any(limit.second is not None for limit in answers.values()):
        last = yield from _round(tariffs, listed, answers, lambda a: a.most if a.second is None else a.second)
    changed = {
        user: bill
        for user, bill in last.bills.items()
        if not (alike(bill, answers[user].paid) and alike(bill, answers[user].price))
    }
    strained = first.short or first.bills != listed
    return changed, Haggled(among(first.bills, tariffs) if strained else {}, first.short)


def _round(
    tariffs: Mapping[str, Tariff],
    listed: Mapping[str, float],
    answers: Mapping[str, BillLimit],
    most: Callable[[BillLimit], float],
) -> Moves[Haggled]:
    bills = {user: min(bill, most(answers[user])) for user, bill in listed.items()}
    needed = min(math.fsum(tariff.average for tariff in tariffs.values()), math.fsum(listed.values()))
    short = needed - math.fsum(bills.values())
    if short <= 1e-12 * needed:
        return Haggled(bills, False)
    # The others make it up as far as they will. For the rest, the relief is taken back.
    asked = {user: listed[user] + short for user in tariffs if bills[user] == listed[user]}
    more = yield from ask({user: BillRequest(amount) for user, amount in asked.items()}, BillLimit)
    bills = raised(bills, bills | {user: min(asked[user], most(more[user])) for user in more}, needed)
    return Haggled(raised(bills, listed, needed), needed - math.fsum(bills.values()) > 1e-9 * needed)
