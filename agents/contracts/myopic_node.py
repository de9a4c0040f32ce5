"""A node's dealings with `myopic` users: its estimates, their offers, and stage 2 of section IV-A."""

import functools
import math
from collections.abc import Callable

from ...economy.contracts.scenario import NodePrivate, fits
from ...economy.contracts.selection import best_selection
from ...protocol.contracts import Quote, Revise, Verdict
from ..negotiator import Consent, Moves, Negotiator, claim, propose
from .accounts import booked
from .node_holdings import Contract, NodeHoldings
from .strategy import ContractsNode

# A run that never settles keeps coming back to the same loads and offers, so a node remembers so many.
_REMEMBERED = 256


class MyopicChoices:
    """`price` gives what the node charges at a load for more traffic."""

    def __init__(
        self,
        node: Negotiator[NodePrivate, NodeHoldings, ContractsNode],
        price: Callable[[float, float], float | None],
    ) -> None:
        self._node, self._private = node, node.private
        remembered = functools.lru_cache(_REMEMBERED)
        self._quote: Callable[[float, float], Quote] = lambda load, traffic: Quote((price(load, traffic),))
        # A plug-in's price may be random.
        if type(node.strategy) is ContractsNode:
            self._quote = remembered(self._quote)
        self._select = remembered(functools.partial(best_selection, node.private.cost, node.private.capacity))
        # A user's errors stay the same all through a run.
        self._luck = remembered(lambda *whose: node.random(*whose).random())
        self._loads_of: dict[str, Contract] | None = None
        self._loads: list[float] = []
        # The holdings at which its last turn found nothing to change.
        self._idle_at: NodeHoldings | None = None

    def estimate(self, user: str, traffic: float) -> Quote:
        """The marginal cost as the user believes it to be."""
        contracts = self._node.holdings.contracts
        if self._private.uncertainty:
            return self._guess(user, traffic, contracts)
        if self._loads_of is not contracts:
            self._loads_of, self._loads = contracts, [contract.traffic for contract in contracts.values()]
        own = contracts.get(user)
        return self._quote(math.fsum([*self._loads, -own.traffic] if own else self._loads), traffic)

    def _guess(self, user: str, traffic: float, contracts: dict[str, Contract]) -> Quote:
        kind, level = self._private.uncertainty, self._private.uncertainty_level
        others = [(other, contract.traffic) for other, contract in contracts.items() if other != user]
        if kind == "contracts":
            others = [(other, load) for other, load in others if self._luck(user, other) >= level]
        elif kind == "traffic":
            others = [(other, load * self._error(user, other)) for other, load in others]
        quote = self._quote(math.fsum([load for _, load in others]), traffic)
        (price,) = quote.prices
        return Quote((price * self._error(user),)) if kind == "costs" and price is not None else quote

    def _error(self, *whose: str) -> float:
        low, high = 1 - self._private.uncertainty_level, 1 + self._private.uncertainty_level
        return low + (high - low) * self._luck(*whose)

    def revise(self, user: str, terms: Revise) -> Consent[NodeHoldings] | None:
        own = self._node.holdings
        contracts, offers, flowing, accounts = own.contracts, own.offers, own.flowing, own.accounts
        if terms.breaks is not None:
            contracts = contracts.copy()
            if user not in contracts or contracts.pop(user).price != terms.breaks:
                return None
            accounts = booked(accounts, {user: -terms.breaks * (1 - self._private.penalty)})
        if terms.offer is not None:
            if user in contracts:
                return None
            offers = {**offers, user: Contract(terms.traffic, terms.offer)}
        if terms.flowing:
            if user in contracts:
                flowing = {**flowing, user: contracts[user].traffic}
                # A broker that knows of no capacity has no stage in which old traffic leaves first.
                capacity = self._private.capacity
                if (
                    capacity is not None
                    and user not in own.flowing
                    and not fits(math.fsum(flowing.values()), capacity)
                ):
                    return None
            elif user not in flowing:
                return None
        elif user in flowing:
            flowing = flowing.copy()
            del flowing[user]
        myopic = own.myopic if own.myopic.get(user) is terms.waives else {**own.myopic, user: terms.waives}
        return Consent(
            NodeHoldings(contracts, offers, flowing, own.received, own.approximate, accounts, myopic)
        )

    def choose(self, freely: bool) -> Moves[bool]:
        """Keep the most profitable contracts and offers. Users report at stage 3 what has changed."""
        own, private = self._node.holdings, self._private
        if own is self._idle_at:
            return False
        users, items, fixed = [], [], []
        for user, contract in own.contracts.items():
            if (price := contract.price) is None or not private.evictions:
                fixed.append(contract.traffic)
            else:
                users.append(user)
                waived = freely and own.myopic.get(user)
                items.append((contract.traffic, price if waived else price * (1 + private.penalty)))
        items += [(offer.traffic, offer.price or 0.0) for offer in own.offers.values()]
        chosen, exact = self._select(math.fsum(fixed), tuple(items))
        contracts, accounts, verdicts = own.contracts.copy(), own.accounts.copy(), {}
        for index, user in enumerate(users):
            if index not in chosen:
                waived = freely and own.myopic.get(user) is True
                verdicts[user] = Verdict(False, contracts.pop(user).price or 0.0, waived)
                accounts[user] = accounts.get(user, 0.0) - items[index][1]
        for index, (user, offer) in enumerate(own.offers.items(), len(users)):
            if index in chosen:
                contracts[user], verdicts[user] = offer, Verdict(True, price := items[index][1])
                accounts[user] = accounts.get(user, 0.0) + price
        if not verdicts and not own.offers:
            self._idle_at = own
            return False
        if self._node.name in (yield from claim(verdicts)):
            return True
        approximate = own.approximate or not exact
        after = NodeHoldings(contracts, {}, own.flowing, own.received, approximate, accounts, own.myopic)
        return not (yield from propose(after, verdicts))
