"""A node: quotes marginal costs, introduces and bills its users, and chooses among `myopic` offers."""

import math
from functools import cached_property

from msgspec.structs import replace

from ...economy.contracts.bills import cost_shares
from ...economy.contracts.scenario import (
    BILL,
    BILLING_DEPTH,
    CHOOSE_FREELY,
    JOINT_DEPTH,
    REVIEW,
    NodePrivate,
    fits,
)
from ...economy.outcome import Standing
from ...economy.slices import Slice
from ...protocol.contracts import (
    Alternatives,
    Bill,
    EstimateRequest,
    JointRequest,
    PartnerRequest,
    Partners,
    Quote,
    QuoteRequest,
    Reroute,
    Revise,
    Room,
    RoomRequest,
    Tariff,
    TariffRequest,
    Withdraw,
)
from ...protocol.messages import Body, Turn
from ..negotiator import Consent, Moves, Negotiator, ask, claim, propose
from ..strategy import Strategy, checked
from .accounts import alike, among, billed
from .billing import I_BILL, WHO_BILLS, BillingPeers, haggle
from .group import best_group_move
from .introductions import Caller, Callers
from .myopic_node import MyopicChoices
from .node_holdings import NodeHoldings
from .strategy import ContractsNode


class TransitNode(Negotiator[NodePrivate, NodeHoldings, ContractsNode]):
    private_type = NodePrivate
    holdings_type = NodeHoldings
    strategy_type = ContractsNode
    _load_cache: tuple[NodeHoldings | None, float] = (None, 0.0)
    _worth_cache: tuple[dict[str, float] | None, float] = (None, 0.0)
    _tariff_cache: tuple[NodeHoldings | None, dict[str, Tariff]] = (None, {})

    def __init__(self, setting: Slice, strategy: type[Strategy] | None = None) -> None:
        # A stored slice may list the users of its time, and a standing market no longer amends that list.
        super().__init__(replace(setting, open_to=("user",)), strategy)

    @cached_property
    def _myopic(self) -> MyopicChoices:
        return MyopicChoices(self, self._price)

    @cached_property
    def _billing(self) -> BillingPeers:
        return BillingPeers()

    @cached_property
    def _callers(self) -> Callers:
        return Callers()

    def standing(self) -> Standing:
        own = self.holdings
        load = math.fsum(own.flowing.values())
        cost = self.private.cost.at(load)
        extra = {"approximate": True} if own.approximate else {}
        received = own.received + math.fsum(own.accounts.values())
        return Standing(utility=received - cost, paid=0.0 - received, worth=-cost, load=load, extra=extra)

    def _worth(self) -> float:
        if self._worth_cache[0] is not (flowing := self.holdings.flowing):
            self._worth_cache = (flowing, -self.private.cost.at(math.fsum(flowing.values())))
        return self._worth_cache[1]

    def answer(self, asker: str, question: Body) -> Body | Moves[Body] | None:
        if isinstance(question, EstimateRequest):
            self._callers.note(asker, None)
            return self._myopic.estimate(asker, question.traffic)
        if isinstance(question, QuoteRequest):
            if question == WHO_BILLS:
                return I_BILL
            if question.introduce:
                return self._introduce(asker, question)
            if len(question.changes) == 1:
                self._callers.note(asker, Caller(abs(question.changes[0]), question.seeks))
            return Quote(self._prices(question))
        if isinstance(question, PartnerRequest):
            return self._pass_on(question)
        if isinstance(question, TariffRequest):
            return self._tariffs().get(asker)
        if isinstance(question, RoomRequest):
            return Room(self._has_room(asker))
        return None

    def consider(self, proposer: str, terms: Body) -> Consent[NodeHoldings] | None:
        if isinstance(terms, Reroute):
            return self._reroute(proposer, terms)
        if isinstance(terms, Revise):
            return self._myopic.revise(proposer, terms)
        if isinstance(terms, Withdraw) and self.setting.standing:
            return Consent(self.holdings.lapsed_but_for(self.holdings.users() - {proposer}))
        return None

    def turn(self, turn: Turn) -> Moves[bool]:
        if turn.stage not in (BILL, REVIEW):
            return (yield from self._myopic.choose(turn.stage == CHOOSE_FREELY))
        if turn.depth >= BILLING_DEPTH or turn.last:
            return (yield from self._bill())
        leads = self.setting.standing and (turn.stage, turn.depth) == (REVIEW, JOINT_DEPTH)
        return leads and (yield from self._regroup())

    def _prices(self, request: QuoteRequest) -> tuple[float | None, ...]:
        load = self._load()
        return tuple([self._price(load, change) for change in request.changes])

    def _introduce(self, asker: str, request: QuoteRequest) -> Moves[Body]:
        users = self.neighbours("user")
        introduced = yield from self._callers.introduced(self.name, users, asker, request.introduce == "all")
        return Quote(self._prices(request), users=introduced)

    def _pass_on(self, request: PartnerRequest) -> Moves[Body]:
        questions = dict.fromkeys(request.users, JointRequest(request.shared))
        return Partners((yield from ask(questions, Alternatives)))

    def _regroup(self) -> Moves[bool]:
        own, private, load = self.holdings, self.private, self._load()
        if private.cost.convex and private.capacity is None:
            return False
        carried = {user: contract.traffic for user, contract in own.contracts.items()}
        users = self.neighbours("user")
        move = yield from best_group_move(private, users, carried, lambda change: self._price(load, change))
        if move is None:
            return False
        if (yield from claim([*move.choices, *move.totals])):
            return True
        terms = move.terms(self.name)
        payments = {user: each.payments[self.name] for user, each in terms.items()}
        return (yield from propose(own.carrying(move.carried, payments), terms))

    def _bill(self) -> Moves[bool]:
        own = self.holdings
        if own.received:
            return False
        accounts = {u: paid for u, paid in own.accounts.items() if u in self.peers and u not in own.myopic}
        tariffs = among(self._tariffs(), self.peers)
        users = list({**accounts, **tariffs})
        if (yield from self._billing.among(users, self.peers)) != users:
            return False
        if (haggled := (yield from haggle(tariffs, accounts))) is None:
            return False
        bills, (drafts, short) = haggled
        same = drafts.keys() == own.drafts.keys() and all(alike(drafts[u], own.drafts[u]) for u in drafts)
        if not bills and same and short == own.short:
            return False
        if self.name not in (yield from claim(bills)):
            after = replace(own, accounts=billed(own.accounts, bills), drafts=drafts, short=short)
            yield from propose(after, {user: Bill(amount) for user, amount in bills.items()})
        return True

    def mend(self) -> Moves[bool]:
        """Stop carrying users who have gone. What they paid stays paid, except in a standing market."""
        self._callers.keep(self.peers)
        if self._mended() == self.holdings:
            return False
        yield from claim(())
        return not (yield from propose(self._mended(), {}))

    def _mended(self) -> NodeHoldings:
        own = self.holdings
        if self.setting.standing:
            return own.lapsed_but_for(self.peers)
        return own.keeping(own.users() - set(self.gone))

    def _has_room(self, user: str) -> bool:
        """Above its capacity it keeps those who came first, so one that is kept stays so as others go."""
        own, loads = self.holdings, []
        agreed = own.flowing | {name: contract.traffic for name, contract in own.contracts.items()}
        for name, traffic in among(agreed, self.peers).items():
            loads.append(traffic)
            if name == user:
                return fits(math.fsum(loads), self.private.capacity)
        return True

    def _tariffs(self) -> dict[str, Tariff]:
        """The standard bill of each `buyback` user."""
        own = self.holdings
        if self._tariff_cache[0] is not own:
            load, rows = self._load(), {}
            for user, contract in own.contracts.items():
                if contract.price is None:
                    marginal, average = cost_shares(self.private.cost, load, contract.traffic)
                    bill = self.strategy.charge(max(marginal, average), max(load - contract.traffic, 0.0))
                    rows[user] = (checked(bill, "charge", lowest=0), max(marginal, 0.0), average)
            surplus = max(math.fsum(bill - average for bill, _, average in rows.values()), 0.0)
            whole = {user: bill for user, (bill, _, _) in rows.items() if own.drafts.get(user, bill) >= bill}
            total, tariffs = math.fsum(whole.values()), {}
            for user, row in rows.items():
                leeway = 0.0 if own.short else max(total - whole.get(user, 0.0), 0.0)
                tariffs[user] = Tariff(*row, surplus, own.drafts.get(user), own.short, leeway)
            self._tariff_cache = (own, tariffs)
        return self._tariff_cache[1]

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

    def _reroute(self, proposer: str, terms: Reroute) -> Consent[NodeHoldings] | None:
        own, change = self.holdings, 0.0
        for user, traffic in terms.traffic.items():
            change += traffic - (own.contracts[user].traffic if user in own.contracts else 0.0)
        price = self._price(self._load(), change)
        if price is None or terms.payment < price - 1e-9 * abs(price):
            return None
        if not all(user in self.peers for user in terms.onward):
            return None
        passed_on = {proposer: -math.fsum(terms.transfers.values())}
        after = own.carrying(terms.traffic, {proposer: terms.payment}, passed_on, terms.transfers)
        return Consent(after, terms.onward, tuple({**terms.traffic, **terms.transfers}))
