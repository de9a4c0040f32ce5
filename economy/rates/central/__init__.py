"""The side of `rates` that needs everyone's figures. Agents may not import it."""

import math
from collections.abc import Callable, Iterator, Mapping
from random import Random

from msgspec.structs import replace

from ...base import Economy
from ...data import Data, Network, RoadNetwork
from ...errors import quoted
from ...options import Options
from ...outcome import Ending, Standing, Summary
from ...records import copied
from ...slices import Layout, Plan, Slice, Stage, private_of
from ..prices import Bpr
from ..scenario import ANTICIPATING, TAKING, TOLERANCE, LinkPrivate, Rates, User, UserPrivate, flows_of
from . import optimum
from .assignment import Assignment, routes_of
from .checks import broken_limits, check
from .hops import check_hops, relaying
from .summary import summarise

PUBLISH, MOVE = "publish", "move"


class RatesEconomy(Economy[Rates]):
    """Methods import networkx when they are called, so that a run starts sooner."""

    name = "rates"
    scenario_type = Rates
    strategies = (TAKING, ANTICIPATING)
    adopts = (RoadNetwork, Network)
    run_wide_rules = ("tolls",)

    def complete(self, scenario: Rates) -> Rates:
        check_hops(scenario)
        check(scenario)
        return scenario

    def amended(self, before: Rates, after: Rates, remark: Callable[[str], None]) -> Rates:
        """Given paths do not outlast a change of the user's source or target, unless they changed too."""
        earlier, users = {user.name: user for user in before.users}, []
        mapped = any(link.source is not None for link in after.links)
        for user in after.users:
            old = earlier.get(user.name, user)
            if (
                (user.source, user.target) != (old.source, old.target)
                and user.paths
                and user.paths == old.paths
            ):
                if mapped and user.source is not None and user.target is not None:
                    user = replace(user, paths=None)
                    remark(f"{quoted(user.name)} now finds its own paths, as those given led elsewhere.")
                else:
                    remark(
                        f"{quoted(user.name)} keeps its paths: new ones need a source and a target on a map."
                    )
            users.append(user)
        return replace(after, users=tuple(users))

    def generate(self, users: int | None, options: Options) -> Rates:
        from .generator import generate

        return generate(users, options)

    def adopt(self, data: Data, options: Options) -> Rates:
        from .adoption import adopt_backbone, adopt_roads

        if isinstance(data, RoadNetwork):
            return adopt_roads(data, options)
        assert isinstance(data, Network)
        return adopt_backbone(data, options)

    def slices(self, scenario: Rates) -> list[Slice]:
        rules, slices = scenario.rules, []
        tolerance = TOLERANCE if rules.tolerance is None else rules.tolerance
        for user in scenario.users:
            private = copied(UserPrivate, user, tolerance=tolerance)
            links = dict.fromkeys(link for path in user.paths or () for link in path)
            open_to = ["node"] if user.paths is None else []
            slices.append(self.slice_of(scenario, user, "user", private, links, open_to))
        # Any link may have to keep the price board.
        open_to = ["user", "node"] if scenario.finds_paths() else ["user"]
        terminals = set(scenario.terminals)
        for link in scenario.links:
            own = copied(LinkPrivate, link, rules, entry=link.source in terminals)
            slices.append(self.slice_of(scenario, link, "node", own, open_to=open_to))
        return list(map(relaying, slices)) if rules.moves == "hops" else slices

    def plan(self, scenario: Rates) -> Plan:
        publish = [Stage(name=PUBLISH, role="node", chosen=False)] if scenario.finds_paths() else []
        # At the second depth, users settle their bills at the final prices.
        plan = self.base_plan(scenario, stages=(*publish, Stage(name=MOVE)), depths=2, reach=1)
        if scenario.rules.max_rounds or plan.endless:
            return plan
        # Price takers of nearly equal value need many small steps.
        return replace(plan, max_rounds=min(10 * plan.max_rounds, 2**31))

    references = staticmethod(optimum.references)
    tighten = staticmethod(optimum.tighten)

    def problem(self, scenario: Rates) -> object:
        return scenario.links, scenario.users, scenario.terminals, scenario.rules.tolls

    def summarise(self, scenario: Rates | None, ending: Ending) -> Summary:
        return summarise(scenario, ending, self._anticipating(scenario) if scenario else ())

    def regroup(self, scenario: Rates, ending: Ending, joined: list[Slice]) -> Rates | None:
        links = tuple(link for link in scenario.links if link.name in ending.nodes)
        listed = {user.name for user in scenario.users}
        newcomers = [
            copied(User, private_of(s, UserPrivate), s)
            for s in joined
            if s.role == "user" and s.name not in listed
        ]
        users = tuple(
            replace(user, paths=user.paths and tuple(p for p in user.paths if ending.nodes.keys() >= set(p)))
            for user in (*scenario.users, *newcomers)
            if user.name in ending.users
        )
        known = users and (len(links), len(users)) == (len(ending.nodes), len(ending.users))
        return replace(scenario, links=links, users=users) if known else None

    def layout(self, scenario: Rates) -> Layout:
        spans = {k.name: (k.source, k.target) for k in scenario.links if k.source and k.target}
        return Layout(
            positions=scenario.positions,
            edges=list(dict.fromkeys(spans.values())),
            spans=spans,
            trips={u.name: (u.source, u.target) for u in scenario.users if u.source and u.target},
            capacities={k.name: k.price.capacity for k in scenario.links if isinstance(k.price, Bpr)},
        )

    def audit(self, scenario: Rates, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        routes = routes_of({user.name: standings[user.name] for user in scenario.users})
        yield from broken_limits(scenario, routes, whole)
        if whole:
            yield from _miscounted(Assignment(scenario, routes), standings)

    def infeasible(self, scenario: Rates, ending: Ending) -> Iterator[str]:
        return broken_limits(scenario, routes_of(ending.users), not ending.departed, ending.departed)

    def moves_left(self, scenario: Rates, ending: Ending) -> Iterator[str]:
        routes = routes_of(ending.users)
        lost = [name for name, own in routes.items() if not flows_of(own).keys() <= ending.nodes.keys()]
        if lost:
            yield f"{lost[0]} still sends across a link that has gone"
            return
        assignment, anticipating = Assignment(scenario, routes), self._anticipating(scenario)
        yield from _miscounted(assignment, ending.nodes)
        for user, _ in assignment.cheapest_paths():
            if assignment.rate(user) < (user.traffic or 0.0) * (1 - 1e-9):
                yield f"{user.name} has a path, but does not send all its traffic"
            error = assignment.imbalance(user, user.name in anticipating)
            if error > 1.01 * (scenario.rules.tolerance or TOLERANCE) + 1e-12:
                yield f"{user.name} has a choice that is better by {error:.3g} of its price"

    def soak_scenario(self, random: Random) -> Rates:
        options = {"junctions": 3, "paths": random.choice([0, 2]), "utility": "log", "fixed": 0.4}
        scenario = self.generate(random.randint(2, 3), Options(options, random.getrandbits(31)))
        moves = "hops" if options["paths"] and random.random() < 0.5 else scenario.rules.moves
        return replace(scenario, rules=replace(scenario.rules, tolerance=1e-3, moves=moves))

    def _anticipating(self, scenario: Rates) -> set[str]:
        return {user.name for user in scenario.users if self.follows(scenario, user) == ANTICIPATING}


def _miscounted(assignment: Assignment, links: Mapping[str, Standing]) -> Iterator[str]:
    for name, load in assignment.loads.items():
        if not math.isclose(links[name].load, load, rel_tol=1e-9):
            yield f"{name} carries {links[name].load}, but users send it {load}"


ECONOMY = RatesEconomy()
