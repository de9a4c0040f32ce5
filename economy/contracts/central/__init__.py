"""The side of `contracts` that needs everyone's figures. Agents may not import it."""

import math
from collections.abc import Callable, Container, Iterator, Mapping
from random import Random

from msgspec.structs import replace

from ...base import Economy
from ...data import Data, Network, RoadNetwork
from ...errors import InputError
from ...options import Options
from ...outcome import Ending, Reference, Standing, Summary
from ...records import copied
from ...slices import Layout, Plan, Slice, Stage, private_of
from ...solver import improvable
from ..scenario import (
    BILL,
    BILLING_DEPTH,
    CHOOSE,
    CHOOSE_FREELY,
    MOVE,
    RELEASE,
    REVIEW,
    SETTLE,
    Contracts,
    NodePrivate,
    User,
    UserPrivate,
    fits,
)
from . import optimum
from .summary import summarise
from .welfare import loads_of, routes_of, welfare_of

# Section V's stopping rule.
QUIET_ROUNDS, PAPER_ROUNDS = 50, 500
TOLERANCE = 1e-9
# A user asks a node, which asks a partner, which asks its own nodes.
REACH = 3


class ContractsEconomy(Economy[Contracts]):
    """Methods import networkx when they are called, so that a run starts sooner."""

    name = "contracts"
    scenario_type = Contracts
    strategies = ("buyback", "myopic")
    adopts = (Network, RoadNetwork)
    run_wide_rules = (
        "penalty",
        "nodes_pay_penalty",
        "evictions",
        "uncertainty",
        "uncertainty_level",
        "billing",
    )
    former_defaults = (("billing", "incremental"), ("nodes_pay_penalty", True))
    reworked = ("contacts", "open_to", "partners", "reach")

    def complete(self, scenario: Contracts) -> Contracts:
        from .paths import complete

        if self._has(scenario, "myopic") and scenario.rules.activation == "async":
            raise InputError("myopic plays in rounds: choose uniform or round-robin", "rules.activation")
        return complete(scenario)

    def amended(self, before: Contracts, after: Contracts, remark: Callable[[str], None]) -> Contracts:
        from .paths import amended

        return amended(before, after, remark)

    def generate(self, users: int | None, options: Options) -> Contracts:
        from .generator import generate

        return generate(users, options)

    def adopt(self, data: Data, options: Options) -> Contracts:
        from .adoption import adopt

        assert isinstance(data, Network | RoadNetwork)
        return adopt(data, options)

    def slices(self, scenario: Contracts) -> list[Slice]:
        rules, slices = scenario.rules, []
        for user in scenario.users:
            private = copied(UserPrivate, user, rules, tolerance=rules.tolerance or TOLERANCE)
            nodes = dict.fromkeys(name for path in user.choices for name in path)
            slices.append(self.slice_of(scenario, user, "user", private, nodes))
        for node in scenario.nodes:
            slices.append(
                self.slice_of(scenario, node, "node", copied(NodePrivate, node, rules), (), ["user"])
            )
        return slices

    def plan(self, scenario: Contracts) -> Plan:
        depths = 2 if self._has(scenario, "buyback") and scenario.rules.partners != 0 else 1
        billing = []
        if self._has(scenario, "buyback") and scenario.rules.billing == "final":
            name = BILL if scenario.rules.partners == 0 else REVIEW
            depths, billing = BILLING_DEPTH + 1, [Stage(name=name, role="node", chosen=False)]
        if not self._has(scenario, "myopic"):
            return self.base_plan(
                scenario,
                stages=(Stage(name=MOVE), *billing),
                depths=depths,
                track_changes=True,
                unplayable=("myopic",),
                reach=REACH,
            )
        choose = CHOOSE if scenario.rules.nodes_pay_penalty else CHOOSE_FREELY
        stages = [
            Stage(name=MOVE),
            Stage(name=choose, role="node", chosen=False),
            Stage(name=SETTLE, chosen=False),
        ]
        if any(node.capacity is not None for node in scenario.nodes):
            # Old traffic leaves before new arrives, so that a stop at any moment respects the capacities.
            stages.insert(2, Stage(name=RELEASE, chosen=False))
        return self.base_plan(
            scenario,
            concurrency=0.5,
            max_rounds=PAPER_ROUNDS,
            stages=(*stages, *billing),
            patience=QUIET_ROUNDS,
            depths=depths,
            reach=REACH,
        )

    references = staticmethod(optimum.references)

    def summarise(self, scenario: Contracts | None, ending: Ending) -> Summary:
        if scenario is None or scenario.rules.billing != "final":
            return summarise(scenario, ending, ())
        billed = [user for user in scenario.users if self.follows(scenario, user) == "buyback"]
        return summarise(scenario, ending, billed)

    def tighten(self, scenario: Contracts, ending: Ending) -> Reference | None:
        return optimum.tighten(scenario, ending) if improvable(scenario, ending) else ending.reference

    def problem(self, scenario: Contracts) -> object:
        return scenario.nodes, scenario.users

    def regroup(self, scenario: Contracts, ending: Ending, joined: list[Slice]) -> Contracts | None:
        nodes = tuple(node for node in scenario.nodes if node.name in ending.nodes)
        listed = {user.name for user in scenario.users}
        newcomers = [
            copied(User, private_of(s, UserPrivate), s, source=None, target=None)
            for s in joined
            if s.role == "user" and s.name not in listed
        ]
        users = tuple(
            replace(user, paths=tuple(path for path in user.choices if ending.nodes.keys() >= set(path)))
            for user in (*scenario.users, *newcomers)
            if user.name in ending.users
        )
        known = users and (len(nodes), len(users)) == (len(ending.nodes), len(ending.users))
        return replace(scenario, nodes=nodes, users=users, edges=()) if known else None

    def layout(self, scenario: Contracts) -> Layout:
        return Layout(
            positions={node.name: node.position for node in scenario.nodes if node.position},
            edges=list(scenario.edges),
            trips={
                user.name: (user.source, user.target)
                for user in scenario.users
                if user.source and user.target
            },
            capacities={node.name: node.capacity for node in scenario.nodes if node.capacity is not None},
        )

    def audit(self, scenario: Contracts, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        sent = loads_of(scenario, routes_of({user.name: standings[user.name] for user in scenario.users}))
        yield from _broken_limits(scenario, standings)
        for name, load in sent.items() if whole else ():
            if not math.isclose(standings[name].load, load, rel_tol=1e-9):
                yield f"{name} carries {standings[name].load}, but users send it {load}"

    def infeasible(self, scenario: Contracts, ending: Ending) -> Iterator[str]:
        sent = loads_of(scenario, routes_of(ending.users))
        nodes = {n: replace(node, load=max(node.load, sent.get(n, 0.0))) for n, node in ending.nodes.items()}
        return _broken_limits(scenario, ending.users | nodes, ending.departed)

    def moves_left(self, scenario: Contracts, ending: Ending) -> Iterator[str]:
        if self._has(scenario, "myopic"):
            return
        routes, margin = routes_of(ending.users), max(100 * (scenario.rules.tolerance or TOLERANCE), 1e-6)
        now = welfare_of(scenario, routes)
        for user in scenario.users:
            # The empty path gives up.
            for path in (*user.choices, ()):
                gain = welfare_of(scenario, routes | {user.name: path}) - now
                if gain > margin * user.value + 1e-12:
                    yield f"{user.name} would add {gain:g} by moving to {list(path)}"

    def soak_scenario(self, random: Random) -> Contracts:
        options = {"nodes": random.randint(3, 5), "paths": 3, "values": "tight"}
        seed = random.getrandbits(31)
        scenario = self.generate(random.randint(2, 5), Options(options, seed))
        return replace(
            scenario, nodes=tuple(replace(n, capacity=random.choice([None, 30.0])) for n in scenario.nodes)
        )

    def _has(self, scenario: Contracts, strategy: str) -> bool:
        return any(self.follows(scenario, user) == strategy for user in scenario.users)


def _broken_limits(
    scenario: Contracts, standings: Mapping[str, Standing], gone: Container[str] = ()
) -> Iterator[str]:
    for user in scenario.users:
        path = tuple(standings[user.name].allocation or ())
        # A user may have been stopped before it gave up a path through a node that has gone.
        if path and path not in user.choices and not any(name in gone for name in path):
            yield f"{user.name} is routed on a path that is not its own"
    for node in scenario.nodes:
        if not fits(load := standings[node.name].load, node.capacity):
            yield f"{node.name} carries {load:.12g}, over its capacity of {node.capacity:.12g}"


ECONOMY = ContractsEconomy()
