"""A user of `rates`: it looks at prices, claims the links that it would change, and moves at fresh quotes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import msgspec
import numpy as np

from ...economy.outcome import Standing
from ...economy.rates.demand import Flows
from ...economy.rates.paths import Paths
from ...economy.rates.scenario import Path, Routes, UserPrivate, flows_of
from ...economy.rates.shortest_paths import LinkMap, leads
from ...economy.slices import Slice
from ...protocol.messages import Turn
from ...protocol.rates import Board, BoardRequest, Carry, Listing, ListingRequest, PriceQuote, PriceRequest
from ...protocol.rates.together import Presence
from ..negotiator import Moves, ask, claim, propose
from ..strategy import Strategy
from .following import UsersPart
from .over_relaxation import OverRelaxation
from .response import LinearModel
from .stepping import SteppingUser
from .strategy import RatesUser

Quotes = dict[str, PriceQuote]

# Sums of floats that differ by a smaller share count as equal.
_ROUNDING = 1e-12
_TRIALS = 100
_NOW = PriceRequest()


class SenderHoldings(msgspec.Struct, frozen=True, omit_defaults=True):
    routes: tuple[tuple[Path, float], ...] = ()
    # What it has paid each link. The bill of one that has gone stays paid, except in a standing market.
    bills: dict[str, float] = {}
    # It moves with all the others, and never alone.
    led: bool = False


class Sender(SteppingUser[UserPrivate, SenderHoldings]):
    private_type = UserPrivate
    holdings_type = SenderHoldings

    def __init__(self, slice: Slice, strategy: type[Strategy] | None = None) -> None:
        super().__init__(slice, strategy)
        self._over_relaxation = OverRelaxation()
        self._tolerance = max(self.private.tolerance, _ROUNDING / 10)
        utility = self.private.utility
        honest = type(self.strategy).value is RatesUser.value
        self._value = None if utility is None else utility.derivative if honest else self._declared_value

    def standing(self) -> Standing:
        routes, utility = dict(self.holdings.routes), self.private.utility
        rate, paid = math.fsum(routes.values()), math.fsum(self.holdings.bills.values())
        worth = utility.at(rate) if utility else 0.0
        unsent, wants = self._unsent(routes), self.private.wants
        if wants is not None:
            worth = min(rate / wants, 1.0) if wants else 1.0
        return Standing(
            utility=worth - paid if wants is None else worth,
            paid=paid,
            worth=worth,
            allocation=[{"links": list(path), "rate": rate} for path, rate in routes.items()],
            load=rate,
            uses=tuple(flows_of(routes)),
            extra={"unsent": unsent} if unsent else {} if wants is None else {"wants": wants},
            weight=1.0 if wants is None else self.private.weight * (wants > 0),
        )

    def turn(self, turn: Turn) -> Moves[bool]:
        if self._led:
            return False
        if self.gone and not self.setting.standing and (yield from self.mend()):
            return True
        routes = dict(self.holdings.routes)
        paths, quotes = yield from (self._read_board if self.private.paths is None else self._poll)(routes)
        if not paths or not all(link in quotes for path in routes for link in path):
            return False
        model = self._model(dict.fromkeys(paths, 0.0) | routes, quotes)
        if unsent := self._unsent(routes):
            cheapest = min(paths, key=lambda path: sum(model.marginals[link] for link in path))
            return (yield from self._send(routes | {cheapest: routes.get(cheapest, 0.0) + unsent}, cheapest))
        imbalance = model.imbalance()
        best = model.best(imbalance / 10) if imbalance > self._tolerance else model.routes
        restless = best != model.routes
        # A run that is cut short ends with settled bills rather than one more move.
        closing = turn.last and turn.round > 1
        if restless and not closing:
            wanted = {path: rate for path, rate in model.routes.items() if rate or best[path]}
            return (yield from self._move(wanted, quotes))
        if turn.depth or closing:
            bills = self.holdings.bills
            stale = [
                link
                for link, flow in flows_of(routes).items()
                if not math.isclose(bills[link], flow * quotes[link].price, rel_tol=_ROUNDING)
            ]
            if stale:
                return (yield from self._send(routes, stale))
        return restless

    def mend(self) -> Moves[bool]:
        if self._led:
            return (yield from super().mend())
        if self.setting.standing:
            return (yield from self._follow_change())
        broken = {path: rate for path, rate in self.holdings.routes if not set(path).isdisjoint(self.gone)}
        if not broken:
            return False
        kept = {path: rate for path, rate in self.holdings.routes if path not in broken}
        yield from self._send(kept, [link for link in flows_of(broken) if link not in self.gone])
        return True

    @property
    def _led(self) -> bool:
        return self.holdings.led or self.private.wants is not None

    @property
    def _willing(self) -> bool:
        return self.private.moves == "together" and not self._anticipation

    def _presence(self, intact: bool) -> Presence:
        private, nodes = self.private, 0 if self._led else len(self.neighbours("node"))
        return Presence(
            intact, self._willing, private.wants is not None, self._led, private.paths is None, nodes
        )

    def _emptied(self) -> SenderHoldings:
        return SenderHoldings((), {} if self.setting.standing else self.holdings.bills, self.holdings.led)

    def _users(self) -> Sequence[UserPrivate]:
        return [self.private]

    def _held(self, numbers: dict[str, int]) -> Flows:
        routes = [(path, rate) for path, rate in self.holdings.routes if all(map(numbers.__contains__, path))]
        paths = Paths.of([[numbers[link] for link in path] for path, _ in routes])
        return Flows(paths, np.zeros(len(routes), np.intp), np.array([rate for _, rate in routes]))

    def _sealed(self, part: UsersPart) -> SenderHoldings:
        paths, _, rates = part.demand.sent()
        routes = tuple(zip(map(tuple, paths.named(part.names)), rates.tolist(), strict=True))
        return SenderHoldings(
            routes, self._bills(part, self.holdings.bills), self._willing or part.opening.binding
        )

    def _follow_change(self) -> Moves[bool]:
        """Give up the paths that are no longer its own, and scale the others to its traffic."""
        self._over_relaxation = OverRelaxation()
        routes = dict(self.holdings.routes)
        kept = {path: routes[path] for path in (yield from self._still_open(routes))}
        traffic, sent = self.private.traffic, sum(kept.values())
        if traffic is not None and kept and not math.isclose(sent, traffic, rel_tol=1e-10):
            kept = {path: traffic * (rate / sent) for path, rate in kept.items()}
        if kept == routes and all(link in self.peers for link in self.holdings.bills):
            return False
        flows = flows_of(kept)
        changed = [link for link, flow in flows_of(routes).items() if flows.get(link) != flow]
        return (yield from self._send(kept, [link for link in changed if link in self.peers]))

    def _still_open(self, routes: Routes) -> Moves[list[Path]]:
        paths, private = [path for path in routes if all(link in self.peers for link in path)], self.private
        if private.paths is not None:
            return [path for path in paths if path in private.paths]
        listings = yield from ask({link: ListingRequest() for path in paths for link in path}, Listing)
        spans = {name: (link.source, link.target, link.entry) for name, link in listings.items()}
        return [path for path in paths if leads(path, spans, private.source, private.target)]

    def _poll(self, routes: Routes) -> Moves[tuple[list[Path], Quotes]]:
        """Its given paths that are still open, with their links' quotes."""
        paths = self.private.paths or ()
        quotes = yield from ask({link: _NOW for path in paths for link in path}, PriceQuote)
        return [path for path in paths if all(map(quotes.__contains__, path))], quotes

    def _read_board(self, routes: Routes) -> Moves[tuple[list[Path], Quotes]]:
        """Its paths in use and the cheapest on the map, with their links' published quotes."""
        keeper = self._keeper.among(self.peers) or ""
        source, target = self.private.source or "", self.private.target or ""
        board = (yield from ask({keeper: BoardRequest(target)}, Board)).get(keeper)
        if board is None:
            return [], {}
        prices = marginals = board.prices
        if self._anticipation:
            marginals = prices | {
                link: prices[link] + self._anticipation * flow * board.slopes.get(link, 0.0)
                for link, flow in flows_of(routes).items()
                if link in prices
            }
        cheapest = LinkMap(board.exits, board.entries).cheapest(marginals, source, target, board.distances)
        paths = [*routes, cheapest] if cheapest else []
        links = (link for path in paths for link in path if link in prices)
        return paths, {link: PriceQuote(prices[link], board.slopes.get(link, 0.0)) for link in links}

    def _send(self, routes: Routes, links: Iterable[str]) -> Moves[bool]:
        """Send these rates whatever they cost, and pay the links named their exact prices."""
        flows = flows_of(routes)
        wanted = {link: flows.get(link, 0.0) for link in links}
        if self.name in (yield from claim(wanted)):
            # A leader's deal has come between, so these rates are out of date.
            return True
        quotes = yield from _quotes_at({link: flow for link, flow in wanted.items() if flow})
        if quotes is None:
            return True
        terms = {link: Carry(flow, quotes[link].price if flow else 0.0) for link, flow in wanted.items()}
        return (yield from self._propose(routes, terms))

    def _move(self, routes: Routes, seen: Quotes) -> Moves[bool]:
        """Improve the rates on these paths."""
        flows = flows_of(routes)
        # Fixed traffic stays the same on a link that all its paths share.
        links = [link for link in flows if self._value or not all(link in path for path in routes)]
        changed = yield from claim(links)
        if self.name in changed:
            return True
        again = links if self.private.paths is None else [link for link in links if link in changed]
        fresh = yield from ask(dict.fromkeys(again, _NOW), PriceQuote)
        if len(fresh) < len(again):
            return True
        quotes = seen | fresh
        model = self._model(routes, quotes)
        imbalance = model.imbalance()
        if imbalance <= self._tolerance / 2:
            return False
        best = model.best(imbalance / 100 if self._value else self._tolerance / 10_000)
        factor = self._over_relaxation.factor(routes, best)
        if not factor:
            return True
        best, share = model.beyond(best, factor), 1.0
        for _ in range(_TRIALS):
            trial = {path: rate + share * (best[path] - rate) for path, rate in routes.items()}
            if trial == routes:
                break
            after = flows_of(trial)
            changes = {link: after[link] - flows[link] for link in links if after[link] != flows[link]}
            unsure = {
                link: after[link] for link, more in changes.items() if not self._trusts(quotes[link], more)
            }
            exact = yield from _quotes_at(unsure)
            if exact is None:
                return True
            if exact and (shorter := self._shorten(model, trial, changes, exact)) < 1:
                share *= shorter
                continue
            terms = {
                link: Carry(after[link], exact[link].price if link in exact else _price(quotes[link], more))
                for link, more in changes.items()
            }
            return (yield from self._propose(trial, terms))
        return False

    def _trusts(self, quote: PriceQuote, more: float) -> bool:
        """Whether a quoted slope is near enough the truth that the step is sure to pay."""
        return quote.reach is None or (not self._anticipation and more <= quote.reach)

    def _shorten(self, model: LinearModel, trial: Routes, changes: dict[str, float], exact: Quotes) -> float:
        """The share of a step to try next, given the quotes at its end; 1 if it pays as it is."""
        after, total = flows_of(trial), sum(trial.values())
        growth = total - sum(model.routes.values())
        worth = growth * self._value(total) if self._value and growth else 0.0
        # The rates at which the step loses money, where it starts and where it ends.
        first = last = -worth
        for link, more in changes.items():
            marginal, quote = model.marginals[link], exact.get(link)
            first += more * marginal
            if quote is None:
                last += more * (marginal + more * model.slopes[link])
            else:
                last += more * (quote.price + self._anticipation * after[link] * quote.slope)
        if last <= -first / 4 or last <= first:
            return 1.0
        return min(max(first / (first - last), 0.1), 0.9)

    def _propose(self, routes: Routes, terms: Mapping[str, Carry]) -> Moves[bool]:
        bills = self.holdings.bills | {link: carry.rate * carry.price for link, carry in terms.items()}
        bills = {link: bill for link, bill in bills.items() if link not in terms or terms[link].rate}
        if self.setting.standing:
            bills = {link: bill for link, bill in bills.items() if link in self.peers}
        yield from propose(
            SenderHoldings(tuple(item for item in routes.items() if item[1] > 0), bills), terms
        )
        return True

    def _model(self, routes: Routes, quotes: Quotes) -> LinearModel:
        share, marginals, slopes = self._anticipation, {}, {}
        for link, flow in flows_of(routes).items():
            quote = quotes[link]
            marginals[link] = quote.price + share * flow * quote.slope
            # The slope itself rises by about a fifth over its reach.
            bend = 0.2 * flow / quote.reach if quote.reach else 0.0
            slopes[link] = (1 + share * (1 + bend)) * quote.slope
        return LinearModel(routes, marginals, slopes, self._value)

    def _unsent(self, routes: Routes) -> float:
        traffic = self.private.traffic or 0.0
        unsent = traffic - sum(routes.values())
        return unsent if unsent > 1e-10 * traffic else 0.0

    @cached_property
    def _anticipation(self) -> float:
        return self._anticipates()

    def _declared_value(self, rate: float) -> float:
        assert self.private.utility is not None
        honest = self.private.utility.derivative(rate)
        return honest if honest == math.inf else self._declared(honest, rate)


def _quotes_at(flows: Mapping[str, float]) -> Moves[Quotes | None]:
    """Each link's quote if the user sent this much on it; None if one gave no answer."""
    quotes = yield from ask({link: PriceRequest(flow) for link, flow in flows.items()}, PriceQuote)
    return quotes if len(quotes) == len(flows) else None


def _price(quote: PriceQuote, more: float) -> float:
    """The price after a change where the quote tells it, else the price before."""
    return max(quote.price + quote.slope * more, 0.0) if quote.reach is None else quote.price
