"""The side of `share` that needs everyone's figures. Agents may not import it."""

from collections.abc import Callable, Iterator, Mapping
from random import Random
from typing import Any

from msgspec.structs import replace

from ...options import Options
from ...outcome import Ending, Reference, Standing, Summary
from ...slices import Slice
from ..scenario import (
    AUTO,
    PROBE,
    PROJECTION,
    PROJECTION_TOLERANCE,
    Change,
    NodePrivate,
    Share,
    User,
    UserPrivate,
)
from .amendments import amended_node, check_user
from .checks import check_wants, complete_share
from .fairness import fair_satisfaction, summarise_wants, unfair
from .generator import generate
from .market import MarketEconomy, final_round, note_schedule
from .summary import bids_of, game_at_end, summarise

# Section 6's stopping rule, and its test of the outcome.
PAPER_ROUNDS, PAPER_ERROR = 200, 0.01


def _advice(scenario: Share, safe: float | None) -> str:
    """For a `projection` that has not reached the equilibrium."""
    chosen = {user.relaxation or scenario.rules.relaxation for user in scenario.users}
    if AUTO in chosen:
        return "The relaxation that users choose beforehand is tiny unless the minimum_bid is large."
    if safe is not None and max(map(float, chosen)) >= safe * (1 - 1e-9):
        return f"The bids may swing for ever; lower the relaxation to less than {safe:.3g}."
    return "If the bids oscillate, lower the relaxation; if they creep, raise max_rounds."


def _over_wants(scenario: Share, standings: Mapping[str, Standing]) -> Iterator[str]:
    for user in scenario.users:
        if user.wants is not None and user.name in standings and standings[user.name].load > user.wants:
            yield f"{user.name} holds {standings[user.name].load:.12g}, but wants only {user.wants:.12g}"


class ShareEconomy(MarketEconomy[Share]):
    name = "share"
    scenario_type = Share
    strategies = (PROBE, PROJECTION)
    user_private, node_private = UserPrivate, NodePrivate
    paper_rounds = {PROJECTION: PAPER_ROUNDS}
    run_wide_rules = ("settle_every",)
    generate = staticmethod(generate)

    def complete(self, scenario: Share) -> Share:
        check_wants(scenario)
        return complete_share(super().complete(scenario))

    def amended(self, before: Share, after: Share, remark: Callable[[str], None]) -> Share:
        after = super().amended(before, after, remark)
        known, projecting = {user.name: user for user in before.users}, self.follows(after) == PROJECTION
        for user in after.users:
            if user != (old := known.get(user.name) or User(name=user.name)):
                check_user(old, user, projecting, remark)
        return replace(after, nodes=(amended_node(before, after, remark),))

    def private_part(self, scenario: Share, user: Any) -> UserPrivate:
        rules = scenario.rules
        relaxation = user.relaxation or rules.relaxation
        tolerance = PROJECTION_TOLERANCE if rules.tolerance is None else rules.tolerance
        return UserPrivate(user=user, relaxation=relaxation, floor=rules.floor, tolerance=tolerance)

    def references(self, scenario: Share, seconds: float) -> Iterator[Reference]:
        if scenario.of_wants:
            fair = fair_satisfaction(scenario, final_round(scenario))
            yield Reference("equilibrium", fair, optimum=fair)
        else:
            yield from super().references(scenario, seconds)

    def regroup(self, scenario: Share, ending: Ending, joined: list[Slice]) -> Share | None:
        """A newcomer with a curve among wants, or the reverse, leaves no welfare to refer to."""
        present = super().regroup(scenario, ending, joined)
        alike = present and all((user.wants is not None) == scenario.of_wants for user in present.users)
        return present if alike else None

    def infeasible(self, scenario: Share, ending: Ending) -> Iterator[str]:
        yield from super().infeasible(scenario, ending)
        yield from _over_wants(scenario, ending.users)

    def audit(self, scenario: Share, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        yield from super().audit(scenario, standings, whole)
        yield from _over_wants(scenario, standings)

    def summarise(self, scenario: Share | None, ending: Ending) -> Summary:
        wanting = ["wants" in user.extra for user in ending.users.values()]
        if scenario.of_wants if scenario else any(wanting) and all(wanting):
            summary = summarise_wants(scenario, ending)
        else:
            summary, _ = summarise(scenario, ending)
        note_schedule(scenario, ending, summary)
        if scenario is not None and (equilibrium := summary.details.get("equilibrium")):
            error = equilibrium["fraction_error"]
            summary.remarks.append(f"No share is further than {error:.2g} from the Nash equilibrium's.")
            if error > PAPER_ERROR and ending.status == "limit" and self.follows(scenario) == PROJECTION:
                summary.remarks.append(_advice(scenario, equilibrium["safe_relaxation"]))
        return summary

    def moves_left(self, scenario: Share, ending: Ending) -> Iterator[str]:
        if scenario.of_wants:
            yield from unfair(scenario, ending)
            return
        game = game_at_end(scenario, ending)
        if game is not None and game.equilibrium().total:
            for name, gain in game.gains(bids_of(ending)).items():
                if gain > 1e-6 * game.preferences[name].value(1.0):
                    yield f"{name} would gain {gain:g} by changing its bid"

    def soak_scenario(self, random: Random) -> Share:
        curves = random.choice(["mixed", "wants"])
        options = Options({"curves": curves, "capacity": 2}, random.getrandbits(31))
        scenario = self.generate(random.randint(2, 5), options)
        if random.random() < 0.5:
            return scenario
        first, *others, last = scenario.users
        node = replace(scenario.nodes[0], changes=(Change(round=random.randint(2, 12), capacity=3.0),))
        first = replace(first, leaves=random.randint(2, 12))
        last = replace(last, arrives=random.randint(2, 12))
        return replace(scenario, nodes=(node,), users=(first, *others, last))


ECONOMY = ShareEconomy()
