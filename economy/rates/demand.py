"""The users' side of a step in which all move at once: what each would shift, at the published prices.

Alone, a user would take a Newton step: a difference in price divided by the slopes of the links concerned.
That is its *urge*. As others move too, it takes only its share of the urges that cross those links.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import arrays
from .arrays import LONG, MOVES, Flags, Floats, Ints, Quotes, sums
from .paths import Paths, Roads
from .scenario import User, UserPrivate
from .wishes import Declared, Wishes

# The third move is the last one taken, times this.
_AGAIN = 3.0
# The tolerance is for all users together. One alone may miss it by this factor.
_LEEWAY = 100.0
# Where a search for paths takes longer than the rest of a step, only some steps have one.
_LARGE_SEARCH, _STEPS_A_SEARCH = 10_000, 3


class Flows(NamedTuple):
    """Paths, with the number of the user of each, and its rate."""

    paths: Paths
    users: Ints
    rates: Floats

    def only(self, chosen: Flags) -> "Flows":
        return Flows(self.paths[chosen], self.users[chosen], self.rates[chosen])


def own_paths(users: Sequence[User | UserPrivate], links: list[str], roads: Roads, flows: Flows) -> Flags:
    """Which paths are among those given to their user, or else lead from its source to its target."""
    starts, ends = roads.trips(users)
    own = roads.lead(flows.paths, starts[flows.users], ends[flows.users])
    given = np.array([user.paths is not None for user in users], bool)[flows.users].nonzero()[0]
    named = zip(flows.users[given].tolist(), flows.paths[given].named(links), strict=True)
    own[given] = [tuple(path) in (users[user].paths or ()) for user, path in named]
    return own


class Demand:
    """Users with the rates that they have in mind, from those that they hold. `numbers` lists the links."""

    def __init__(
        self,
        users: Sequence[User | UserPrivate],
        numbers: dict[str, int],
        roads: Roads,
        held: Flows,
        tolerance: float,
        declared: Declared | None = None,
    ) -> None:
        self._wishes, self._roads, self._tolerance = Wishes(users, declared), roads, tolerance
        self._count, self._size = len(users), len(numbers)
        self._finding = np.array([user.paths is None for user in users]) & (self._wishes.most > 0)
        self._finders = self._finding.nonzero()[0]
        self._starts, self._ends = roads.trips([users[index] for index in self._finders.tolist()])
        self._steps, self._large = 0, len(set(self._starts.tolist())) * self._size > _LARGE_SEARCH
        # What they would settle for: the rates of the last step, cut to fit the capacities.
        self.kept = held = (
            held.only(own_paths(users, list(numbers), roads, held)) if len(held.rates) else held
        )
        self._paths, self._users, self._rates = held
        self._last = np.zeros(len(held.rates))
        if given := [(i, path) for i, user in enumerate(users) for path in dict.fromkeys(user.paths or ())]:
            used = set(zip(held.users.tolist(), map(tuple, held.paths.named(list(numbers))), strict=True))
            given = [item for item in given if item not in used and all(k in numbers for k in item[1])]
            paths = Paths.of([[numbers[link] for link in path] for _, path in given])
            self._add(np.array([index for index, _ in given], np.intp), paths)
        self._moves = np.zeros((MOVES, len(self._rates)))
        # The prices of the last step, if that found nothing to move.
        self._rested_at: Floats | None = None

    def sent(self) -> Flows:
        return self.kept.only(self.kept.rates > 0)

    @np.errstate(all="ignore")
    def step(self, taken: Floats, quotes: Quotes) -> tuple[Floats, Floats]:
        """Take these shares of the last moves, and offer new ones. Returns sums for the links, and terms."""
        self._last = taken @ self._moves
        self._rates = np.maximum(self._rates + self._last, 0.0)
        searching = self._steps < 2 or not self._large or self._steps % _STEPS_A_SEARCH == 0
        self._steps += 1
        self._costs = costs = self._search(quotes.price) if searching else self._paths.totals(quotes.price)
        paths, users, rates = self._paths, self._users, self._rates
        self._table = table = np.zeros((arrays.ROWS, self._size))
        self._terms = terms = np.zeros(arrays.TERMS)
        self._moves, self._sent = np.zeros((MOVES, len(rates))), self._by_user(rates)
        self._rank()
        table[arrays.KEPT] = table[arrays.FLOW] = paths.loads(rates, self._size)
        self.kept = Flows(paths, users, rates)
        if limited := bool((quotes.room < np.inf).any()):
            self._fit(quotes.room)
        worth = spent = self._by_user(np.where(costs < np.inf, rates * costs, 0.0))
        gains = self._reroute(quotes, limited)
        corrected = self._correct()
        # Mostly, one that wants an amount has all of it and would not take less.
        resizing = self._wishes.elastic and not self._stays_served()
        if resizing:
            more, worth = self._resize(quotes)
            gains, worth = gains + more, np.maximum(worth, spent)
        elif self._wishes.elastic:
            worth = np.where(self._sent > 0, self._wishes.value(self._sent) * self._sent, 0.0)
        if corrected or resizing:
            table[arrays.CHANGES] = [paths.loads(move, self._size) for move in self._moves]
        if limited:
            # What it may bring counts too, or an empty link would not know how to price its capacity.
            soon = self._rates + np.maximum(self._moves[1], 0.0)
            stakes = np.where(self._sent[users] > 0, soon * (worth / self._sent)[users], soon * 0.0)
            table[arrays.STAKE] = paths.loads(stakes, self._size)
        terms[arrays.GAIN], terms[arrays.SPENT], terms[arrays.WORTH] = gains.sum(), spent.sum(), worth.sum()
        terms[arrays.RESTLESS] = (
            corrected + (not searching) + (gains > _LEEWAY * self._tolerance * worth).sum()
        )
        self._rested_at = None
        if (
            not (terms[arrays.GAIN] or terms[arrays.RESTLESS] or self._moves.any())
            and self.kept.rates is self._rates
        ):
            self._rested_at = quotes.price
        return table, terms

    def rests(self, quotes: Quotes) -> bool:
        """Whether a step would only say again that there is nothing to move. If so, it counts as taken."""
        if (before := self._rested_at) is None:
            return False
        used = self._table[arrays.FLOW] > 0
        if (quotes.price[used] != before[used]).any() or (quotes.room[used] < 1).any():
            return False
        # Nothing is cheaper than free.
        if (self._terms[arrays.SPENT] or not self._wishes.served(self._sent)) and (
            quotes.price < before
        ).any():
            return False
        self._steps += 1
        return True

    def _search(self, prices: Floats) -> Floats:
        """Forget the found paths that are empty, and add cheaper ones. Returns the price of each path."""
        costs = self._paths.totals(prices)
        if not len(self._finders):
            return costs
        known = np.full(self._count, np.inf)
        np.minimum.at(known, self._users, costs)
        needed = (self._rates > 0) | ~self._finding[self._users] | (costs == known[self._users])
        # To copy all paths for the sake of a few would take longer than to keep those.
        if needed.sum() < 0.95 * len(needed):
            self._paths, self._users, costs = self._paths[needed], self._users[needed], costs[needed]
            self._rates, self._last = self._rates[needed], self._last[needed]
        if not known.any():
            return costs
        trips, found = self._roads.cheaper(prices, self._starts, self._ends, known[self._finders])
        if not len(trips):
            return costs
        self._add(self._finders[trips], found)
        return np.concatenate([costs, found.totals(prices)])

    def _add(self, users: Ints, paths: Paths) -> None:
        self._paths, self._users = self._paths + paths, np.concatenate([self._users, users])
        none = np.zeros(len(users))
        self._rates, self._last = np.concatenate([self._rates, none]), np.concatenate([self._last, none])

    def _by_user(self, by_path: Floats) -> Floats:
        return sums(self._users, by_path, self._count)

    def _rank(self) -> None:
        """Find each user's cheapest path; -1 if none is open."""
        self._cheapest, self._best = np.full(self._count, np.inf), np.full(self._count, -1)
        np.minimum.at(self._cheapest, self._users, self._costs)
        ties = ((self._costs == self._cheapest[self._users]) & (self._costs < np.inf)).nonzero()[0]
        self._best[self._users[ties]] = ties
        # Of paths that cost the same, one in use comes first.
        ties = ties[self._rates[ties] > 0]
        self._best[self._users[ties]] = ties
        self._demand = self._wishes.demand(self._cheapest) if self._wishes.elastic else self._wishes.most

    def _fit(self, room: Floats) -> None:
        """Scale each path by its fullest link: down, or up for one that wants more and can pay for it."""
        wishes, sent = self._wishes, self._sent
        more = np.where(wishes.wanting & (sent > 0), np.maximum(self._demand / sent, 1), 1)
        rates = self._rates * np.minimum(self._paths.least(room), more[self._users])
        if (rates != self._rates).any():
            self.kept = Flows(self._paths, self._users, rates)
            self._table[arrays.KEPT] = self._paths.loads(rates, self._size)

    def _reroute(self, quotes: Quotes, limited: bool) -> Floats:
        """Offer shifts from each path to its user's cheapest. Returns what each user would save by them."""
        rates, table, best = self._rates, self._table, self._best[self._users]
        off = ((best != np.arange(len(rates))) & (best >= 0) & (rates > 0)).nonzero()[0]
        if not len(off):
            return np.zeros(self._count)
        to, users, held = best[off], self._users[off], rates[off]
        saving, sent = self._costs[off] - self._costs[to], self._sent[users]
        gains = sums(users, np.where(saving < np.inf, held * saving, 0.0), self._count)
        detours = self._paths[off].against(self._paths[to], self._size)
        # Shares of moves would never empty a path, nor one that is closed.
        dust = held * (((held < self._tolerance * sent) & (self._last[off] <= 0)) | (saving == np.inf))
        if dust.any():
            table[arrays.FLOW] = np.maximum(table[arrays.FLOW] + detours.changes(dust), 0.0)
            self._rates = rates = rates + sums(to, dust, len(rates))
            rates[off] = held = held - dust
        saving -= self._tolerance / 2 * self._costs[to]
        slope = detours.totals(quotes.slope)
        urge = np.where(saving > 0, np.minimum(saving / slope, held), 0.0)
        table[arrays.URGE] = detours.crossings(urge)
        steepness = np.where(urge > 0, np.maximum(slope, detours.totals(quotes.drag) / urge), np.inf)
        again = self._by_user(self._last)[users] * held / sent - self._last[off]
        short = np.where(urge > 0, saving / steepness, 0.0)
        many = limited and np.bincount(to).max() > 1
        moves = _spread(short, saving, steepness, held, to) if many else [short, LONG * short]
        shifts = np.minimum(np.array([*moves, _AGAIN * again]), held)
        # The cheapest path cannot give back more than it has.
        back = -sums(to, np.minimum(shifts[-1], 0.0), len(rates))[to]
        shifts[-1] *= np.where((shifts[-1] < 0) & (back > rates[to]), rates[to] / back, 1.0)
        for move, changes, shift in zip(self._moves, table[arrays.CHANGES], shifts, strict=True):
            move += sums(to, shift, len(rates))
            move[off] -= shift
            changes += detours.changes(shift)
        return gains

    def _mix(self) -> Floats:
        """Each path's share of its user's rate. One that sends nothing would begin on its cheapest."""
        sent = self._sent[self._users]
        mix = np.where(sent > 0, self._rates / sent, 0.0)
        mix[self._best[(self._best >= 0) & (self._sent == 0)]] = 1.0
        return mix

    def _correct(self) -> int:
        """Set the rates that leave no choice, such as fixed traffic. Returns how many were wrong."""
        wishes, sent, due = self._wishes, self._sent, self._wishes.most
        if wishes.elastic:
            demand = self._demand
            start = wishes.eager * np.clip(demand, 1e-100, np.where(wishes.wanting, due, 1.0))
            served = wishes.fixed | ((demand == due) & (sent > due * (1 - self._tolerance)))
            due = np.where(served, due, np.where(sent > 0, np.minimum(sent, due), start))
        due = np.where(self._best >= 0, due, 0.0)
        if wrong := int((np.abs(due - sent) > 1e-13 * due).sum()):
            self._moves *= np.where(sent > 0, due / sent, 0.0)[self._users]
            self._rates, self._sent = self._mix() * due[self._users], due
            self._table[arrays.FLOW] = self._paths.loads(self._rates, self._size)
        return wrong

    def _stays_served(self) -> bool:
        wishes, users = self._wishes, self._users
        if not (wishes.wanting.all() and wishes.served(self._sent)):
            return False
        return bool(((wishes.value(self._sent)[users] > self._costs) | (self._rates == 0)).all())

    def _resize(self, quotes: Quotes) -> tuple[Floats, Floats]:
        """Offer to send more or less. Returns what each user would gain by it, and what its rate is worth."""
        wishes, paths, users, sent, mix = self._wishes, self._paths, self._users, self._sent, self._mix()
        free = (self._best >= 0) & ~wishes.fixed & (wishes.most > 0)
        value, span = np.where(free, wishes.value(sent), 0.0), wishes.span(sent)
        bend = np.where(free, value / span, 0.0)
        surplus = np.where(free, value - self._by_user(np.where(mix > 0, mix * self._costs, 0.0)), 0.0)
        slope = self._by_user(mix * mix * paths.totals(quotes.slope))
        # No further than its own curve is nearly straight. Empty roads quote no slope, so it feels its way.
        lowest = -np.minimum(span / 2, np.where(wishes.eager, 0.9 * sent, sent)) * free
        highest = np.minimum(span, np.where(slope > 0, 1e100, np.maximum(15 * sent, 1.0)))
        highest = np.minimum(highest, wishes.most - sent) * free
        urge = np.abs(np.clip(np.where(surplus != 0, surplus / (slope + bend), 0.0), lowest, highest))
        drag = self._by_user(mix * paths.totals(quotes.drag))
        short = np.where(urge > 0, surplus / (bend + np.maximum(slope, drag / urge)), 0.0)
        growths = np.clip([short, LONG * short, _AGAIN * self._by_user(self._last)], lowest, highest)
        self._table[arrays.URGE] += paths.loads(mix * urge[users], self._size)
        self._moves += growths[:, users] * np.where(sent[users] > 0, mix + self._moves / sent[users], mix)
        self._terms[arrays.SLOPES] = -growths @ value
        self._terms[arrays.BENDS] = ((growths * bend) @ growths.T).ravel()
        reach = np.where(surplus > 0, np.minimum(wishes.most - sent, np.maximum(sent, urge)), sent)
        return np.abs(surplus) * reach, value * sent


def _spread(plain: Floats, saving: Floats, steepness: Floats, held: Floats, to: Ints) -> list[Floats]:
    """The short and the long shift from each path to its user's cheapest, which is path `to`.

    Where dearer paths would raise the cheapest above a third, that one gets its part, as a negative shift.
    Or many parallel links would fill one at a time, and their prices of scarcity would never come to rest.
    """
    size = int(to.max()) + 1
    # Half of the least steepness is taken for the cheapest path's own.
    own = np.full(size, np.inf)
    np.minimum.at(own, to, np.where(steepness > 0, steepness / 2, np.inf))
    ease = np.where((steepness > 0) & (steepness < np.inf), 1 / (steepness - own[to]), 0.0)
    level = (sums(to, ease * saving, size) / (1 / own + sums(to, ease, size)))[to]
    short = np.where(ease > 0, (saving - level) * ease, plain)
    shifts = []
    for shift in (short, LONG * short):
        wished, given = np.maximum(shift, 0.0) * (ease > 0), np.clip(shift, 0.0, held)
        share = np.fmin(sums(to, given * (ease > 0), size) / sums(to, wished, size), 1.0)
        shifts.append(np.where(shift < 0, shift * share[to], given))
    return shifts
