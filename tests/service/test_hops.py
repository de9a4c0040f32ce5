"""The rule `moves = "hops"` in a standing market."""

from random import Random

import pytest
from network_changes import RateChanges
from standing import Standing


class PathChanges(RateChanges):
    user_kinds = tuple(kind for kind in RateChanges.user_kinds if kind != "ends")


@pytest.mark.parametrize(("markets", "changes"), [(1, 15), pytest.param(5, 50, marks=pytest.mark.slow)])
@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
def test_each_random_change_ends_with_no_move_left_and_payments_that_add_up(strategy, markets, changes):
    options, rules = {"fixed": 0.4, "utility": "log"}, {"moves": "hops", "tolerance": 1e-4}
    for seed in range(markets):
        market = Standing(
            mechanism="rates", agents=4, seed=seed, strategy=strategy, options=options, rules=rules
        )
        change = PathChanges(market, Random(seed))
        for _ in range(changes):
            kind, result = change(), market.result()
            assert result.status == "converged", kind
            assert not list(market.figures.economy.moves_left(market.view.scenario, market.view.ending)), kind
            assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-9), kind
