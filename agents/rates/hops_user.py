"""A user under the rule `moves = "hops"`: it talks to each path's first link, and knows only paths' totals.

Every deal covers all the paths that the user has or takes, at prices quoted for the new rates while the links
were claimed. So the links' bills add up to the user's, although it never sees one of them.
"""

import math
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from ...economy.rates.scenario import Path, Routes, flows_of
from ...protocol.messages import Turn
from ...protocol.rates.hops import Hop, PathCarry, PathQuote, by_first_link
from ..negotiator import Moves, claim, propose
from .hops_link import quotes_along
from .response import LinearModel
from .user import Sender, SenderHoldings

# In the order of the paths' numbers.
Totals = dict[Path, PathQuote]

# Its two bills: for the paths in use, and what stays paid to links that have gone.
_IN_USE, _LOST = "paths", "lost"
_TRIALS = 100
# A step is taken if it raises prices by no more than this many times what the quoted slopes say.
_AS_FORESEEN = 1.01
# Outweighs the rounding of the difference between a path's slope and the parts that it shares.
_MARGIN = 1e-13


class HopSender(Sender):
    def turn(self, turn: Turn) -> Moves[bool]:
        if self.gone and not self.setting.standing and (yield from self.mend()):
            return True
        routes = dict.fromkeys(self.private.paths or (), 0.0) | dict(self.holdings.routes)
        totals = yield from self._totals(routes)
        if not totals or any(rate and path not in totals for path, rate in routes.items()):
            return False
        routes = {path: routes[path] for path in totals}
        model, stand_ins = self._model_of(routes, totals)
        if unsent := self._unsent(routes):
            cheapest = min(routes, key=lambda path: model.marginals[stand_ins[path][0]])
            return (yield from self._send(routes | {cheapest: routes[cheapest] + unsent}))
        imbalance = model.imbalance()
        best = model.best(imbalance / 10) if imbalance > self._tolerance else model.routes
        restless = best != model.routes
        # A run that is cut short ends with settled bills rather than one more move.
        closing = turn.last and turn.round > 1
        if restless and not closing:
            wanted = {path: rate for path, rate in routes.items() if rate or best[stand_ins[path]]}
            return (yield from self._shift(wanted, totals))
        if (turn.depth or closing) and any(total.stale for total in totals.values()):
            return (yield from self._send(routes))
        return restless

    def _send(self, routes: Routes, links: Iterable[str] = ()) -> Moves[bool]:
        """Send these rates whatever they cost. Paths that it gives up are followed past any gap in them."""
        before = dict(self.holdings.routes)
        after = {path: rate for path, rate in routes.items() if rate}
        left = {path: tuple(filter(self.peers.__contains__, path)) for path in before if path not in after}
        rates = dict.fromkeys(filter(None, left.values()), 0.0) | after
        yield from claim(flows_of(rates))
        totals = yield from self._totals(rates, exact=True)
        if len(totals) < len(rates):
            return True
        lost = self.holdings.bills.get(_LOST, 0.0)
        if not self.setting.standing and any(path != rest for path, rest in left.items()):
            reached = ((rate, left.get(path, path)) for path, rate in before.items())
            refund = math.fsum(rate * totals[path].billed for rate, path in reached if path)
            lost += self.holdings.bills[_IN_USE] - refund
        return (yield from self._deal(rates, totals, lost))

    def _shift(self, routes: Routes, totals: Totals) -> Moves[bool]:
        """Improve the rates on these paths."""
        if (yield from claim(flows_of(routes))):
            totals = yield from self._totals(routes)
        if not totals.keys() >= routes.keys():
            return True
        model, stand_ins = self._model_of(routes, totals)
        imbalance = model.imbalance()
        if imbalance <= self._tolerance / 2:
            return False
        best = model.best(imbalance / 100 if self._value else self._tolerance / 10_000)
        factor = self._over_relaxation.factor(routes, {path: best[stand_ins[path]] for path in routes})
        if not factor:
            return True
        best, share, before = model.beyond(best, factor), 1.0, totals
        for _ in range(_TRIALS):
            trial = {path: rate + share * (best[stand_ins[path]] - rate) for path, rate in routes.items()}
            if trial == routes:
                break
            totals = yield from self._totals(trial, exact=True)
            if len(totals) < len(trial):
                return True
            shorter = self._share_that_pays(routes, before, trial, totals)
            if shorter == 1:
                return (yield from self._deal(trial, totals, self.holdings.bills.get(_LOST, 0.0)))
            share *= shorter
        return False

    def _share_that_pays(self, routes: Routes, before: Totals, trial: Routes, after: Totals) -> float:
        """The share of a step to try next, given the quotes at both its ends; 1 if it pays as it is."""
        step = {path: trial[path] - rate for path, rate in routes.items()}
        starts, ends = self._marginals(routes, before), self._marginals(trial, after)
        worth = self._value(sum(trial.values())) if self._value else min(starts.values())
        # The rates at which the step loses money, where it starts and where it ends.
        first, last = (
            sum(more * (at[path] - worth) for path, more in step.items() if more) for at in (starts, ends)
        )
        foreseen = (1 + self._anticipation) * sum(
            step[path] * up for path, up in _rises(step, before).items()
        )
        if last <= -first / 4 or last - first <= _AS_FORESEEN * max(foreseen, 0.0):
            return 1.0
        return min(max(first / (first - last), 0.1), 0.9)

    def _totals(self, routes: Routes, *, exact: bool = False) -> Moves[Totals]:
        """The quotes of those paths that are open: as things stand, or `exact`ly at these rates."""
        numbers = {path: number for number, path in enumerate(routes)}
        hops = {
            link: Hop(link, flow if exact else None, tuple(n for path, n in numbers.items() if link in path))
            for link, flow in flows_of(routes).items()
        }
        quotes = yield from quotes_along(self.name, [tuple(map(hops.__getitem__, path)) for path in routes])
        found = {path: quote for path, quote in zip(routes, quotes, strict=True) if quote}
        # The paths that are left close ranks.
        ranks = {numbers[path]: rank for rank, path in enumerate(found)}
        return {
            path: replace(quote, slopes=tuple((ranks[n], slope) for n, slope in quote.slopes if n in ranks))
            for path, quote in found.items()
        }

    def _marginals(self, routes: Routes, totals: Totals) -> Routes:
        """What one more unit on each path costs this user."""
        rises = _rises(routes, totals)
        return {path: totals[path].price + self._anticipation * rises[path] for path in routes}

    def _model_of(self, routes: Routes, totals: Totals) -> tuple[LinearModel, dict[Path, Path]]:
        """A model on made-up links that give the quoted totals, and each real path's stand-in.

        A path has one link of its own, which bears its price, and shares one with each path that it meets.
        """
        paths, steeper, stand_ins, marginals = list(totals), 1 + self._anticipation, {}, {}
        slopes: dict[str, float] = {}
        for path, marginal in self._marginals(routes, totals).items():
            number, quoted = paths.index(path), dict(totals[path].slopes)
            whole = steeper * quoted.pop(number, 0.0)
            met = {f"{min(n, number)}&{max(n, number)}": s for n, s in quoted.items() if paths[n] in routes}
            for link, slope in met.items():
                marginals[link] = 0.0
                slopes.setdefault(link, steeper * slope)
            marginals[str(number)] = marginal
            slopes[str(number)] = whole - (1 - _MARGIN) * sum(slopes[link] for link in met)
            stand_ins[path] = (str(number), *met)
        rates = {stand_ins[path]: rate for path, rate in routes.items()}
        return LinearModel(rates, marginals, slopes, self._value), stand_ins

    def _deal(self, rates: Routes, totals: Totals, lost: float) -> Moves[bool]:
        flows, bill = flows_of(rates), math.fsum(rate * totals[path].price for path, rate in rates.items())
        legs = (tuple(Hop(link, flows[link]) for link in branch) for branch in _branches(rates))
        routes = tuple(item for item in rates.items() if item[1] > 0)
        yield from propose(
            SenderHoldings(routes, {_IN_USE: bill, _LOST: lost}),
            {link: PathCarry(self.name, own) for link, own in by_first_link(legs).items()},
        )
        return True


def _rises(rates: Routes, totals: Totals) -> Routes:
    """What these rates add to each path's price, by the quoted slopes."""
    by_number = [rates.get(path, 0.0) for path in totals]
    return {path: sum(slope * by_number[n] for n, slope in totals[path].slopes) for path in rates}


def _branches(paths: Collection[Path]) -> list[Path]:
    """A tree along these paths that reaches each link once, as its ways from a first link to each tip.

    An agent takes one set of terms in a deal, so where paths merge only the shortest way leads on.
    """
    ways: dict[str, Path] = {}
    for depth in range(max(map(len, paths), default=0)):
        for path in paths:
            if depth < len(path) and path[depth] not in ways:
                ways[path[depth]] = (*(ways[path[depth - 1]] if depth else ()), path[depth])
    inner = {way[-2] for way in ways.values() if len(way) > 1}
    return [way for link, way in ways.items() if link not in inner]
