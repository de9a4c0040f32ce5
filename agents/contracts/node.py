"""A node: quotes marginal costs, and under `myopic` chooses among offers and standing contracts."""

import math

import msgspec
from msgspec.structs import replace

from ...economy.contracts.scenario import NodePrivate, fits
from ...economy.contracts.selection import best_selection
from ...economy.outcome import Standing
from ...protocol.contracts import EstimateRequest, Quote, QuoteRequest, Reroute, Revise, Verdict
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, Negotiator, claim, propose
from ..strategy import checked
from .strategy import ContractsNode


class Contract(msgspec.Struct, frozen=True, array_like=True, gc=False):
    traffic: float
    # Only a `myopic` contract has a price, and can be broken.
    price: float | None = None


class NodeHoldings(msgspec.Struct, frozen=True):
    contracts: dict[str, Contract] = {}
    offers: dict[str, Contract] = {}
    # The traffic that really comes, by user: a `myopic` user may hold a contract on an unfinished path.
    flowing: dict[str, float] = {}
    received: float = 0.0
    approximate: bool = False


class TransitNode(Negotiator[NodePrivate, NodeHoldings, ContractsNode]):
    private_type = NodePrivate
    holdings_type = NodeHoldings
    strategy_type = ContractsNode
    _load_cache: tuple[NodeHoldings | None, float] = (None, 0.0)
    # The holdings at which its last turn found nothing to change.
    _idle_at: NodeHoldings | None = None

    def standing(self) -> Standing:
        own = self.holdings
        load = math.fsum(own.flowing.values())
        cost = self.private.cost.at(load)
        extra = {"approximate": True} if own.approximate else {}
        return Standing(
            utility=own.received - cost, paid=0.0 - own.received, worth=-cost, load=load, extra=extra
        )

    def answer(self, asker: str, question: Body) -> Body | None:
        if isinstance(question, QuoteRequest):
            load = self._load()
            return Quote(tuple([self._price(load, change) for change in question.changes]))
        if isinstance(question, EstimateRequest):
            return Quote((self._estimate(asker, question.traffic),))
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[NodeHoldings] | None:
        if isinstance(terms, Reroute):
            return self._reroute(terms)
        if isinstance(terms, Revise):
            return self._revise(proposer, terms)
        return None

    def turn(self, turn: Turn) -> Moves[bool]:
        """Stage 2 of `myopic`. Users report at stage 3 whether anything has changed."""
        own = self.holdings
        evicts = self.private.evictions
        breakable = {user: c for user, c in own.contracts.items() if evicts and c.price is not None}
        if own is self._idle_at or not (breakable or own.offers):
            return False
        penalty = self.private.penalty
        items = [
            (contract.traffic, (contract.price or 0.0) * (1 + penalty)) for contract in breakable.values()
        ]
        items += [(offer.traffic, offer.price or 0.0) for offer in own.offers.values()]
        fixed = math.fsum(c.traffic for user, c in own.contracts.items() if user not in breakable)
        selection = best_selection(self.private.cost, self.private.capacity, fixed, items)
        users = [*breakable, *own.offers]
        chosen = {users[index] for index in selection.chosen}
        verdicts = {
            user: Verdict(False, c.price or 0.0) for user, c in breakable.items() if user not in chosen
        }
        verdicts |= {user: Verdict(True, o.price or 0.0) for user, o in own.offers.items() if user in chosen}
        if not verdicts and not own.offers:
            self._idle_at = own
            return False
        if self.name in (yield from claim(verdicts)):
            return True
        contracts = {user: contract for user, contract in own.contracts.items() if user not in verdicts}
        contracts |= {user: offer for user, offer in own.offers.items() if user in chosen}
        income = math.fsum(v.price if v.accepted else -v.price * (1 + penalty) for v in verdicts.values())
        after = NodeHoldings(
            contracts, {}, own.flowing, own.received + income, own.approximate or not selection.exact
        )
        return not (yield from propose(after, verdicts))

    def mend(self) -> Moves[bool]:
        """Stop carrying the traffic of users who have gone; what they paid stays paid."""
        own = self.holdings
        if not any(user in own.contracts or user in own.offers or user in own.flowing for user in self.gone):
            return False
        yield from claim(())
        own, gone = self.holdings, set(self.gone)
        after = replace(
            own,
            contracts={user: contract for user, contract in own.contracts.items() if user not in gone},
            offers={user: offer for user, offer in own.offers.items() if user not in gone},
            flowing={user: traffic for user, traffic in own.flowing.items() if user not in gone},
        )
        return not (yield from propose(after, {}))

    def _load(self) -> float:
        """The traffic that the node has agreed to carry."""
        own = self.holdings
        if self._load_cache[0] is not own:
            self._load_cache = (own, math.fsum([contract.traffic for contract in own.contracts.values()]))
        return self._load_cache[1]

    def _price(self, load: float, change: float) -> float | None:
        after, cost = load + change, self.private.cost
        if change > 0:
            if not fits(after, self.private.capacity):
                return None
            return checked(self.strategy.charge(cost.at(after) - cost.at(load), load), "charge", lowest=0)
        # A concave cost is steep near zero, where rounding must not leave a trace of load.
        saving = cost.at(load) - (cost.at(after) if after > 1e-12 * load else 0.0)
        return -checked(self.strategy.refund(saving, load), "refund")

    def _estimate(self, user: str, traffic: float) -> float | None:
        """The marginal cost as the user believes it to be; its errors stay the same all through a run."""
        kind, level = self.private.uncertainty, self.private.uncertainty_level
        others = {
            other: contract.traffic for other, contract in self.holdings.contracts.items() if other != user
        }
        if kind == "contracts":
            others = {
                other: load for other, load in others.items() if self.random(user, other).random() >= level
            }
        elif kind == "traffic":
            others = {
                o: load * self.random(user, o).uniform(1 - level, 1 + level) for o, load in others.items()
            }
        price = self._price(math.fsum(others.values()), traffic)
        if price is not None and kind == "costs":
            price *= self.random(user).uniform(1 - level, 1 + level)
        return price

    def _reroute(self, terms: Reroute) -> Consent[NodeHoldings] | None:
        own = self.holdings
        contracts, flowing, change = dict(own.contracts), dict(own.flowing), 0.0
        for user, traffic in terms.traffic.items():
            change += traffic - (contracts.pop(user).traffic if user in contracts else 0.0)
            flowing.pop(user, None)
            if traffic:
                contracts[user], flowing[user] = Contract(traffic), traffic
        price = self._price(self._load(), change)
        if price is None or terms.payment < price - 1e-9 * abs(price):
            return None
        after = replace(own, contracts=contracts, flowing=flowing, received=own.received + terms.payment)
        return Consent(after, needs=tuple(terms.traffic))

    def _revise(self, user: str, terms: Revise) -> Consent[NodeHoldings] | None:
        own = self.holdings
        contracts, offers, flowing = dict(own.contracts), dict(own.offers), dict(own.flowing)
        received = own.received
        if terms.breaks is not None:
            if user not in contracts or contracts.pop(user).price != terms.breaks:
                return None
            received -= terms.breaks * (1 - self.private.penalty)
        if terms.offer is not None:
            if user in contracts:
                return None
            offers[user] = Contract(terms.traffic, terms.offer)
        if not terms.flowing:
            flowing.pop(user, None)
        elif user in contracts:
            flowing[user] = contracts[user].traffic
        elif user not in flowing:
            return None
        return Consent(NodeHoldings(contracts, offers, flowing, received, own.approximate))
