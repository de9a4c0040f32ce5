"""The side of `auction` that needs everyone's figures. Agents may not import it."""

from collections.abc import Iterator, Mapping
from random import Random

from msgspec.structs import replace

from ...base import DEFAULT_TURNS
from ...options import Options
from ...outcome import Ending, Standing, Summary
from ...share.central.checks import check_market
from ...share.central.market import MarketEconomy
from ...share.central.summary import game_at_end
from ...share.scenario import SEARCH_TOLERANCE
from ...slices import Plan, Slice
from ..scenario import BAYES, INCLUSIVE, Auction, AuctionRules, NodePrivate, UserPrivate
from .generator import generate
from .summary import summarise

# The deadline by which section 5 finds the outcome close to the informed one.
PAPER_ROUNDS = 35


class AuctionEconomy(MarketEconomy[Auction]):
    name = "auction"
    scenario_type = Auction
    strategies = (INCLUSIVE, BAYES)
    user_private = UserPrivate
    run_wide_rules = ("forecast_from",)

    def complete(self, scenario: Auction) -> Auction:
        check_market(scenario, self.strategies)
        return scenario

    def generate(self, users: int | None, options: Options) -> Auction:
        return generate(users, options)

    def slices(self, scenario: Auction) -> list[Slice]:
        rules = scenario.rules
        users = [UserPrivate(user=user, shading=rules.shading, noise=rules.noise) for user in scenario.users]
        node = NodePrivate(
            node=scenario.nodes[0],
            forecast_from=rules.forecast_from,
            tolerance=rules.tolerance or SEARCH_TOLERANCE,
        )
        return self.market_slices(scenario, node, users)

    def plan(self, scenario: Auction) -> Plan:
        return self.market_plan(scenario, PAPER_ROUNDS if self.follows(scenario) == BAYES else DEFAULT_TURNS)

    def summarise(self, scenario: Auction | None, ending: Ending) -> Summary:
        return summarise(scenario, ending)

    def audit(self, scenario: Auction, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        yield from super().audit(scenario, standings, whole)
        if whole and self.follows(scenario) == INCLUSIVE:
            for name, standing in standings.items():
                if (standing.utility or 0.0) < -1e-9:
                    yield f"{name} is worse off than without the auction"

    def moves_left(self, scenario: Auction, ending: Ending) -> Iterator[str]:
        game = game_at_end(scenario, ending)
        if game is not None and self.follows(scenario) == INCLUSIVE and not scenario.rules.shading:
            informed = game.equilibrium().valuation
            if (ending.welfare or 0.0) < informed * (1 - 1e-6):
                yield f"the informed equilibrium is worth {informed:g}, more than the kept allocation"

    def soak_scenario(self, random: Random) -> Auction:
        scenario = self.generate(random.randint(2, 5), Options({"curves": "mixed"}, random.getrandbits(31)))
        return replace(scenario, rules=AuctionRules(forecast_from=random.randint(2, 6)))


ECONOMY = AuctionEconomy()
