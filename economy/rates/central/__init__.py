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
from ..scenario import ANTICIPATING, TAKING, TOLERANCE, OwnedUsers, Rates, User, UserPrivate
from . import optimum
from .assignment import Assignment, routes_of
from .checks import check
from .owners import binding, moving, owners
from .slicing import slices
from .summary import summarise
from .survey import Survey, survey

PUBLISH, MOVE = "publish", "move"
# With more users, the page shows their owners instead.
_DRAWN_USERS = 2000


class RatesEconomy(Economy[Rates]):
    """Methods import networkx when they are called, so that a run starts sooner."""

    name = "rates"
    scenario_type = Rates
    strategies = (TAKING, ANTICIPATING)
    adopts = (RoadNetwork, Network)
    run_wide_rules = ("tolls", "moves")
    former_defaults = (("moves", "single"),)
    reworked = ("open_to",)

    def complete(self, scenario: Rates) -> Rates:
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

    owners = staticmethod(owners)

    def slices(self, scenario: Rates) -> list[Slice]:
        return slices(self, scenario)

    def plan(self, scenario: Rates) -> Plan:
        leads = moving(scenario) == "together" or binding(scenario)
        first = [Stage(name=PUBLISH, role="node", chosen=False, preempts=leads)]
        stages = (*first * (leads or scenario.finds_paths()), Stage(name=MOVE))
        welfare = "satisfaction" if scenario.has_wants() else "sum"
        # At the second depth, users who move alone settle their bills at the final prices.
        plan = self.base_plan(scenario, stages=stages, depths=2, reach=1, welfare=welfare)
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
        arrived = [user for own in joined if own.role == "user" for user in _users_of(own)]
        newcomers = [user for user in arrived if user.name not in listed]
        users = tuple(
            replace(user, paths=user.paths and tuple(p for p in user.paths if ending.nodes.keys() >= set(p)))
            for user in (*scenario.users, *newcomers)
            if user.name in ending.users
        )
        known = users and (len(links), len(users)) == (len(ending.nodes), len(ending.users))
        return replace(scenario, links=links, users=users) if known else None

    def layout(self, scenario: Rates) -> Layout:
        spans = {k.name: (k.source, k.target) for k in scenario.links if k.source and k.target}
        agents = owners(scenario)
        if len(scenario.users) > _DRAWN_USERS:
            agents = {link.name: agents[link.name] for link in scenario.links if link.name in agents}
        drawn = scenario.users if len(scenario.users) <= _DRAWN_USERS or not agents else ()
        return Layout(
            owners=agents,
            positions=scenario.positions,
            edges=list(dict.fromkeys(spans.values())),
            spans=spans,
            trips={u.name: (u.source, u.target) for u in drawn if u.source and u.target},
            capacities={k.name: k.price.capacity for k in scenario.links if isinstance(k.price, Bpr)}
            | {k.name: k.capacity for k in scenario.links if k.capacity},
        )

    def audit(self, scenario: Rates, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        state = survey(scenario, standings)
        yield from state.broken_limits(whole)
        if whole:
            yield from _miscounted(state, standings)

    def infeasible(self, scenario: Rates, ending: Ending) -> Iterator[str]:
        return survey(scenario, ending.users).broken_limits(not ending.departed, ending.departed)

    def moves_left(self, scenario: Rates, ending: Ending) -> Iterator[str]:
        state, tolerance = survey(scenario, ending.users), scenario.rules.tolerance or TOLERANCE
        yield from state.broken_limits(False)
        yield from _miscounted(state, ending.nodes)
        if scenario.has_capacities() or scenario.has_wants():
            yield from state.unfinished(ending.nodes, 2 * tolerance + 1e-9)
            return
        assignment, anticipating = Assignment(scenario, routes_of(ending.users)), self._anticipating(scenario)
        together = binding(scenario) or moving(scenario) == "together"
        if together and not anticipating:
            yield from state.unfinished(ending.nodes, 2 * tolerance + 1e-9)
        for user, price in zip(scenario.users, state.problem.cheapest(0.0 * state.loads), strict=True):
            if price < math.inf and assignment.rate(user) < (user.traffic or 0.0) * (1 - 1e-9):
                yield f"{user.name} has a path, but does not send all its traffic"
            if price < math.inf and (user.name in anticipating or not together):
                error = assignment.imbalance(user, user.name in anticipating)
                if error > 1.01 * tolerance + 1e-12:
                    yield f"{user.name} has a choice that is better by {error:.3g} of its price"

    def soak_scenario(self, random: Random) -> Rates:
        options = {"junctions": 3, "paths": random.choice([0, 2]), "utility": "log", "fixed": 0.4}
        kind = random.choice(["single", "single", "together", "capacities", "owners"])
        if kind == "capacities" or (kind == "owners" and random.random() < 0.5):
            options["problem"] = "capacities"
        scenario = self.generate(random.randint(2, 3), Options(options, random.getrandbits(31)))
        if kind == "owners":
            users = tuple(replace(user, owner=random.choice(["ann", "ann", None])) for user in scenario.users)
            links = tuple(replace(k, owner=random.choice(["east", "west", None])) for k in scenario.links)
            scenario = replace(scenario, users=users, links=links)
        alone = random.choice(["single", "hops"]) if options["paths"] else "single"
        rules = replace(scenario.rules, tolerance=1e-3, moves=alone if kind == "single" else None)
        return replace(scenario, rules=rules)

    def _anticipating(self, scenario: Rates) -> set[str]:
        """Where all must move at once, they take prices whatever their strategy."""
        users = () if binding(scenario) else scenario.users
        return {user.name for user in users if self.follows(scenario, user) == ANTICIPATING}


def _users_of(slice: Slice) -> tuple[User, ...]:
    if slice.owner:
        return private_of(slice, OwnedUsers).users
    return (copied(User, private_of(slice, UserPrivate), slice, owner=None),)


def _miscounted(state: Survey, links: Mapping[str, Standing]) -> Iterator[str]:
    for name, load in zip(state.problem.numbers, state.loads.tolist(), strict=True):
        if not math.isclose(links[name].load, load, rel_tol=1e-9):
            yield f"{name} carries {links[name].load}, but users send it {load}"


ECONOMY = RatesEconomy()
