"""A `buyback` user: pays marginal costs where it enters and is refunded marginal savings where it leaves.

A mover thus gains just what the welfare gains. At the second depth, two users may move together.
"""

import math
from collections.abc import Container, Iterable, Mapping
from functools import cached_property

from ...economy.contracts.scenario import MOVE, Path
from ...protocol.contracts import (
    Accompany,
    Alternative,
    Alternatives,
    JointRequest,
    Quote,
    QuoteRequest,
    Reroute,
)
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, ask, claim, propose
from .joint import JointMove, Prices, best_joint_move, changes_to_price
from .user import TransitUser, UserHoldings


class BuybackUser(TransitUser):
    @cached_property
    def _known(self) -> dict[str, float | None]:
        """Each node's price for taking the traffic on or off, until the broker says that it has changed."""
        return {}

    def turn(self, turn: Turn) -> Moves[bool]:
        if turn.stage != MOVE:
            return False
        yield from self._refresh(self.candidates if turn.changed is None else turn.changed)
        if self._best_alone() is not None:
            yield from self._refresh((yield from claim(self.candidates)))
            best = self._best_alone()
            return best is not None and (yield from self._take(best))
        partners = {name: shared for name, shared in self.private.partners.items() if name in self.peers}
        joint = (yield from self._best_together(partners)) if turn.depth and partners else None
        if joint is None:
            return False
        claimed = {*self.candidates, joint.partner, *joint.their_nodes}
        yield from claim(sorted(claimed))
        joint = yield from self._best_together({joint.partner: partners[joint.partner]})
        if joint is None or not claimed.issuperset(joint.theirs.payments):
            return joint is not None
        return (yield from self._take_together(joint))

    def mend(self) -> Moves[bool]:
        """Give up a route through a node that has gone, taking the other nodes' refunds."""
        if all(name in self.peers for name in self.holdings.route):
            return False
        yield from claim(self.candidates)
        prices = yield from self._quotes(self.holdings.route)
        payments = {name: price for name, price in prices.items() if price is not None}
        return not (yield from self._take(Alternative(None, (), payments, 0.0)))

    def answer(self, asker: str, question: Body) -> Moves[Body | None]:
        if not isinstance(question, JointRequest):
            return None
        route = self.holdings.route
        prices = yield from self._quotes(name for name in self.candidates if name not in question.shared)
        shared = tuple(name for name in route if name in question.shared)
        return Alternatives(self.private.traffic, shared, self._alternatives(route, prices, question.shared))

    def consider(self, proposer: str, terms: Body) -> Consent[UserHoldings] | None:
        if not isinstance(terms, Accompany):
            return None
        payments, route, path = terms.alternative.payments, self.holdings.route, self._path(terms.alternative)
        cost = math.fsum(payments.values()) + terms.transfer
        whole = set(route) ^ set(path) == {*payments, *terms.settled}
        if not whole or self.value * (bool(path) - bool(route)) <= cost:
            return None
        # It pays for the shared nodes through the proposer, so its prices there are shares of the transfer.
        entered = [name for name in terms.settled if name in path]
        prices = payments | {name: max(terms.transfer, 0.0) / len(entered) for name in entered}
        return Consent(self._moved(path, prices, cost), self._reroutes(path, payments), terms.settled)

    def _quotes(self, nodes: Iterable[str]) -> Moves[dict[str, float | None]]:
        route, traffic = self.holdings.route, self.private.traffic
        enter, leave = QuoteRequest((traffic,)), QuoteRequest((-traffic,))
        quotes = yield from ask({name: leave if name in route else enter for name in nodes}, Quote)
        return {name: quote.prices[0] for name, quote in quotes.items() if quote.prices}

    def _refresh(self, changed: Container[str]) -> Moves[None]:
        known = self._known
        for name in self.candidates:
            if name in changed or name not in self.peers:
                known.pop(name, None)
        known |= yield from self._quotes(name for name in self.candidates if name not in known)

    def _alternatives(
        self, route: Path, prices: Mapping[str, float | None], shared: Container[str] = ()
    ) -> tuple[Alternative, ...]:
        """Every move that the nodes allow, priced at the nodes that are not shared."""
        found = []
        for index, path in (*enumerate(self.private.paths), (None, ())):
            touched = [name for name in path if name not in route] + [
                name for name in route if name not in path
            ]
            unshared = [name for name in touched if name not in shared]
            payments = {name: price for name in unshared if (price := prices.get(name)) is not None}
            if touched and len(payments) == len(unshared) and all(name in self.peers for name in path):
                gain = self.value * (bool(path) - bool(route)) - math.fsum(payments.values())
                found.append(
                    Alternative(index, tuple(name for name in path if name in shared), payments, gain)
                )
        return tuple(found)

    def _worthwhile(self, gain: float, payments: Iterable[float]) -> bool:
        return gain > self.private.tolerance * (self.value + sum(map(abs, payments)))

    def _best_alone(self) -> Alternative | None:
        best = max(
            self._alternatives(self.holdings.route, self._known), key=lambda move: move.gain, default=None
        )
        return best if best and self._worthwhile(best.gain, best.payments.values()) else None

    def _best_together(self, partners: Mapping[str, Path]) -> Moves[JointMove | None]:
        route, traffic = self.holdings.route, self.private.traffic
        answers = yield from ask(
            {name: JointRequest(shared) for name, shared in partners.items()}, Alternatives
        )
        changes = changes_to_price(self.candidates, route, traffic, partners, answers)
        quotes = yield from ask(
            {name: QuoteRequest(tuple(listed)) for name, listed in changes.items()}, Quote
        )
        prices: Prices = {
            name: dict(zip(changes[name], q.prices, strict=False)) for name, q in quotes.items()
        }
        alone = {name: table.get(-traffic if name in route else traffic) for name, table in prices.items()}
        moves = []
        for name, theirs in answers.items():
            mine = self._alternatives(route, alone, partners[name])
            moves.append(best_joint_move(name, partners[name], route, traffic, mine, theirs, prices))
        best = max(filter(None, moves), key=lambda move: move.gain, default=None)
        return best if best and self._worthwhile(best.gain, best.stakes) else None

    def _take(self, move: Alternative) -> Moves[bool]:
        path = self._path(move)
        after = self._moved(path, move.payments, math.fsum(move.payments.values()))
        return (yield from propose(after, self._reroutes(path, move.payments)))

    def _take_together(self, move: JointMove) -> Moves[bool]:
        path = self._path(move.mine)
        transfer = move.theirs.gain - move.gain / 2
        terms = self._reroutes(path, move.mine.payments)
        prices, settled = dict(move.mine.payments), []
        for name, (mine, theirs, price) in move.shared.items():
            steps = {self.name: mine, move.partner: theirs}
            terms[name] = Reroute({user: max(step, 0.0) for user, step in steps.items() if step}, price)
            prices[name] = max(price, 0.0) * max(mine, 0.0) / (abs(mine) + max(theirs, 0.0) or 1.0)
            settled += [name] if theirs else []
        terms[move.partner] = Accompany(move.theirs, transfer, tuple(settled))
        cost = math.fsum(
            [*move.mine.payments.values(), *(price for _, _, price in move.shared.values()), -transfer]
        )
        return (yield from propose(self._moved(path, prices, cost), terms))

    def _path(self, move: Alternative) -> Path:
        return () if move.path is None else self.private.paths[move.path]

    def _reroutes(self, path: Path, payments: Mapping[str, float]) -> dict[str, Body]:
        traffic = self.private.traffic
        return {
            name: Reroute({self.name: traffic if name in path else 0.0}, pay)
            for name, pay in payments.items()
        }

    def _moved(self, path: Path, prices: Mapping[str, float], cost: float) -> UserHoldings:
        own = self.holdings
        kept = {name: own.prices[name] if name in own.route else prices[name] for name in path}
        return UserHoldings(path, own.paid + cost, kept)
