from random import Random

import pytest
from markets import change_at_random, check_the_books, generated, linear, market, states_since_the_change
from standing import Standing

both = pytest.mark.parametrize("strategy", ["inclusive", "bayes"])


def pair(strategy=None, **rules):
    a, b = (
        linear("a", 4, belief={"mean": 1, "deviation": 0}),
        linear("b", 9, belief={"mean": 4, "deviation": 0}),
    )
    return Standing(market(a, b, mechanism="auction", strategy=strategy, **rules))


@both
def test_a_change_cancels_the_bills_and_leaves_the_shares_until_the_next_round(strategy):
    standing = pair(strategy)
    before = standing.result().allocation
    first = states_since_the_change(standing.patch("link", capacity=0.5))[0]
    assert {name: first[name].load for name in "ab"} == pytest.approx({n: before[n] / 2 for n in "ab"})
    assert [agent.paid for agent in first.values()] == [0, 0, 0]
    assert first["b"].utility == pytest.approx(9 * before["b"] / 2)


def test_a_user_whose_value_collapses_is_not_held_to_its_old_offer():
    standing = pair().patch("b", utility={"kind": "linear", "slope": 0.01})
    assert min(agent.utility for state in states_since_the_change(standing) for agent in state.values()) >= 0
    assert standing.result().allocation["a"] > 0.99


def test_a_new_belief_replaces_what_was_learnt():
    # Each bids √(value · belief) − belief. Then a bids 0.75 against 2, and the first round stands.
    standing = pair("bayes", max_rounds=1).patch("a", belief={"mean": 0.25, "deviation": 0})
    assert standing.result().details["bids"] == pytest.approx({"a": 0.75, "b": 2})


def test_a_belief_that_no_round_uses_is_pointed_out():
    standing = pair(forecast_from=1).patch("a", belief={"mean": 2, "deviation": 0})
    assert standing.remarks == ['The belief of "a" is not used: `rules.forecast_from` is 1.']


@pytest.mark.parametrize("settings", [{}, {"forecast_from": 1}, {"strategy": "bayes"}])
def test_shares_are_not_kept_for_nothing_when_no_round_reaches_the_minimum_bid(settings):
    assert pair(**settings).patch("link", minimum_bid=100).result().allocation == {"a": 0, "b": 0}


@pytest.mark.parametrize(
    "changes", [15, pytest.param(1000, marks=[pytest.mark.slow, pytest.mark.timeout(1800)])]
)
@pytest.mark.parametrize(
    ("strategy", "rules"),
    [("inclusive", {}), ("inclusive", {"forecast_from": 1, "activation": "async"}), ("bayes", {})],
    ids=["inclusive", "forecasts", "bayes"],
)
def test_after_each_random_change_shares_and_bills_are_those_of_a_fresh_run(changes, strategy, rules):
    standing = Standing(generated("auction", 6, 0, curves="mixed") | {"strategy": strategy, "rules": rules})
    random = Random(0)
    for _ in range(changes):
        # Under `inclusive`, the books also show if anyone is worse off than without the auction.
        check_the_books(change_at_random(standing, random, curves="mixed"))
        if standing.view.ending.nodes and standing.view.ending.users:
            settled, fresh = standing.result(), standing.fresh()
            assert (settled.status, settled.allocation) == (fresh.status, fresh.allocation)
            for name, agent in fresh.agents.items():
                assert settled.agents[name]["paid"] == agent["paid"]
                assert settled.agents[name]["utility"] == agent["utility"]
