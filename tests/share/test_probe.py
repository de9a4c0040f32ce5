import math

import pytest
from markets import demand, fraction_error, generated, linear, market, nash
from overhearing import Overheard, printed_transcript

import haggler

TWO = (demand("a", 1), demand("b", 2))


def run(scenario, **settings):
    return haggler.run(scenario, simulate=True, **settings)


def test_linear_demands_of_1_and_2_settle_at_a_total_of_two_thirds():
    result = run(market(*TWO))
    assert result.status == "converged"
    assert result.allocation == pytest.approx({"a": 1 / 3, "b": 2 / 3}, abs=1e-12)
    paid = {name: agent["paid"] for name, agent in result.agents.items()}
    assert paid == pytest.approx({"a": 2 / 9, "b": 4 / 9, "link": -2 / 3})
    assert result.welfare == pytest.approx(1 / 3 + 2 * 2 / 3)
    assert result.reference == {"kind": "equilibrium", "value": pytest.approx(5 / 3)}
    assert result.details["deviation"]["gain"] < 1e-12


def check(scenario):
    result = run(scenario)
    error = max(fraction_error(scenario, result), abs(result.details["total_bid"] / nash(scenario)[0] - 1))
    assert result.status == "converged" and result.rounds <= 25 and error <= 1e-9
    assert abs(result.gap) <= 1e-9
    return result.rounds, error


def test_a_demand_and_a_utility_share_one_market():
    second = {"name": "u2", "utility": {"kind": "log", "scale": 3, "rate": 0.1}}
    check(market(demand("u1", 0.7, 2), second, node={"capacity": 100}))


@pytest.mark.parametrize("curves", ["demand", "log", "power", "mixed"])
@pytest.mark.parametrize("users", [2, 3, 12, 40])
def test_it_is_within_1e_9_of_the_equilibrium_in_25_rounds(users, curves):
    check(generated("share", users, users, curves=curves))


@pytest.mark.parametrize("prices", [(1e-6, 3e-6), (1e9, 3e9), (1, 1e-3), (1e6, 1), (1, 1)])
@pytest.mark.parametrize("exponent", [0.5, 2])
def test_the_unit_of_money_and_a_lopsided_market_do_not_slow_it(prices, exponent):
    scenario = market(demand("a", prices[0], exponent), demand("b", prices[1], exponent))
    result = run(scenario)
    assert result.rounds <= 25 and fraction_error(scenario, result) <= 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("curves", ["demand", "mixed"])
def test_it_meets_its_target_for_every_size_from_2_to_100(curves):
    markets = [(users, seed) for users in range(2, 101) for seed in range(20 if users < 6 else 2)]
    rounds, errors = zip(
        *(check(generated("share", n, 100 * n + s, curves=curves)) for n, s in markets), strict=True
    )
    print(f"\nprobe, {len(markets)} {curves} markets: at most {max(rounds)} rounds, error {max(errors):.1e}")
    assert max(rounds) <= {"demand": 7, "mixed": 11}[curves] and max(errors) <= 3e-12


@pytest.mark.parametrize("strategy", ["probe", "projection"])
@pytest.mark.parametrize(
    "rules", [{"activation": "async"}, {"activation": "round-robin"}, {"concurrency": 0.4}]
)
def test_every_activation_rule_reaches_the_equilibrium(strategy, rules):
    scenario = market(*TWO, demand("c", 0.9, 2), strategy=strategy, **rules)
    result = run(scenario)
    assert result.status == "converged"
    assert fraction_error(scenario, result) < (1e-9 if strategy == "probe" else 1e-5)


@pytest.mark.parametrize("strategy", ["probe", "projection"])
def test_a_lone_user_gets_everything_for_the_minimum_bid(strategy):
    result = run(market(demand("a", 0.7, 2), strategy=strategy, node={"capacity": 50, "minimum_bid": 0.1}))
    assert (result.status, result.allocation, result.agents["a"]["paid"]) == ("converged", {"a": 50}, 0.1)
    assert result.welfare == pytest.approx(1.4) and result.gap == 0
    assert result.details["deviation"]["gain"] == 0


@pytest.mark.parametrize("strategy", ["probe", "projection"])
@pytest.mark.parametrize("users", [TWO, (demand("a", 0.5),)])
def test_nobody_is_served_or_charged_below_the_minimum_bid(strategy, users):
    result = run(market(*users, strategy=strategy, node={"minimum_bid": 0.7}))
    assert (result.status, result.welfare, result.gap) == ("converged", 0, 0)
    assert not any(result.allocation.values()) and not any(agent["paid"] for agent in result.agents.values())
    assert "minimum_bid of 0.7" in " ".join(result.details["remarks"])


def test_the_deviation_is_the_gain_of_a_best_response():
    # Against a bid of 1, a slope of 9 bids √9 − 1 = 2 for a utility of 4; its bid of 1 brings 3.5.
    result = run(market(linear("a", 4, bid=1), linear("b", 9, bid=1), strategy="projection", max_rounds=1))
    assert result.details["deviation"] == {"agent": "b", "gain": pytest.approx(0.5)}


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_run_cut_short_divides_the_capacity_and_balances(rounds):
    result = run(generated("share", 8, 1, curves="log"), rules={"max_rounds": rounds})
    assert result.status == "limit"
    assert math.fsum(result.allocation.values()) == pytest.approx(100)
    assert math.fsum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-12)


def test_the_transcript_in_the_docs_is_what_is_said():
    assert Overheard(market(*TWO)).transcript("b") == printed_transcript("share.md")
