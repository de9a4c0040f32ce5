"""What each user could gain by moving alone, also one that knows how prices would respond."""

import math
from collections.abc import Mapping
from typing import TypeVar

from ...curves import Log, Power, Rising
from ...outcome import Standing
from ...records import LARGEST
from ..crossing import crossing
from ..prices import is_flat
from ..scenario import Path, Rates, Routes, User, flows_of
from ..shortest_paths import link_map_of

T = TypeVar("T")

# Prices that differ by a smaller share count as equal.
_PRECISION = 1e-13
_DEVIATION_STEPS = 200
_NOTHING = 1e-200


def routes_of(users: Mapping[str, Standing]) -> dict[str, Routes]:
    return {
        name: {tuple(route["links"]): route["rate"] for route in user.allocation or ()}
        for name, user in users.items()
    }


class Assignment:
    def __init__(self, scenario: Rates, routes: Mapping[str, Routes]) -> None:
        self.users = scenario.users
        self.curves = scenario.curves()
        self.routes = {user.name: dict(routes.get(user.name, {})) for user in self.users}
        self._link_map = link_map_of(scenario)
        self._backwards = self._link_map.backwards()
        self.loads = dict.fromkeys(self.curves, 0.0)
        for own in self.routes.values():
            for path, rate in own.items():
                for link in path:
                    self.loads[link] += rate
        self.prices = {name: curve.at(self.loads[name]) for name, curve in self.curves.items()}
        # For each target, the least price to it from every junction, as prices stood at first.
        self._remaining: dict[str, dict[str, float]] = {}

    def rate(self, user: User) -> float:
        return sum(self.routes[user.name].values())

    def price(self, path: Path) -> float:
        return sum(map(self.prices.__getitem__, path))

    def imbalance(self, user: User, anticipating: bool) -> float:
        """By what share of its marginal price a user misses its first-order conditions."""
        marginals = self._marginals(user, anticipating)
        _, dear, _, cheap = self._extremes(user, self._cheapest(user, marginals, True), marginals)
        # An almost linear power utility wants a rate above zero, but too small for a float.
        if user.utility and self.rate(user) < _NOTHING and user.utility.derivative(_NOTHING) <= cheap:
            return 0.0
        return 1 - cheap / dear if dear > cheap else 0.0

    def greatest_deviation(self) -> tuple[str, float]:
        """The user who gains most by changing its rates alone, and that gain."""
        # A payoff is concave, so its tangent bounds the gain, and few users need a closer look.
        ceilings = {}
        for user in self.users:
            marginals = self._marginals(user, True)
            path = self._cheapest(user, marginals, True)
            ceilings[user.name] = self._gain_at(user, marginals, path) if path else 0.0
        gains, most = dict.fromkeys(ceilings, 0.0), 0.0
        for user in sorted(self.users, key=lambda user: -ceilings[user.name]):
            if not ceilings[user.name] < most:
                gains[user.name] = self._deviation(user)
                most = max(most, gains[user.name])
        return max(gains, key=gains.__getitem__), most

    def _deviation(self, user: User) -> float:
        """The most that a user gains by other rates, knowing how prices would respond."""
        routes = dict(self.routes[user.name])
        loads, prices = _usable(user, self.loads), _usable(user, self.prices)
        before, path = self._payoff(user), None
        for _ in range(_DEVIATION_STEPS):
            if path is None or not self.shift(user, path, True, 1e-6):
                path = self._cheapest(user, self._marginals(user, True))
                if not self.shift(user, path, True, 1e-6):
                    break
        gain = self._payoff(user) - before
        self.routes[user.name] = routes
        self.loads |= loads
        self.prices |= prices
        return max(gain, 0.0)

    def shift(
        self, user: User, path: Path, anticipating: bool = False, tolerance: float = _PRECISION
    ) -> bool:
        """Move rate from a user's dearest choice to its cheapest, `path` among them. False if none moved."""
        routes = self.routes[user.name]
        old, dear, new, cheap = self._extremes(user, path, self._marginals(user, anticipating))
        if not cheap < dear * (1 - tolerance):
            return False
        signs = dict.fromkeys(new, 1.0)
        for link in old:
            if signs.pop(link, None) is None:
                signs[link] = -1.0
        own = flows_of(routes) if anticipating else {}
        touched = [(self.curves[link], self.loads[link], own.get(link, 0.0), s) for link, s in signs.items()]
        total, growth = sum(routes.values()), bool(new) - bool(old)

        def loss(amount: float) -> float:
            found = sum(sign * curve.at(load + sign * amount) for curve, load, _, sign in touched)
            if anticipating:
                found += sum((s * mine + amount) * c.derivative(f + s * amount) for c, f, mine, s in touched)
            if growth and user.utility:
                found -= growth * user.utility.derivative(total + growth * amount)
            return found

        slope = sum(curve.derivative(load) for curve, load, _, _ in touched) * (1 + anticipating)
        excess = dear - cheap
        guess = excess / slope if slope and excess < math.inf else 1.0
        slack = 1e-3 * min(excess, cheap or excess if excess < math.inf else cheap)
        amount = crossing(loss, -excess, guess, routes[old] if old else LARGEST, slack)
        if new:
            routes[new] = routes.get(new, 0.0) + amount
        if old:
            routes[old] -= amount
            if routes[old] <= 0:
                del routes[old]
        for link, sign in signs.items():
            self.loads[link] = load = max(self.loads[link] + sign * amount, 0.0)
            self.prices[link] = self.curves[link].at(load)
        return amount > 0

    def _extremes(
        self, user: User, path: Path, marginals: Mapping[str, float]
    ) -> tuple[Path, float, Path, float]:
        """The dearest choice in use and the cheapest, with their prices. The empty path is not to send."""
        routes = self.routes[user.name]
        prices = {used: sum(map(marginals.__getitem__, used)) for used, rate in routes.items() if rate > 0}
        if user.utility:
            prices[()] = user.utility.derivative(sum(routes.values()))
        if not prices:
            return (), 0.0, (), 0.0
        dearest = max(prices, key=prices.__getitem__)
        if path and path not in prices:
            prices[path] = sum(map(marginals.__getitem__, path))
        cheapest = min(prices, key=prices.__getitem__)
        return dearest, prices[dearest], cheapest, prices[cheapest]

    def _marginals(self, user: User, anticipating: bool) -> Mapping[str, float]:
        if not anticipating:
            return self.prices
        own = flows_of(self.routes[user.name])
        raised = {
            n: self.prices[n] + flow * self.curves[n].derivative(self.loads[n]) for n, flow in own.items()
        }
        return _usable(user, self.prices) | raised

    def _cheapest(self, user: User, marginals: Mapping[str, float], guided: bool = False) -> Path:
        """A `guided` search is quicker, but no marginal price may be below the price at first."""
        if user.paths is not None:
            return min(user.paths, key=lambda path: sum(map(marginals.__getitem__, path)), default=())
        source, target = user.source or "", user.target or ""
        if guided and target not in self._remaining:
            self._remaining[target] = self._backwards.tree(self.prices, target).distances
        return self._link_map.cheapest(marginals, source, target, self._remaining[target] if guided else None)

    def _gain_at(self, user: User, prices: Mapping[str, float], cheapest: Path) -> float:
        """What a user would gain by its best rates, if these prices stood still."""
        price = sum(map(prices.__getitem__, cheapest))
        paid = sum(rate * sum(map(prices.__getitem__, path)) for path, rate in self.routes[user.name].items())
        if user.utility is None:
            return paid - (user.traffic or 0.0) * price
        return self._best_surplus(user, user.utility, price) - user.utility.at(self.rate(user)) + paid

    def _payoff(self, user: User) -> float:
        paid = sum(rate * self.price(path) for path, rate in self.routes[user.name].items())
        return (user.utility.at(self.rate(user)) if user.utility else 0.0) - paid

    def _best_surplus(self, user: User, utility: Rising, price: float) -> float:
        """The most utility, less payments, that any rate of an optimum gives at a fixed price."""
        if utility.derivative(0.0) <= price:
            return 0.0
        if isinstance(utility, Log):
            rate = utility.scale / price - 1 / utility.rate if price else math.inf
        elif isinstance(utility, Power) and utility.exponent < 1:
            try:
                rate = math.pow(utility.scale * utility.exponent / price, 1 / (1 - utility.exponent))
            except (OverflowError, ZeroDivisionError):
                rate = math.inf
        else:
            # In an optimum, no link that it uses is dearer than its one marginal utility.
            curves = _usable(user, self.curves).values()
            rate = sum(curve.load_at(utility.derivative(0.0)) for curve in curves if not is_flat(curve))
        return utility.at(rate) - price * rate if rate < math.inf else math.inf


def _usable(user: User, by_link: dict[str, T]) -> dict[str, T]:
    """A copy of the entries of the links that a user may use."""
    return dict(by_link) if user.paths is None else {n: by_link[n] for path in user.paths for n in path}
