import statistics
from random import Random

import pytest
from markets import (
    change_at_random,
    check_the_books,
    demand,
    generated,
    linear,
    market,
    max_min,
    states_since_the_change,
    wanting,
)
from standing import Standing

import haggler
from haggler.launch.catalogue import sources

both = pytest.mark.parametrize("strategy", ["probe", "projection"])


def amounts(view):
    return {name: user.load for name, user in view.ending.users.items()}


def first_amounts(standing):
    return {
        name: agent.load for name, agent in states_since_the_change(standing)[0].items() if name != "link"
    }


def services():
    return Standing(market(wanting("a", 2), wanting("b", 6), wanting("c", 9), node={"capacity": 10}))


def test_a_lower_want_holds_at_once_and_the_rest_goes_to_the_others():
    standing = services().patch("b", wants=1)
    assert first_amounts(standing) == pytest.approx({"a": 2, "b": 1, "c": 4})
    assert amounts(standing.view) == pytest.approx({"a": 2, "b": 1, "c": 7})
    assert standing.deals == 1


def test_a_lower_capacity_shrinks_all_shares_before_they_are_made_fair_again():
    standing = services().patch("link", capacity=5)
    assert first_amounts(standing) == pytest.approx({"a": 1, "b": 2, "c": 2})
    assert amounts(standing.view) == pytest.approx(dict.fromkeys("abc", 5 / 3))
    assert "complaints" not in standing.result().details


def test_a_market_may_empty_and_fill_with_users_of_the_other_kind():
    standing = Standing(market(wanting("a", 1), node={"capacity": 10})).leave("a").join("a", wants=40)
    assert (amounts(standing.view), standing.result().welfare) == ({"a": 10}, pytest.approx(0.25))
    standing.patch("a", wants=None, utility={"kind": "linear", "slope": 3})
    assert standing.result().welfare == pytest.approx(30)
    result = standing.leave("a").result()
    assert (result.allocation, result.agents["link"]["paid"], result.status) == ({}, 0, "converged")


@both
def test_bills_lapse_with_whoever_leaves_and_return_with_it(strategy):
    standing = Standing(market(linear("a", 1), linear("b", 2), strategy=strategy))
    first = standing.result()
    assert standing.leave("b").result().agents["link"]["paid"] == pytest.approx(-1e-9)
    assert standing.leave("link").result().agents["a"]["paid"] == 0 and amounts(standing.view) == {"a": 0}
    standing.change(joining={"link": ("node", {"capacity": 1}), "b": ("user", linear("b", 2))})
    for name, agent in standing.result().agents.items():
        assert agent["paid"] == pytest.approx(first.agents[name]["paid"])


def test_a_new_curve_changes_the_welfare_even_if_no_share_moves():
    standing = Standing(market(linear("a", 1))).patch("a", utility={"kind": "linear", "slope": 5})
    assert (standing.deals, standing.result().welfare) == (0, 5)


def test_a_new_capacity_replaces_the_schedule_and_says_so():
    standing = Standing("uplink")
    assert sum(amounts(standing.view).values()) == pytest.approx(250)
    assert not standing.patch("cafe", demand={"kind": "power", "max_price": 50}).remarks
    assert "still overrides its capacity" in standing.patch("uplink", capacity=100).remarks[-1]
    assert "replaces its scheduled changes" in standing.patch("uplink", capacity=40).remarks[-1]
    assert sum(amounts(standing.view).values()) == pytest.approx(40)


def test_a_user_whom_the_schedule_has_sent_away_is_told_how_to_return():
    standing = Standing(market(demand("a", 1), demand("b", 1, leaves=5)))
    standing.patch("b", demand={"kind": "power", "max_price": 2})
    assert "takes no part from round 5" in standing.remarks[-1] and amounts(standing.view)["b"] == 0
    assert amounts(standing.patch("b", leaves=None).view) == pytest.approx({"a": 1 / 3, "b": 2 / 3})
    assert "is not used" in standing.patch("b", bid=1).remarks[-1]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda s: s.patch("a", leaves=900), '"a".leaves: .* remove the user when the time comes'),
        (lambda s: s.join("d", wants=1, arrives=9), '"d".arrives: .* no new schedule'),
        (lambda s: s.patch("link", changes=[{"round": 9, "capacity": 1}]), '"link".changes: .* no new'),
        (lambda s: s.join("other", "node", capacity=1), 'has one node, and this market\'s is named "link"'),
        (lambda s: s.join("d", demand={"kind": "power", "max_price": 1}), '"d": .* do not mix'),
    ],
)
def test_a_change_that_cannot_work_is_refused(change, error):
    with pytest.raises(haggler.InputError, match=error):
        change(services())


def follow(changes, curves, strategy="probe", seed=0, **rules):
    """After each random change: the worst share's distance from a fresh run's, in capacities."""
    standing = Standing(generated("share", 6, seed, curves=curves) | {"strategy": strategy, "rules": rules})
    random, errors, rounds = Random(seed), [], []
    for _ in range(changes):
        before = standing.view.progress.rounds
        change_at_random(standing, random, curves=curves)
        check_the_books(standing)
        if standing.view.ending.nodes and standing.view.ending.users:
            rounds.append(standing.view.progress.rounds - before)
            scenario, held = sources.to_plain(standing.view.scenario), amounts(standing.view)
            capacity = scenario["nodes"][0]["capacity"]
            fresh = max_min(capacity, scenario["users"]) if curves == "wants" else standing.fresh().allocation
            errors.append(max(abs(held[name] - fresh[name]) for name in held) / capacity)
            assert strategy == "projection" or standing.result().status == "converged"
            assert standing.deals <= 3
    print(f"{strategy}, {curves}: within {max(errors):.1g}", end="; ")
    print(f"a median of {statistics.median(rounds):g} rounds, at most {max(rounds)}")
    assert rules or max(rounds) <= {"wants": 5, "mixed": 13, "demand": 200}[curves]
    return max(errors)


@pytest.mark.parametrize("changes", [40, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("strategy", "curves", "error"),
    [("probe", "wants", 1e-12), ("probe", "mixed", 1e-10), ("projection", "demand", 1e-10)],
)
def test_after_each_random_change_the_shares_are_those_of_a_fresh_run(changes, strategy, curves, error):
    assert follow(changes, curves, strategy) <= error


@pytest.mark.parametrize("curves", ["wants", "mixed"])
@pytest.mark.parametrize(
    "rules", [{"activation": "async"}, {"activation": "round-robin"}, {"concurrency": 0.5}]
)
def test_changes_are_followed_under_every_activation_rule(curves, rules):
    assert follow(15, curves, seed=1, **rules) <= 1e-10
