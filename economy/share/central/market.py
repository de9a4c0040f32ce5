"""The central side that `share` and `auction` have in common."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from msgspec.structs import replace

from ...base import DEFAULT_TURNS, Economy
from ...errors import InputError, quoted
from ...outcome import Ending, Reference, Standing, Summary
from ...records import Record, copied
from ...slices import Layout, Plan, Slice, Stage, private_of
from ..scenario import SEARCH_TOLERANCE, Market
from .amendments import check_stay
from .checks import check_market
from .equilibrium import Game
from .summary import node_of

M = TypeVar("M", bound=Market)

# The node takes the only turn of a round, and asks its users in it.
STAGES = (Stage(name="auction", role="node"),)


def final_round(market: Market) -> int:
    """A round in which the market is as it will be when the run ends by itself."""
    return min(market.last_change, market.rules.max_rounds or market.last_change)


def note_schedule(market: Market | None, ending: Ending, summary: Summary) -> None:
    """Say where the market did not end as its schedule does."""
    if market is None or (node := node_of(market, ending)) is None:
        return
    remarks, reached = summary.remarks, node.extra.get("round", 1)
    if _outline(market, reached) != _outline(market, final_round(market)):
        remarks.append(
            "The run ended before the market's last change; the reference is for after it, "
            "and the optimum for before."
        )
    elif final_round(market) < market.last_change:
        remarks.append(f"The schedule goes on to round {market.last_change}, beyond max_rounds.")
    if absent := [user.name for user in market.users if not user.present_in(reached)]:
        summary.details["absent"] = absent
        remarks.append(f"The schedule leaves out {len(absent)} of the users at the end.")


def _outline(market: Market, round_: int) -> tuple[float, list[bool]]:
    return market.nodes[0].capacity_in(round_), [user.present_in(round_) for user in market.users]


class MarketEconomy(Economy[M]):
    # The agents' private parts, which hold their entries in the scenario as `user` and `node`.
    user_private: ClassVar[type[Record]]
    node_private: ClassVar[type[Record]]
    # The strategy that the paper describes, and the rounds that the paper gives it.
    paper_rounds: ClassVar[dict[str, int]]

    def complete(self, scenario: M) -> M:
        check_market(scenario, self.strategies)
        return scenario

    def amended(self, before: M, after: M, remark: Callable[[str], None]) -> M:
        name = before.nodes[0].name
        if [node.name for node in after.nodes] != [name]:
            raise InputError(f"{self.name} has one node, and this market's is named {quoted(name)}", "nodes")
        known = {user.name: user for user in before.users}
        for index, user in enumerate(after.users):
            check_stay(known.get(user.name), user, f"users[{index}]")
        return after

    def private_part(self, scenario: M, user: Any) -> Record:
        return copied(self.user_private, scenario.rules, user=user)

    def slices(self, scenario: M) -> list[Slice]:
        node, rules = scenario.nodes[0], scenario.rules
        own = copied(self.node_private, rules, node=node, tolerance=rules.tolerance or SEARCH_TOLERANCE)
        users = [
            self.slice_of(scenario, user, "user", self.private_part(scenario, user), [node.name])
            for user in scenario.users
        ]
        return [*users, self.slice_of(scenario, node, "node", own, open_to=["user"])]

    def plan(self, scenario: M) -> Plan:
        """Unless the rules set a limit, each user is asked so many times after the market's last change."""
        turns = self.paper_rounds.get(self.follows(scenario), DEFAULT_TURNS)
        plan = self.base_plan(
            scenario, stages=STAGES, reach=1, welfare="satisfaction" if scenario.of_wants else "sum"
        )
        rounds = scenario.last_change - 1 + plan.max_rounds * turns // DEFAULT_TURNS
        return plan if scenario.rules.max_rounds else replace(plan, max_rounds=min(rounds, 2**31))

    def references(self, scenario: M, seconds: float) -> Iterator[Reference]:
        game = Game(scenario, final_round(scenario))
        yield Reference("equilibrium", game.equilibrium().valuation, optimum=game.optimum())

    def regroup(self, scenario: M, ending: Ending, joined: list[Slice]) -> M | None:
        node = scenario.nodes[0].name
        known = {party.name for party in scenario.users} | {slice.name for slice in joined}
        if node not in ending.nodes or not known >= ending.users.keys():
            return None
        users = list(scenario.users)
        for slice in joined:
            if slice.role == "user" and node in slice.contacts:
                own: Any = private_of(slice, self.user_private)
                users.append(replace(own.user, name=slice.name))
        return replace(scenario, users=tuple(user for user in users if user.name in ending.users))

    def layout(self, scenario: M) -> Layout:
        node = scenario.nodes[0]
        return Layout(capacities={node.name: node.capacity_in(final_round(scenario))})

    def infeasible(self, scenario: M, ending: Ending) -> Iterator[str]:
        name = scenario.nodes[0].name
        if node := ending.nodes.get(name):
            held = math.fsum(ending.users[user.name].load for user in scenario.users)
            yield from _over_capacity(scenario, node, max(node.load, held))

    def audit(self, scenario: M, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        name = scenario.nodes[0].name
        node = standings[name]
        users = {other: standing for other, standing in standings.items() if other != name}
        yield from _over_capacity(scenario, node, node.load)
        yield from (f"{other} reports {name}" for other, user in users.items() if "complaint" in user.extra)
        if whole:
            capacity = node.extra["capacity"]
            amounts = {other: user.extra.get("allotted", user.load) for other, user in users.items()}
            held = math.fsum(amounts.values())
            total = math.fsum(user.extra.get("bid", 0.0) for user in users.values())
            total += node.extra.get("unsold", 0.0)
            if not math.isclose(held, node.load, rel_tol=1e-9):
                yield f"{name} has given out {node.load}, but users hold {held}"
            for other, user in users.items():
                if not math.isclose(
                    amounts[other] * total, user.extra.get("bid", 0.0) * capacity, rel_tol=1e-9
                ):
                    yield f"{other} holds {user.load}, which is not in proportion to its bid"


def _over_capacity(market: Market, node: Standing, given: float) -> Iterator[str]:
    capacity = market.nodes[0].capacity_in(node.extra.get("round", 1))
    if given > capacity * (1 + 1e-12):
        yield f"{market.nodes[0].name} has given out {given:.12g}, over its capacity of {capacity:.12g}"
