"""Everyone's rates as arrays: whether they keep their limits, and a proof of how good they are."""

import math
from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from itertools import chain, repeat

import numpy as np

from ...outcome import Standing
from ..arrays import Floats, Ints, sums
from ..demand import Flows, own_paths
from ..paths import NO_PATHS, Paths, Roads
from ..prices import is_flat
from ..scenario import Rates
from ..supply import Tariffs
from ..wishes import Wishes

# Fixed traffic that just fills its links may lack this share, and still counts as routed.
UNSENT = 3e-7
_NO_FLOWS = Flows(NO_PATHS, np.zeros(0, np.intp), np.zeros(0))


class Problem:
    """A scenario as arrays."""

    def __init__(self, scenario: Rates) -> None:
        self.scenario, links, terminals = scenario, scenario.links, set(scenario.terminals)
        self.numbers = {link.name: number for number, link in enumerate(links)}
        self.roads = Roads([(link.source, link.target, link.source in terminals) for link in links])
        self.tariffs = Tariffs(list(scenario.curves().values()), [link.capacity for link in links])
        self.wishes, self.nothing = Wishes(scenario.users), _NO_FLOWS
        self.wanting = bool(self.wishes.wanting.any())

    def cheapest(self, prices: Floats) -> Floats:
        """The price of each user's cheapest path. Links without capacity are closed."""
        prices = np.where(self.tariffs.capacity > 0, prices, np.inf)
        (paths, users), (finders, starts, ends) = self._given, self._trips
        found = np.full(len(self.wishes.most), np.inf)
        np.minimum.at(found, users, paths.totals(prices))
        found[finders] = self.roads.distances(prices, starts, ends)
        return found

    def welfare(self, flows: Flows) -> float:
        own = self.wishes.welfare(sums(flows.users, flows.rates, len(self.wishes.most)))
        return own if self.wanting else own - math.fsum(self.tariffs.costs(self.loads(flows)).tolist())

    def loads(self, flows: Flows) -> Floats:
        return flows.paths.loads(flows.rates, len(self.numbers))

    @np.errstate(all="ignore")
    def bound(self, loads: Floats, scarcity: Floats) -> float:
        """What users and links could gain at some prices if each had its way. No allocation is better."""
        wishes, capacity = self.wishes, self.tariffs.capacity
        scarcity = np.where(capacity < np.inf, np.maximum(scarcity, 0.0), 0.0)
        rent = math.fsum((scarcity * capacity)[scarcity > 0].tolist())
        marginal = 0.0 * loads if self.wanting else self.tariffs.prices(loads)
        prices = self.cheapest(marginal + scarcity)
        rates = np.where(prices < np.inf, np.minimum(wishes.demand(prices), self._most), 0.0)
        spent = np.where(rates > 0, rates * prices, 0.0)
        if self.wanting:
            slack = (rent - math.fsum(spent.tolist())) / (wishes.weights().sum() or 1.0)
            return min(float(wishes.welfare(rates) * np.exp(min(slack, 700))), 1.0)
        profits = marginal * loads - self.tariffs.costs(loads)
        terms = np.concatenate([wishes.worth(rates) - spent, profits])
        return math.fsum(terms.tolist()) + rent if np.isfinite(terms).all() else math.inf

    @cached_property
    def _given(self) -> tuple[Paths, Ints]:
        given = [(index, path) for index, user in enumerate(self.scenario.users) for path in user.paths or ()]
        paths = Paths.of([[self.numbers[link] for link in path] for _, path in given])
        return paths, np.array([index for index, _ in given], np.intp)

    @cached_property
    def _trips(self) -> tuple[Ints, ...]:
        users = self.scenario.users
        finders = [index for index, user in enumerate(users) if user.paths is None]
        return np.array(finders, np.intp), *self.roads.trips([users[index] for index in finders])

    @cached_property
    def _most(self) -> Floats:
        """In an optimum, a user whose utility is a line fills no link beyond its one marginal utility."""
        most, links = np.full(len(self.wishes.most), np.inf), self.scenario.links
        curves = list(self.scenario.curves().values())
        for index in self.wishes.linear.nonzero()[0].tolist():
            user = self.scenario.users[index]
            usable = (
                range(len(links)) if user.paths is None else {self.numbers[k] for p in user.paths for k in p}
            )
            value = user.utility.derivative(0.0) if user.utility else 0.0
            loads = (
                (math.inf if is_flat(curves[k]) else curves[k].load_at(value), links[k].capacity)
                for k in usable
            )
            fills = (load if size is None else min(load, size) for load, size in loads)
            most[index] = sum(fill for fill in fills if fill < math.inf)
        return most


class Survey:
    """The users' standings in a problem. Paths across links that it lacks are set apart."""

    def __init__(self, problem: Problem, users: Mapping[str, Standing]) -> None:
        self.problem, numbers = problem, problem.numbers
        self.standings = [users[user.name] for user in problem.scenario.users]
        routes = [route for own in self.standings for route in own.allocation or ()]
        counts = [len(own.allocation or ()) for own in self.standings]
        self._named = [route["links"] for route in routes]
        lengths = np.fromiter(map(len, self._named), np.intp, len(routes))
        steps = np.array(list(map(numbers.get, chain.from_iterable(self._named), repeat(-1))), np.intp)
        rates = np.array([route["rate"] for route in routes], np.float64)
        self._all = Flows(Paths(steps, lengths), np.arange(len(counts)).repeat(counts), rates)
        self._known = lengths > 0
        self._known[np.arange(len(rates)).repeat(lengths)[steps < 0]] = False
        self.flows = self._all if self._known.all() else self._all.only(self._known)
        self.loads = problem.loads(self.flows)

    @cached_property
    def whole(self) -> bool:
        """All fixed traffic is routed, and no user has yet to give up a link that has gone."""
        wishes, sent = self.problem.wishes, self._sent
        return bool(self._known.all() and (sent >= wishes.most * (1 - UNSENT))[wishes.fixed].all())

    def broken_limits(self, whole: bool, gone: Container[str] = ()) -> Iterator[str]:
        """Unless the run is `whole`, a user may have lost part of its fixed traffic with a link."""
        problem, (_, owners, rates) = self.problem, self._all
        users, links, wishes = problem.scenario.users, problem.scenario.links, problem.wishes
        own = np.zeros(len(rates), bool)
        own[self._known] = own_paths(users, list(problem.numbers), problem.roads, self.flows)
        for index in (~own | ~(rates > 0)).nonzero()[0].tolist():
            if not (rates[index] > 0 and any(link in gone for link in self._named[index])):
                path = list(self._named[index])
                yield f"{users[owners[index]].name} sends {rates[index]:.12g} on {path}, which it may not"
        sent, capacity = sums(owners, rates, len(users)), problem.tariffs.capacity
        wrong = sent > wishes.most * (1 + 1e-9)
        if whole and not (capacity < np.inf).any():
            wrong |= wishes.fixed & (sent > 0) & (sent < wishes.most * (1 - 1e-9))
        for index in wrong.nonzero()[0].tolist():
            limit = "not its traffic of" if wishes.fixed[index] else "and wants only"
            yield f"{users[index].name} sends {sent[index]:.12g}, {limit} {wishes.most[index]:.12g}"
        for index in (self.loads > capacity).nonzero()[0].tolist():
            load, most = self.loads[index], capacity[index]
            yield f"{links[index].name} carries {load:.15g}, above its capacity of {most:.15g}"

    def bound(self, links: Mapping[str, Standing]) -> float:
        return self.problem.bound(self.loads, self._scarcity(links))

    def relative_gap(self, links: Mapping[str, Standing]) -> float:
        """The share of their bills that users would save on their cheapest paths, if prices stood still."""
        prices = self.problem.tariffs.prices(self.loads) + self._scarcity(links)
        paid, sent = float(prices @ self.loads), self._sent
        least = float(sent[sent > 0] @ self.problem.cheapest(prices)[sent > 0])
        return max(paid - least, 0.0) / paid if paid else 0.0

    @np.errstate(all="ignore")
    def unfinished(self, links: Mapping[str, Standing], tolerance: float) -> Iterator[str]:
        """What price takers would still change, beyond this share of all that is at stake."""
        problem, wishes, sent, scarcity = self.problem, self.problem.wishes, self._sent, self._scarcity(links)
        prices = problem.tariffs.prices(self.loads) + scarcity
        cheapest, paid = problem.cheapest(prices), float(prices @ self.loads)
        free = (cheapest < np.inf) & ~wishes.fixed & (wishes.most > 0)
        surplus = (wishes.value(sent) - cheapest)[free]
        reach = np.where(
            surplus > 0, np.minimum(wishes.most - sent, np.where(sent > 0, sent, 1e-3))[free], sent[free]
        )
        idle = scarcity[scarcity > 0] @ (problem.tariffs.capacity - self.loads)[scarcity > 0]
        rerouting = max(paid - float(sent[sent > 0] @ cheapest[sent > 0]), 0.0)
        gain = rerouting + np.abs(surplus) @ reach + idle
        if gain > 10 * tolerance * (paid + (wishes.value(sent) * sent)[free].sum()):
            yield f"at the final prices, users could gain {gain:.3g} on bills of {paid:.3g}"

    @cached_property
    def _sent(self) -> Floats:
        return sums(self.flows.users, self.flows.rates, len(self.standings))

    def _scarcity(self, links: Mapping[str, Standing]) -> Floats:
        return np.array([links[name].extra.get("scarcity", 0.0) for name in self.problem.numbers], np.float64)


_last: list[Survey] = []


def survey(scenario: Rates, users: Mapping[str, Standing]) -> Survey:
    """The end of a run asks three times about one state, which for a city takes long."""
    for last in _last[:1]:
        if last.problem.scenario is scenario:
            same = all(
                users[user.name] is own for user, own in zip(scenario.users, last.standings, strict=True)
            )
            found = last if same else Survey(last.problem, users)
            break
    else:
        found = Survey(Problem(scenario), users)
    _last[:] = [found]
    return found
