import math
from itertools import pairwise

import pytest
from markets import demand, generated, linear, market, nash, value
from overhearing import Overheard, printed_transcript

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.auction import Verdict
from haggler.protocol.share import Allotment, Call
from haggler.strategies import AuctionNode, AuctionUser

both = pytest.mark.parametrize("strategy", ["inclusive", "bayes"])


def sure(name, slope, others, **more):
    return linear(name, slope, belief={"mean": others, "deviation": 0}, **more)


def auction(*users, **settings):
    # Expecting 1, a slope of 4 bids √4 − 1 = 1; expecting 4, a slope of 9 bids √36 − 4 = 2.
    return market(*(users or (sure("a", 4, 1), sure("b", 9, 4))), mechanism="auction", **settings)


def run(scenario, **settings):
    return haggler.run(scenario, simulate=True, plugins=[Miser, Halver, Inflater, Greedy], **settings)


def ratio(scenario, strategy=None, **rules):
    """Of the valuation after 35 rounds to the informed equilibrium's."""
    result = run(scenario, strategy=strategy, rules={"max_rounds": 35, **rules})
    capacity, fractions = scenario["nodes"][0]["capacity"], nash(scenario)[1]
    informed = sum(value(u["utility"], capacity * fractions[u["name"]]) for u in scenario["users"])
    assert result.reference == {"kind": "equilibrium", "value": pytest.approx(informed)}
    assert math.fsum(result.allocation.values()) == pytest.approx(capacity)
    return sum(value(u["utility"], result.allocation[u["name"]]) for u in scenario["users"]) / informed


@pytest.mark.parametrize("curves", ["log", "linear", "power"])
@pytest.mark.parametrize(("users", "seed"), [(3, 0), (3, 1), (3, 2), (20, 0)])
def test_the_default_reaches_0_999_of_the_informed_valuation(users, seed, curves):
    assert ratio(generated("auction", users, seed, curves=curves)) >= 0.999


@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_default_recovers_when_everybody_errs_the_same_way(factor):
    scenario = generated("auction", 20, 5, error=1, capacity=1)
    for user in scenario["users"]:
        user["belief"]["mean"] *= factor
    assert ratio(scenario) >= 0.999


@pytest.mark.slow
@pytest.mark.parametrize("curves", ["log", "linear"])
@pytest.mark.parametrize(("users", "seeds"), [(3, 60), (20, 20), (150, 3), (900, 2)])
def test_forecasts_reach_the_informed_welfare_at_every_density(users, seeds, curves):
    assert min(ratio(generated("auction", users, seed, curves=curves)) for seed in range(seeds)) >= 1 - 1e-9


def test_the_telescope_ends_as_the_manual_says():
    bayes, default = (run("telescope", strategy=name) for name in ("bayes", None))
    figures = bayes.welfare, default.welfare, default.reference["value"], default.details["optimum"]
    assert figures == pytest.approx((147.3, 159.5, 159.1, 162.2), abs=0.05)
    assert bayes.details["kept_rounds"] == 1


@both
@pytest.mark.parametrize("shading", [0, 0.2])
@pytest.mark.parametrize(("users", "seed"), [(2, 1), (3, 2), (12, 3)])
def test_payments_balance_and_no_kept_utility_ever_falls(strategy, shading, users, seed):
    scenario = generated("auction", users, seed, curves="mixed", error=4)
    states = [
        state
        for _, state in Overheard(scenario | {"strategy": strategy, "rules": {"shading": shading}}).states()
    ]
    assert states[-1]["link"].extra["kept"] >= 1
    for state in states:
        assert math.fsum(snapshot.paid for snapshot in state.values()) == pytest.approx(0, abs=1e-12)
        assert all(s.utility == pytest.approx(s.worth - s.paid, abs=1e-12) for s in state.values())
    # The paper's guarantee begins after the first auction, and leaves the seller out.
    for before, after in pairwise(states[1:] if strategy == "bayes" else states):
        assert all(after[name].utility >= before[name].utility for name in before if name != "link")
        if strategy == "inclusive":
            assert after["link"].utility >= before["link"].utility - 1e-12
            assert sum(s.worth for s in after.values()) >= sum(s.worth for s in before.values()) - 1e-12


@both
def test_a_first_round_that_suits_everyone_is_the_plain_auction(strategy):
    result = run(auction(strategy=strategy, max_rounds=1))
    assert result.allocation == pytest.approx({"a": 1 / 3, "b": 2 / 3})
    assert result.details["side_payments"] == pytest.approx({"a": 0, "b": 0})
    assert result.details["total_utility"] == pytest.approx(4 / 3 - 1 + 6 - 2)


def test_bayes_rejects_a_better_allocation_that_costs_more_and_inclusive_keeps_it():
    # The beliefs become 1.5 and 2.5. The bids rise by 0.19 in all, and the valuation by 0.18.
    bids = {"a": math.sqrt(4 * 1.5) - 1.5, "b": math.sqrt(9 * 2.5) - 2.5}
    assert run(auction(strategy="bayes", max_rounds=2)).details["bids"] == pytest.approx({"a": 1, "b": 2})
    assert run(auction(max_rounds=2)).details["bids"] == pytest.approx(bids)


def test_under_bayes_side_payments_stay_among_the_users_and_35_rounds_run():
    # b expects too much and bids little, which suits a. Once b has learnt, it must compensate a.
    result = run(auction(sure("a", 4, 1), sure("b", 9, 8.5), strategy="bayes"))
    payments = result.details["side_payments"]
    assert (result.status, result.rounds) == ("limit", 35)
    assert payments["a"] == pytest.approx(-payments["b"]) and payments["a"] > 0.1
    assert result.agents["link"]["paid"] == pytest.approx(-result.details["total_bid"])


def second_user(**rules):
    scenario = sources.load(auction(**rules)).scenario
    return mechanisms.negotiator_for(mechanisms.economy_of("auction").slices(scenario)[1])


@pytest.mark.parametrize(("bid", "offer"), [(2.0, 0.75 * 4), (8.0, 1.25 * -2)])
def test_shading_lowers_an_offer_and_raises_a_request(bid, offer):
    answer = second_user(shading=0.25).answer("link", Allotment(bid, 1.5 * bid, 1.0, 2 / 3))
    assert answer.amount == pytest.approx(offer)


@both
def test_a_lone_user_with_a_demand_curve_pays_the_minimum(strategy):
    user = demand("a", 0.7, 2, belief={"mean": 2, "deviation": 1})
    result = run(auction(user, strategy=strategy, node={"minimum_bid": 0.1}))
    assert result.allocation == {"a": 1} and result.agents["a"]["utility"] == pytest.approx(1.4 - 0.1)


@both
def test_users_who_all_expect_to_be_priced_out_learn_otherwise(strategy):
    result = run(auction(sure("a", 4, 20), sure("b", 4, 20), strategy=strategy))
    assert result.allocation == pytest.approx({"a": 0.5, "b": 0.5})


@pytest.mark.parametrize(
    "rules", [{"activation": "async"}, {"activation": "round-robin"}, {"concurrency": 0.4}]
)
def test_every_activation_rule_gives_the_same_outcome(rules):
    result = run(auction(**rules))
    assert (result.status, result.allocation) == ("converged", run(auction()).allocation)


@pytest.mark.parametrize(
    ("scenario", "error"),
    [
        (auction(linear("a", 1)), r'users\[0\]: the key "belief" is missing'),
        (auction(sure("a", 1, 1, strategy="bayes")), "do not mix"),
        (auction(sure("a", 1, 1) | {"utility": {"kind": "power", "exponent": 2}}), "convex"),
    ],
)
def test_what_the_auction_cannot_do_is_refused_with_the_reason(scenario, error):
    with pytest.raises(haggler.InputError, match=error):
        run(scenario)


class Miser(AuctionUser):
    name = "miser"

    def offer(self, gain):
        return gain - 0.1


class Halver(AuctionUser):
    name = "halver"

    def bid(self, best, others):
        return best / 2


class Inflater(AuctionNode):
    name = "inflater"

    def announce(self, total):
        return 2 * total


class Greedy(AuctionNode):
    name = "greedy"

    def offer(self, gain):
        return -gain / 2


def test_understating_a_gain_pays_as_long_as_the_round_is_kept():
    honest, lying = (
        run(auction(sure("a", 4, 1, strategy=name), sure("b", 9, 4), max_rounds=2))
        for name in (None, "miser")
    )
    assert lying.allocation == honest.allocation
    assert lying.agents["a"]["utility"] > honest.agents["a"]["utility"] + 0.05


def test_a_strategy_chooses_the_bid():
    result = run(auction(sure("a", 4, 1), sure("b", 9, 4, strategy="halver"), max_rounds=1))
    assert result.allocation == pytest.approx({"a": 0.5, "b": 0.5})


def test_a_strategy_chooses_the_sellers_offer():
    # Offers of ⅓ and 4 meet a request of 3/2, which gets 3/2 · (1 + 17/35) on top of the bids.
    result = run(auction(node={"strategy": "greedy"}, max_rounds=1))
    assert result.agents["link"]["utility"] == pytest.approx(3 + 1.5 * (1 + 17 / 35))


def test_users_report_a_seller_whose_figures_disagree():
    assert len(run(auction(node={"strategy": "inflater"})).details["complaints"]) == 2


def test_a_user_pays_no_more_than_it_offered():
    user = second_user()
    bid = user.answer("link", Call(1.0, 2, 1e-9)).amount
    allotment = Allotment(bid, 3.0, 1.0, bid / 3)
    assert user.answer("link", allotment).amount == pytest.approx(4)
    assert user.consider("link", Verdict(allotment, True, -4.1)) is None
    assert user.consider("link", Verdict(allotment, True, -3.0)).holdings.utility == pytest.approx(1)


@both
def test_a_run_is_the_same_live_and_simulated(strategy):
    live, simulated = (haggler.run("telescope", strategy=strategy, simulate=mode) for mode in (False, True))
    assert (live.allocation, live.rounds) == (simulated.allocation, simulated.rounds)
    assert live.details["side_payments"] == simulated.details["side_payments"]


def test_the_transcript_in_the_docs_is_what_is_said():
    assert Overheard(auction(max_rounds=2)).transcript("a") == printed_transcript("auction.md")
