"""A `buyback` user: pays marginal costs where it enters and is refunded marginal savings where it leaves.

A mover thus gains just what the welfare gains. At the second depth, two users may move together.
At the third, the nodes replace all these payments by final bills.
"""

import math
from collections.abc import Container, Iterable, Mapping
from functools import cached_property

from msgspec.structs import replace

from ...economy.contracts.bills import limits, second_limits
from ...economy.contracts.scenario import BILLING_DEPTH, JOINT_DEPTH, MOVE, Path
from ...protocol.contracts import (
    Accompany,
    Alternative,
    Alternatives,
    Bill,
    BillLimit,
    BillRequest,
    Choice,
    ChoiceRequest,
    Choices,
    Introduce,
    JointRequest,
    PartnerRequest,
    Partners,
    Quote,
    QuoteRequest,
    Regroup,
    Reroute,
    Tariff,
    TariffRequest,
)
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, ask, claim, propose
from .accounts import among, billed, booked
from .billing import I_BILL, WHO_BILLS, BillingPeers
from .introductions import choose
from .joint import JointMove, Prices, best_joint_move, changes_to_price, shared_nodes
from .user import TransitUser, UserHoldings


class BuybackUser(TransitUser):
    # The nodes' prices when it last found no joint move.
    _rested_at: dict[str, float | None] | None = None

    @cached_property
    def _known(self) -> dict[str, float | None]:
        """Each node's price for taking the traffic on or off, until the broker says that it has changed."""
        return {}

    @cached_property
    def _partners(self) -> dict[str, list[str]]:
        """Those whom it approaches for joint moves, each with the nodes that introduced it."""
        return {}

    @cached_property
    def _seeks(self) -> bool:
        return self.private.partners != 0

    @cached_property
    def _billing(self) -> BillingPeers:
        return BillingPeers()

    def turn(self, turn: Turn) -> Moves[bool]:
        if turn.stage != MOVE:
            return False
        yield from self._refresh(self.candidates if turn.changed is None else turn.changed)
        if self._best_alone() is not None:
            yield from self._refresh((yield from claim(self.candidates)))
            best = self._best_alone()
            if best is not None:
                # A node that refuses its own quote must not leave this user at rest.
                yield from self._take(best)
            return best is not None
        if turn.depth >= BILLING_DEPTH:
            # Once now, rather than for each of the nodes that are about to ask at the same time.
            yield from self._billing.among(self.holdings.route, self.peers)
        # Bills change no price, so they are no reason to search again.
        if turn.depth >= BILLING_DEPTH and self._known == self._rested_at:
            return False
        joint = (yield from self._search_together(turn.depth)) if turn.depth and self._seeks else None
        self._rested_at = dict(self._known) if joint is None and turn.depth == JOINT_DEPTH else None
        if joint is None:
            return False
        introducers = self._partners[joint.partner]
        claimed = {*self.candidates, joint.partner, *joint.their_nodes}
        yield from claim(sorted(claimed))
        joint = yield from self._best_together({joint.partner: introducers})
        if joint is None or not claimed.issuperset(joint.theirs.payments):
            return joint is not None
        return (yield from self._take_together(joint, introducers))

    def mend(self) -> Moves[bool]:
        self._known.clear()
        return (yield from super().mend())

    def _resize(self) -> Moves[bool]:
        """Keep the route if its nodes have room for the new traffic."""
        own, traffic = self.holdings, self.private.traffic
        if not own.route or own.traffic in (None, traffic):
            return False
        yield from claim(self._dealt_with())
        quotes = yield from ask(
            dict.fromkeys(own.route, QuoteRequest((traffic - (own.traffic or 0),))), Quote
        )
        payments = {n: q.prices[0] for n, q in quotes.items() if q.prices and q.prices[0] is not None}
        if len(payments) < len(own.route):
            yield from self._withdraw()
        else:
            after = replace(self._moved(own.route, {}, payments), prices=booked(own.prices, payments))
            yield from propose(after, self._reroutes(own.route, payments))
        return True

    def _leave_lost_nodes(self) -> Moves[bool]:
        """Give up a route through a node that has gone, taking the other nodes' refunds."""
        if all(name in self.peers for name in self.holdings.route):
            return False
        yield from claim(self.candidates)
        prices = yield from self._quotes(self.holdings.route)
        payments = {name: price for name, price in prices.items() if price is not None}
        return not (yield from self._take(Alternative(None, (), payments, 0.0)))

    def answer(self, asker: str, question: Body) -> Moves[Body | None]:
        if question == WHO_BILLS:
            return I_BILL
        if isinstance(question, BillRequest):
            return (yield from self._limit(asker, question.amount))
        if isinstance(question, ChoiceRequest) and self.setting.standing:
            return (yield from self._choices(asker, question.changes))
        if not isinstance(question, JointRequest):
            return None
        route = self.holdings.route
        prices = yield from self._quotes(name for name in self.candidates if name not in question.shared)
        shared = tuple(name for name in route if name in question.shared)
        alternatives = self._alternatives(route, prices, question.shared)
        return Alternatives(self.private.traffic, shared, alternatives, self._seeks)

    def consider(self, proposer: str, terms: Body) -> Consent[UserHoldings] | None:
        if isinstance(terms, Bill):
            return self._pay(proposer, terms.amount)
        if isinstance(terms, Regroup) and self.setting.standing:
            return self._regroup(terms)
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
        if terms.via in self.candidates:
            after = self._moved(path, prices, payments, {terms.via: terms.transfer})
        else:
            after = replace(self._moved(path, prices, payments), paid=self.holdings.paid + terms.transfer)
        return Consent(after, self._reroutes(path, payments), terms.settled)

    def _choices(self, node: str, supposed: Mapping[str, float]) -> Moves[Choices | None]:
        """Its best moves through a node and around it, leaving out that node's own price."""
        route, traffic = self.holdings.route, self.private.traffic
        steps = {name: -traffic if name in route else traffic for name in self.candidates if name != node}
        before = {name: supposed.get(name, 0.0) for name in steps}
        requests = {name: QuoteRequest((before[name], before[name] + step)) for name, step in steps.items()}
        totals, prices = {}, {}
        for name, quote in (yield from ask(requests, Quote)).items():
            if len(quote.prices) == 2 and quote.prices[0] is not None and quote.prices[1] is not None:
                totals[name], prices[name] = quote.prices[1], quote.prices[1] - quote.prices[0]
        # Staying is a choice too, which no node will ask it to make as a move.
        best = {node in route: Choice(None, 0.0, 0.0, {}, {})}
        for move in self._alternatives(route, prices, (node,)):
            through = bool(move.shared)
            if through not in best or move.gain > best[through].gain:
                value = self.value * (bool(self._path(move)) - bool(route))
                changes = among(steps, move.payments)
                best[through] = Choice(move.path, value, move.gain, changes, among(totals, changes))
        return Choices(traffic, best[False], best.get(True)) if False in best else None

    def _regroup(self, terms: Regroup) -> Consent[UserHoldings] | None:
        route, payments = self.holdings.route, terms.payments
        path = () if terms.path is None else self.private.paths[terms.path]
        whole = set(route) ^ set(path) == payments.keys() >= terms.reroutes.keys()
        # Booked as the nodes will book them, so that the accounts agree to the last digit.
        paid = payments | {name: passed.payment for name, passed in terms.reroutes.items()}
        repaid = {name: -math.fsum(passed.transfers.values()) for name, passed in terms.reroutes.items()}
        if not whole or self.value * (bool(path) - bool(route)) < math.fsum(
            [*paid.values(), *repaid.values()]
        ):
            return None
        prices = {name: max(payment, 0.0) for name, payment in payments.items()}
        return Consent(self._moved(path, prices, paid, repaid), terms.reroutes, tuple(payments))

    def _limit(self, node: str, amount: float) -> Moves[BillLimit | None]:
        """How much of an amount it would pay a node, so that all its bills stay within its value."""
        route = self.holdings.route
        if self.holdings.paid:
            return None
        nodes = yield from self._billing.among(route if node in route else (), self.peers)
        tariffs = yield from ask(dict.fromkeys(nodes, TariffRequest()), Tariff)
        own = self.holdings
        unbilled = math.fsum(price for name, price in own.prices.items() if name not in tariffs)
        most = min(max(limits(self.value - unbilled, tariffs).get(node, 0.0), 0.0), amount)
        if (second := second_limits(self.value - unbilled, tariffs).get(node)) is not None:
            second = min(max(second, 0.0), amount)
        return BillLimit(most, own.accounts.get(node, 0.0), own.prices.get(node, 0.0), second)

    def _pay(self, node: str, amount: float) -> Consent[UserHoldings] | None:
        own = self.holdings
        if amount and node not in own.route:
            return None
        prices = own.prices | {node: amount} if node in own.route else own.prices
        return Consent(replace(own, prices=prices, accounts=billed(own.accounts, {node: amount})))

    def _quotes(self, nodes: Iterable[str]) -> Moves[dict[str, float | None]]:
        route, traffic = self.holdings.route, self.private.traffic
        enter, leave = QuoteRequest((traffic,), self._seeks), QuoteRequest((-traffic,), self._seeks)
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

    def _search_together(self, depth: int) -> Moves[JointMove | None]:
        """The nodes say with their prices whom they introduce now. If those are others, it searches again."""
        # Past the joint depth, lighter users may have ended their search before this one came.
        introduce: Introduce = "heavier" if depth == JOINT_DEPTH else "all"
        asked = self._partners
        best = yield from self._best_together(asked, introduce)
        return best if self._partners == asked else (yield from self._best_together(self._partners))

    def _best_together(
        self, partners: Mapping[str, list[str]], introduce: Introduce | None = None
    ) -> Moves[JointMove | None]:
        through: dict[str, list[str]] = {}
        for name, nodes in partners.items():
            through.setdefault(nodes[0], []).append(name)
        requests = {node: PartnerRequest(tuple(names), self.candidates) for node, names in through.items()}
        replies = yield from ask(requests, Partners)
        answers = {
            name: reply.answers[name]
            for node, reply in replies.items()
            for name in through[node]
            if name in reply.answers
        }
        route, traffic = self.holdings.route, self.private.traffic
        shared = {name: shared_nodes(self.candidates, answer) for name, answer in answers.items()}
        changes = changes_to_price(self.candidates, route, traffic, shared, answers)
        quotes = yield from ask(
            {name: QuoteRequest(tuple(listed), introduce=introduce) for name, listed in changes.items()},
            Quote,
        )
        if introduce:
            most = self.private.partners if isinstance(self.private.partners, int) else None
            self._partners = choose({name: quote.users for name, quote in quotes.items()}, most)
        prices: Prices = {
            name: dict(zip(changes[name], q.prices, strict=False)) for name, q in quotes.items()
        }
        alone = {name: table.get(-traffic if name in route else traffic) for name, table in prices.items()}
        moves = []
        for name, theirs in answers.items():
            mine = self._alternatives(route, alone, shared[name])
            moves.append(best_joint_move(name, shared[name], route, traffic, mine, theirs, prices))
        best = max(filter(None, moves), key=lambda move: move.gain, default=None)
        return best if best and self._worthwhile(best.gain, best.stakes) else None

    def _take(self, move: Alternative) -> Moves[bool]:
        path = self._path(move)
        after = self._moved(path, move.payments, move.payments)
        return (yield from propose(after, self._reroutes(path, move.payments)))

    def _take_together(self, move: JointMove, introducers: list[str]) -> Moves[bool]:
        path = self._path(move.mine)
        transfer = move.theirs.gain - move.gain / 2
        terms = self._reroutes(path, move.mine.payments)
        prices, settled = dict(move.mine.payments), []
        for name, (mine, theirs, price) in move.shared.items():
            steps = {self.name: mine, move.partner: theirs}
            terms[name] = Reroute({user: max(step, 0.0) for user, step in steps.items() if step}, price)
            prices[name] = max(price, 0.0) * max(mine, 0.0) / (abs(mine) + max(theirs, 0.0) or 1.0)
            settled += [name] if theirs else []
        # The transfer stands on both users' accounts with one shared node, whose bills can then undo it.
        via = next((name for name in move.shared if name in introducers), introducers[0])
        payments = move.mine.payments | {name: price for name, (_, _, price) in move.shared.items()}
        onward = {move.partner: Accompany(move.theirs, transfer, tuple(settled), via)}
        terms[via] = replace(
            terms.get(via, Reroute({}, 0.0)), transfers={move.partner: transfer}, onward=onward
        )
        return (yield from propose(self._moved(path, prices, payments, {via: -transfer}), terms))

    def _path(self, move: Alternative) -> Path:
        return () if move.path is None else self.private.paths[move.path]

    def _reroutes(self, path: Path, payments: Mapping[str, float]) -> dict[str, Reroute]:
        traffic = self.private.traffic
        return {
            name: Reroute({self.name: traffic if name in path else 0.0}, pay)
            for name, pay in payments.items()
        }

    def _moved(self, path: Path, prices: Mapping[str, float], *payments: Mapping[str, float]) -> UserHoldings:
        own = self.holdings
        kept = {name: own.prices[name] if name in own.route else prices[name] for name in path}
        accounts = booked(own.accounts, *payments)
        return UserHoldings(
            path,
            own.paid,
            kept,
            accounts=accounts,
            traffic=self.private.traffic,
            follows=self.setting.follows,
        )
