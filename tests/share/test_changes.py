import math

import pytest
from markets import demand, linear, market
from overhearing import Overheard

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.machine import Quit

both = pytest.mark.parametrize("strategy", ["probe", "projection"])


def amounts(state):
    return {name: snapshot.load for name, snapshot in state.items() if name != "link"}


@both
def test_shares_follow_arrivals_departures_and_the_capacity(strategy):
    users = demand("a", 1, leaves=120), demand("b", 2), demand("c", 2, arrives=60)
    node = {"changes": [{"round": 180, "capacity": 10}]}
    states = Overheard(market(*users, strategy=strategy, node=node)).states()
    # With all three, 3 − 2θ = 1 at θ = 1, where a just drops out: the projection creeps there.
    expected = {59: (1 / 3, 2 / 3, 0), 119: (0, 0.5, 0.5), 179: (0, 0.5, 0.5), 999: (0, 5, 5)}
    for round_, shares in expected.items():
        state = [state for at, state in states if at <= round_][-1]
        slack = 0.02 if (strategy, round_) == ("projection", 119) else 1e-5
        assert amounts(state) == pytest.approx(dict(zip("abc", shares, strict=True)), abs=slack)
    for round_, state in states:
        assert math.fsum(snapshot.paid for snapshot in state.values()) == pytest.approx(0, abs=1e-12)
        assert sum(amounts(state).values()) <= (10 if round_ >= 180 else 1) + 1e-12
        assert round_ < 120 or state["a"].load == state["a"].paid == 0


@both
def test_the_reference_is_that_of_the_market_at_the_end(strategy):
    users = linear("a", 1), linear("b", 2, arrives=5), linear("c", 9, leaves=3)
    scenario = market(*users, strategy=strategy, node={"changes": [{"round": 9, "capacity": 3}]})
    result = haggler.run(scenario, simulate=True)
    assert result.status == "converged" and result.details["absent"] == ["c"]
    assert result.allocation == pytest.approx({"a": 1, "b": 2, "c": 0}, abs=1e-4)
    assert result.reference["value"] == pytest.approx(1 + 2 * 2)


def test_a_schedule_beyond_the_round_limit_is_pointed_out():
    result = haggler.run(market(demand("a", 1), demand("b", 2, leaves=50), max_rounds=20), simulate=True)
    assert result.status == "limit" and result.reference["value"] == pytest.approx(5 / 3)
    assert any("beyond max_rounds" in remark for remark in result.details["remarks"])


def test_a_market_may_empty():
    result = haggler.run(market(demand("a", 1, leaves=4), demand("b", 2, leaves=6)), simulate=True)
    assert (result.status, result.welfare, result.allocation) == ("converged", 0, {"a": 0, "b": 0})


@both
@pytest.mark.parametrize("activation", ["uniform", "async"])
def test_users_who_join_and_quit_unannounced_are_followed(strategy, activation):
    rules = {"activation": activation, "tolerance": 0, "max_rounds": 400}
    run = Overheard(market(demand("a", 1), demand("quitter", 5), strategy=strategy, **rules))
    newcomer = mechanisms.economy_of("share").slices(sources.load(market(demand("b", 2))).scenario)[0]
    run.at(0.02, lambda: run.join(newcomer))
    run.at(0.05, lambda: run.deliver("quitter", "", Quit()))
    final = run.states()[-1][1]
    assert (final["a"].load, final["b"].load, final["link"].load) == pytest.approx((1 / 3, 2 / 3, 1))
    assert math.fsum(snapshot.paid for snapshot in final.values()) == pytest.approx(0, abs=1e-12)


def test_the_broker_keeps_a_market_s_only_node_and_fails_the_run_without_it():
    run = Overheard(market(demand("a", 1), demand("b", 2), tolerance=0, max_rounds=400))
    run.at(0.05, lambda: run.deliver("link", "", Quit()))
    assert run.run()
    progress = run.store.progress()
    assert (progress.state, progress.lost, run.store.roster().departed) == ("failed", {"link": "left"}, {})
