"""A `myopic` user: stages 1 and 3 of the paper's best-response dynamics (section IV-A)."""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from ...economy.contracts.scenario import MOVE, RELEASE, Path
from ...protocol.contracts import EstimateRequest, Quote, Revise, Verdict
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, ask, claim, propose
from .accounts import booked
from .user import TransitUser, UserHoldings


class MyopicUser(TransitUser):
    def turn(self, turn: Turn) -> Moves[bool]:
        own = self.holdings
        if turn.stage == MOVE:
            return (yield from self._offer(own))
        route = self._cheapest_active(own.prices)
        if turn.stage == RELEASE:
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
        prices = dict(own.prices)
        if terms.accepted and proposer not in prices and own.offers.get(proposer) == terms.price:
            payment = {proposer: terms.price}
            return Consent(replace(own, prices=prices | payment, accounts=booked(own.accounts, payment)))
        if not terms.accepted and prices.pop(proposer, None) == terms.price:
            refund = {proposer: -terms.price * (1 if terms.waived else 1 + self.private.penalty)}
            return Consent(replace(own, prices=prices, accounts=booked(own.accounts, refund)))
        return None

    def _offer(self, own: UserHoldings) -> Moves[bool]:
        """Break the contracts that could be had for less, and offer for every path that looks cheaper."""
        request, penalty = EstimateRequest(self.private.traffic), self.private.penalty
        quotes = yield from ask(dict.fromkeys(self.candidates, request), Quote)
        marginal = {name: q.prices[0] for name, q in quotes.items() if q.prices and q.prices[0] is not None}
        margin = 1 - self.private.tolerance
        dear = [
            n for n, price in own.prices.items() if marginal.get(n, math.inf) < price * (margin - penalty)
        ]
        held = {name: price for name, price in own.prices.items() if name not in dear}
        limit = self._outlay(self._cheapest_active(held), held, {}) * margin
        wanted = [path for path in self.private.paths if self._outlay(path, held, marginal) < limit]
        offers = {name: max(marginal[name], 0.0) for path in wanted for name in path if name not in held}
        if not dear and not offers:
            return False
        return (yield from self._revise(own, own.route, dear, offers))

    def _outlay(self, path: Path, held: Mapping[str, float], marginal: Mapping[str, float]) -> float:
        """What a path would cost, with what is lost on contracts off it. Going unrouted costs the value."""
        lost = min(self.private.penalty, 1.0) * sum(price for name, price in held.items() if name not in path)
        return lost + (
            sum(held.get(name, marginal.get(name, math.inf)) for name in path) if path else self.value
        )

    def _cheapest_active(self, held: Mapping[str, float]) -> Path:
        active = [path for path in self.private.paths if all(name in held for name in path)]
        return min(
            active, key=lambda path: (self._outlay(path, held, {}), path != self.holdings.route), default=()
        )

    def _revise(
        self,
        own: UserHoldings,
        route: Path,
        broken: list[str],
        offers: dict[str, float],
        closes_round: bool = False,
    ) -> Moves[bool]:
        """Break contracts, lodge offers and send the traffic on `route`, in one deal. True if it failed."""
        switched = [name for name in (*own.route, *route) if (name in route) != (name in own.route)]
        terms = {
            name: Revise(
                self.private.traffic,
                name in route,
                own.prices[name] if name in broken else None,
                offers.get(name),
                True,
            )
            for name in (*broken, *offers, *switched)
            if name in self.peers
        }
        if self.name in (yield from claim(terms)):
            return True
        prices = {name: price for name, price in own.prices.items() if name not in broken}
        refunds = {name: -own.prices[name] * (1 - self.private.penalty) for name in broken if name in terms}
        last_round = prices if closes_round else own.last_round
        after = UserHoldings(
            route,
            own.paid,
            prices,
            own.offers | offers,
            last_round,
            booked(own.accounts, refunds),
            self.private.traffic,
            self.setting.follows,
        )
        return not (yield from propose(after, terms))
