"""Offers that maximise the expected gain, users who arrive late, and what learning alone achieves."""

import math
import statistics
from itertools import pairwise

import pytest
from markets import generated, linear, market
from overhearing import Overheard
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from standing import Standing

import haggler
from haggler.agents.auction.offers import withheld

OVERBIDDING = {"curves": "sqrt", "capacity": 1, "beliefs": "low", "error": 50}
both = pytest.mark.parametrize("strategy", ["inclusive", "bayes"])


def run(scenario, strategy=None, **rules):
    return haggler.run(scenario, strategy=strategy, rules=rules, simulate=True)


def utility_ratio(result):
    return result.details["total_utility"] / result.details["informed_total_utility"]


def late(arrives=5, **rules):
    """Alone, a and b get a third and two thirds. With c the total is 4.5, and b and c take half each."""
    users = [linear(n, s, belief={"mean": 2, "deviation": 0}) for n, s in (("a", 4.5), ("b", 9), ("c", 9))]
    return market(*users[:2], users[2] | {"arrives": arrives}, mechanism="auction", **rules)


@pytest.mark.parametrize("users", [2, 50])
@pytest.mark.parametrize(("surplus", "deviation"), [(1, 1), (1, 0.05), (-1, 1), (0, 3)])
def test_no_other_offer_has_a_higher_expected_gain(surplus, deviation, users):
    part = withheld(surplus, deviation, users)

    def loss(own):
        return -math.log(own) - norm.logcdf((surplus - (users - 1) * part - own) / deviation)

    best = minimize_scalar(loss, bounds=(1e-9, 20), method="bounded", options={"xatol": 1e-10})
    assert part == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("deviation", [0, 1e-300, 1e-9])
def test_users_who_know_the_surplus_split_it_and_leave_enough_to_keep_the_round(deviation):
    assert 1 - 1e-6 < withheld(4, deviation, 4) < 1
    assert 0 <= withheld(-4, deviation, 4) < 1e-9


def test_doubt_about_the_surplus_makes_many_users_hold_out():
    scenario = generated("auction", 20, 1, **OVERBIDDING)
    honest, sure, unsure = (
        run(scenario, "bayes", noise=5, max_rounds=10, offer_doubt=doubt) for doubt in (None, 0.01, 1)
    )
    assert honest.details["kept_rounds"] == sure.details["kept_rounds"] > unsure.details["kept_rounds"] == 1
    assert sure.details["side_payments"] != honest.details["side_payments"]


@both
def test_neither_best_offers_nor_arrivals_lower_anyones_utility(strategy):
    scenario = generated("auction", 6, 2, **OVERBIDDING, entry=8)
    scenario |= {"strategy": strategy, "rules": {"offer_doubt": 0.01, "max_rounds": 20}}
    states = [state for _, state in Overheard(scenario).states()]
    assert states[-1]["link"].extra["kept"] > 1
    for before, after in pairwise(states[1:]):
        assert math.fsum(snapshot.paid for snapshot in after.values()) == pytest.approx(0, abs=1e-12)
        assert all(after[name].utility >= before[name].utility for name in before if name != "link")


@pytest.mark.parametrize("rules", [{}, {"activation": "async"}, {"activation": "round-robin"}])
@pytest.mark.parametrize("arrives", [5, 70])
def test_a_late_user_holds_nothing_before_its_round_and_the_run_waits_for_it(arrives, rules):
    scenario = late(arrives, **rules)
    assert not any(state["c"].load for round_, state in Overheard(scenario).states() if round_ < arrives)
    result = run(scenario)
    assert result.status == "converged" and result.reference["value"] == pytest.approx(9)
    assert result.welfare == pytest.approx(9) and "absent" not in result.details


def test_a_run_that_ends_before_an_arrival_is_measured_without_that_user():
    result = run(late(30), max_rounds=29)
    assert result.details["absent"] == ["c"] and result.reference["value"] == pytest.approx(7.5)


@both
def test_a_user_that_is_alone_at_first_pays_only_the_minimum(strategy):
    scenario = late()
    scenario["users"][0]["arrives"], scenario["users"][1]["arrives"] = 2, 4
    result = run(scenario, strategy, max_rounds=3)
    assert result.allocation == {"a": 1, "b": 0, "c": 0} and result.agents["a"]["paid"] == pytest.approx(1e-9)


def test_a_standing_market_plays_out_its_arrivals_and_takes_no_new_ones():
    standing = Standing(late(30))
    assert standing.result().welfare == pytest.approx(9)
    assert standing.patch("link", capacity=2).result().welfare == pytest.approx(18)
    with pytest.raises(haggler.InputError, match="takes no new schedule"):
        standing.patch("a", arrives=99)


def test_a_result_says_when_forecasts_have_replaced_the_beliefs():
    said = [
        "does not measure learning" in " ".join(run("telescope", **rules).details["remarks"])
        for rules in (
            {},
            {"forecast_from": 1},
            {"forecast_from": 50, "max_rounds": 35},
            {"strategy": "bayes"},
        )
    ]
    assert said == [True, True, False, False]


def test_the_belief_error_is_the_factor_to_the_informed_bids():
    # Informed, each bids 1. Expecting ¼, each bids √1 − ¼, and then believes the mean of ¼ and ¾.
    users = [linear(name, 4, belief={"mean": 0.25, "deviation": 0}) for name in "ab"]
    result = run(market(*users, mechanism="auction"), max_rounds=1)
    assert result.details["belief_error"] == pytest.approx({"first": 4, "last": 2})


@pytest.mark.parametrize(
    ("curves", "seeds", "deaf", "learnt"),
    [
        ("log", 10, 0.97, 0.995),
        pytest.param("log", 300, 0.945, 0.9995, marks=pytest.mark.slow),
        pytest.param("linear", 100, 0.87, 0.99, marks=pytest.mark.slow),
    ],
)
def test_learning_alone_makes_up_what_wrong_beliefs_cost(curves, seeds, deaf, learnt):
    markets = [generated("auction", None, seed, error=20, curves=curves) for seed in range(1, seeds + 1)]
    ways = {"no learning": {"noise": 1e6}, "learning": {}, "bayes": {"strategy": "bayes"}}
    found, errors = {}, {}
    for name, way in ways.items():
        results = [run(one, max_rounds=41, forecast_from=42, **way) for one in markets]
        ratios = [1 - result.gap for result in results]
        found[name] = statistics.fmean(ratios)
        efficiency = statistics.fmean(result.details["efficiency"] for result in results)
        errors[name] = error = statistics.fmean(result.details["belief_error"]["last"] for result in results)
        print(f"\n{curves}, {name}: {found[name]:.4f} ({min(ratios):.3f}), {efficiency=:.3f}, {error=:.2f}")
    assert found["no learning"] < deaf and found["learning"] > learnt
    assert errors["no learning"] > 3 and errors["learning"] < 1.1


def test_with_slow_learning_the_total_utility_rises_ever_more_slowly_towards_the_informed_one():
    scenario = generated("auction", 100, 1, **OVERBIDDING)
    first, middle, last = (utility_ratio(run(scenario, "bayes", noise=5, max_rounds=n)) for n in (1, 17, 34))
    assert middle - first > last - middle > 0 and 0.9 < last < 0.96


def test_under_inclusive_the_seller_keeps_what_users_overbid_at_first():
    scenario = generated("auction", 50, 1, **OVERBIDDING)
    first, default = run(scenario, max_rounds=1), run(scenario)
    assert default.gap < 1e-9 and utility_ratio(default) < 0.5
    assert default.agents["link"]["utility"] >= first.agents["link"]["utility"] > default.details["total_bid"]
