"""A `myopic` user: stages 1 and 3 of the paper's best-response dynamics (section IV-A)."""

import math
from functools import cached_property

from msgspec.structs import replace

from ...economy.contracts.scenario import MOVE, RELEASE, Path
from ...protocol.contracts import EstimateRequest, Quote, Revise, Verdict
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, ask, claim, propose
from .user import TransitUser, UserHoldings


class MyopicUser(TransitUser):
    # Many turns find things as they were. These are the contracts and route for which it last chose a path,
    # with its choice; and the holdings and quotes at which it last had no offer to make.
    _chosen: tuple[dict[str, float] | None, Path, tuple[Path, float]] = (None, (), ((), 0.0))
    _content: tuple[UserHoldings, dict[str, Quote]] | None = None

    def turn(self, turn: Turn) -> Moves[bool]:
        return self._offer(self.holdings) if turn.stage == MOVE else self._settle(self.holdings, turn.stage)

    def _settle(self, own: UserHoldings, stage: str) -> Moves[bool]:
        """Take the cheapest complete path, and break the other contracts."""
        route = self._cheapest_active(own.prices)[0]
        if stage == RELEASE:
            return route != own.route and (yield from self._revise(own, (), [], {}))
        # At a penalty of 1 or more, breaking a contract saves nothing.
        spare = [name for name in own.prices if name not in route] if self.private.penalty < 1 else []
        if route == own.route and not spare and own.prices == own.last_round:
            return False
        failed = yield from self._revise(own, route, spare, {}, closes_round=True)
        return failed or self.holdings.prices != own.last_round

    def _outdated(self) -> bool:
        own = self.holdings
        outlay = math.fsum(own.prices.get(name, 0.0) for name in own.route)
        return super()._outdated() or own.traffic != self.private.traffic or outlay > self.value

    def _leave_lost_nodes(self) -> Moves[bool]:
        """Forget contracts with nodes that have gone, and stop traffic that went through one."""
        own = self.holdings
        if all(name in self.peers for name in (*own.prices, *own.route)):
            return False
        route = own.route if all(name in self.peers for name in own.route) else ()
        prices = {name: price for name, price in own.prices.items() if name in self.peers}
        return (yield from self._revise(replace(own, prices=prices), route, [], {}))

    def consider(self, proposer: str, terms: Body) -> Consent[UserHoldings] | None:
        own = self.holdings
        if not isinstance(terms, Verdict):
            return None
        prices, accounts = own.prices.copy(), own.accounts.copy()
        if terms.accepted:
            if proposer in prices or own.offers.get(proposer) != terms.price:
                return None
            prices[proposer] = payment = terms.price
        elif prices.pop(proposer, None) == terms.price:
            payment = -terms.price * (1 if terms.waived else 1 + self.private.penalty)
        else:
            return None
        accounts[proposer] = accounts.get(proposer, 0.0) + payment
        return Consent(replace(own, prices=prices, accounts=accounts))

    @cached_property
    def _questions(self) -> dict[str, EstimateRequest]:
        return dict.fromkeys(self.candidates, EstimateRequest(self.private.traffic))

    @cached_property
    def _paths(self) -> list[tuple[Path, frozenset[str]]]:
        return [(path, frozenset(path)) for path in self.private.paths]

    def _offer(self, own: UserHoldings) -> Moves[bool]:
        """Break the contracts that could be had for less, and offer for every path that looks cheaper."""
        quotes = yield from ask(self._questions, Quote)
        if self._content and self._content[0] is own and self._content[1] == quotes:
            return False
        costs = dict.fromkeys(self.candidates, math.inf)
        for name, quote in quotes.items():
            if quote.prices and (price := quote.prices[0]) is not None:
                costs[name] = price
        margin, held = 1 - self.private.tolerance, own.prices
        worthwhile = margin - self.private.penalty
        if dear := [name for name, price in held.items() if costs.get(name, math.inf) < price * worthwhile]:
            held = {name: price for name, price in held.items() if name not in dear}
        limit, offers = self._cheapest_active(held)[1] * margin, {}
        costs |= held
        for path in self.private.paths:
            price = sum(map(costs.__getitem__, path))
            if price < limit and self._lost(path, held) + price < limit:
                for name in path:
                    if name not in held:
                        offers[name] = max(costs[name], 0.0)
        if not dear and not offers:
            self._content = (own, quotes)
            return False
        return (yield from self._revise(own, own.route, dear, offers))

    def _lost(self, path: Path, held: dict[str, float]) -> float:
        """What the contracts off a path would cost, broken or kept."""
        off = [price for name, price in held.items() if name not in path]
        return min(self.private.penalty, 1.0) * sum(off) if off else 0.0

    def _cheapest_active(self, held: dict[str, float]) -> tuple[Path, float]:
        """The best path with contracts all along, and its whole cost. Going unrouted costs the value."""
        route = self.holdings.route
        if self._chosen[0] is not held or self._chosen[1] is not route:
            best, least, names = None, math.inf, held.keys()
            for path, nodes in self._paths:
                if names >= nodes and (outlay := sum(map(held.__getitem__, path))) <= least:
                    if len(nodes) < len(held):
                        outlay += self._lost(path, held)
                    if best is None or outlay < least or (outlay == least and path == route):
                        best, least = path, outlay
            self._chosen = (held, route, (best, least) if best else ((), self._lost((), held) + self.value))
        return self._chosen[2]

    def _revise(
        self,
        own: UserHoldings,
        route: Path,
        broken: list[str],
        offers: dict[str, float],
        closes_round: bool = False,
    ) -> Moves[bool]:
        """Break contracts, lodge offers and send the traffic on `route`, in one deal. True if it failed."""
        traffic, peers, prices, terms = self.private.traffic, self.peers, own.prices, {}
        switched = []
        if route != own.route:
            switched = [name for name in (*own.route, *route) if (name in route) != (name in own.route)]
        for name in (*broken, *offers, *switched):
            if name in peers:
                breaks = prices[name] if name in broken else None
                terms[name] = Revise(traffic, name in route, breaks, offers.get(name), True)
        if self.name in (yield from claim(terms)):
            return True
        accounts = own.accounts
        if broken:
            prices, accounts, refunded = prices.copy(), accounts.copy(), 1 - self.private.penalty
            for name in broken:
                price = prices.pop(name)
                if name in terms:
                    accounts[name] = accounts.get(name, 0.0) - price * refunded
        last_round = prices if closes_round else own.last_round
        after = UserHoldings(
            route, own.paid, prices, own.offers | offers, last_round, accounts, traffic, self.setting.follows
        )
        return not (yield from propose(after, terms))
