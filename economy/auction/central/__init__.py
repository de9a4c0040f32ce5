"""The side of `auction` that needs everyone's figures. Agents may not import it."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from random import Random

from msgspec.structs import replace

from ...errors import quoted
from ...options import Options
from ...outcome import Ending, Standing, Summary
from ...share.central.equilibrium import Equilibrium
from ...share.central.market import MarketEconomy, note_schedule
from ...share.central.summary import bids_of, game_at_end, node_of, summarise
from ..scenario import BAYES, INCLUSIVE, Auction, AuctionRules, NodePrivate, UserPrivate
from .generator import generate

# The deadline by which section 5 finds the outcome close to the informed one.
PAPER_ROUNDS = 35


def _note_learning(scenario: Auction, ending: Ending, informed: Equilibrium, summary: Summary) -> None:
    """The median factor between a user's belief and the others' informed bids, at first and in the end."""
    factors = []
    for user in scenario.users:
        truth = informed.total * (1 - informed.fractions.get(user.name, 1.0))
        if truth and (learnt := ending.users[user.name].extra.get("belief")):
            factors.append([max(mean / truth, truth / mean) for mean in (user.belief.mean, learnt)])
    if factors:
        first, last = map(statistics.median, zip(*factors, strict=True))
        summary.details["belief_error"] = {"first": first, "last": last}
        summary.remarks.append(
            f"The median belief was off by a factor of {first:.3g}, and now is by {last:.3g}."
        )


class AuctionEconomy(MarketEconomy[Auction]):
    name = "auction"
    scenario_type = Auction
    strategies = (INCLUSIVE, BAYES)
    user_private, node_private = UserPrivate, NodePrivate
    paper_rounds = {BAYES: PAPER_ROUNDS}
    run_wide_rules = ("forecast_from",)
    generate = staticmethod(generate)

    def amended(self, before: Auction, after: Auction, remark: Callable[[str], None]) -> Auction:
        if self.follows(after) == INCLUSIVE and after.rules.forecast_from == 1:
            beliefs = {user.name: user.belief for user in before.users}
            for user in after.users:
                if beliefs.get(user.name, user.belief) != user.belief:
                    remark(f"The belief of {quoted(user.name)} is not used: `rules.forecast_from` is 1.")
        return super().amended(before, after, remark)

    def summarise(self, scenario: Auction | None, ending: Ending) -> Summary:
        """The market's summary, with the side payments and the paper's measure."""
        summary, informed = summarise(scenario, ending)
        details, remarks, node = summary.details, summary.remarks, node_of(scenario, ending)
        received = {name: bid - ending.users[name].paid for name, bid in bids_of(ending).items()}
        total = math.fsum(user.utility or 0.0 for user in ending.users.values())
        details |= {
            "side_payments": received,
            "kept_rounds": node.extra.get("kept", 0) if node else None,
            "total_utility": total,
            "mean_utility": total / len(received) if received else None,
        }
        remark = f"The users' utilities add up to {total:.6g}"
        if informed is not None and informed.valuation and ending.welfare is not None:
            details["informed_total_utility"] = theirs = informed.valuation - informed.total
            details["valuation_ratio"] = ratio = ending.welfare / informed.valuation
            remark += f", against {theirs:.6g} if all were informed"
            if ratio > 1 + 1e-9:
                remarks.append("The welfare is above the informed equilibrium's, which is no optimum.")
        remarks.append(f"{remark}.")
        if scenario and informed and node:
            _note_learning(scenario, ending, informed, summary)
            first, held = scenario.rules.forecast_from, node.extra.get("auctions", 0)
            # A forecast that brings nothing better is not counted as an auction.
            if self.follows(scenario) == INCLUSIVE and held + 1 >= first:
                remarks.append(
                    f"From auction {first} (`rules.forecast_from`) the seller's forecasts replace the "
                    "beliefs, so the gap does not measure learning."
                )
        note_schedule(scenario, ending, summary)
        summary.table.columns.insert(-1, "side payment")
        for row, side_payment in zip(summary.table.rows, received.values(), strict=True):
            row.insert(-1, side_payment)
        return summary

    def audit(self, scenario: Auction, standings: Mapping[str, Standing], whole: bool) -> Iterator[str]:
        yield from super().audit(scenario, standings, whole)
        if whole and self.follows(scenario) == INCLUSIVE:
            for name, standing in standings.items():
                if (standing.utility or 0.0) < -1e-9:
                    yield f"{name} is worse off than without the auction"

    def moves_left(self, scenario: Auction, ending: Ending) -> Iterator[str]:
        game = game_at_end(scenario, ending)
        honest = not (scenario.rules.shading or scenario.rules.offer_doubt)
        if game is not None and self.follows(scenario) == INCLUSIVE and honest:
            informed = game.equilibrium().valuation
            if (ending.welfare or 0.0) < informed * (1 - 1e-6):
                yield f"the informed equilibrium is worth {informed:g}, more than the kept allocation"

    def soak_scenario(self, random: Random) -> Auction:
        options = {"curves": "mixed", "entry": random.choice([1, 1, 8])}
        scenario = self.generate(random.randint(2, 5), Options(options, random.getrandbits(31)))
        return replace(scenario, rules=AuctionRules(forecast_from=random.randint(2, 6)))


ECONOMY = AuctionEconomy()
