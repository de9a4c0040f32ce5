import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import demand, generated, market, max_min, wanting
from overhearing import Overheard

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.share import Allotment


def run(capacity, *users, **rules):
    return haggler.run(market(*users, node={"capacity": capacity}, **rules), simulate=True)


def test_ten_among_wants_of_two_six_and_nine_gives_two_four_and_four():
    result = run(10, wanting("a", 2), wanting("b", 6), wanting("c", 9))
    assert result.allocation == pytest.approx({"a": 2, "b": 4, "c": 4}, rel=1e-14)
    assert (result.status, result.deals) == ("converged", 1)
    assert result.welfare == pytest.approx((4 / 6 * 4 / 9) ** (1 / 3)) and abs(result.gap) < 1e-14
    # b and c bid their budgets of 1 for 4 each, so a pays a half for its 2.
    assert [result.agents[name]["paid"] for name in "abc"] == pytest.approx([0.5, 1, 1])


@pytest.mark.parametrize(("wants", "weight", "amount"), [(900, 1, 150), (9000, 1, 150), (900, 2, 225)])
def test_overstating_wants_raises_no_short_share_but_a_larger_weight_does(wants, weight, amount):
    users = wanting("mailer", 50), wanting("search", 400, 2), wanting("batch", wants, weight)
    result = haggler.run(market(*users, node={"capacity": 500}), simulate=True)
    assert result.allocation == pytest.approx({"mailer": 50, "search": 450 - amount, "batch": amount})


def test_the_bundled_example_says_who_is_short_and_by_what_rule():
    result = haggler.run("rate-limit", simulate=True)
    shares = {"checkout": 80, "search": 260, "mailer": 30, "batch": 130, "reports": 0}
    assert result.allocation == pytest.approx(shares)
    assert result.welfare == pytest.approx(((260 / 300) ** 2 * (130 / 900)) ** (1 / 8))
    assert result.details["remarks"] == [
        "The users want 1310 in all, and the capacity is 500.",
        "2 users of 5 get less than they want: 130 for each unit of weight.",
        "The shares are weighted max-min fair.",
    ]


@pytest.mark.parametrize(
    ("wants", "amounts", "welfare"),
    [
        ([3], [3], 1),
        ([10], [10], 1),
        ([40], [10], 0.25),
        ([0], [0], 1),
        ([0, 0], [0, 0], 1),
        ([0, 40], [0, 10], 0.25),
        ([1, 2.2], [1, 2.2], 1),
        ([1, 2, 7], [1, 2, 7], 1),
    ],
)
def test_spare_capacity_stays_unused_and_nobody_needs_a_rival(wants, amounts, welfare):
    result = run(10, *(wanting(f"u{index}", amount) for index, amount in enumerate(wants)))
    assert result.status == "converged" and list(result.allocation.values()) == amounts
    assert (result.welfare, result.details["spare"]) == pytest.approx((welfare, 10 - sum(amounts)))


sizes = st.floats(-6, 6).map(lambda power: 10**power) | st.integers(1, 5)


@settings(max_examples=150)
@given(sizes, st.lists(st.tuples(sizes | st.just(0), sizes), min_size=1, max_size=7))
def test_shares_are_weighted_max_min_at_any_scale(capacity, figures):
    users = [wanting(f"u{index}", *pair) for index, pair in enumerate(figures)]
    result = run(capacity, *users)
    assert (result.status, result.deals) == ("converged", 1)
    assert result.allocation == pytest.approx(max_min(capacity, users), rel=0, abs=2e-12 * capacity)


@pytest.mark.parametrize(
    "rules", [{}, {"activation": "async"}, {"activation": "round-robin"}, {"concurrency": 0.4}]
)
@pytest.mark.parametrize("seed", range(3))
def test_no_state_on_the_way_gives_more_than_is_wanted_or_there(rules, seed):
    scenario = generated("share", 6, seed, curves="wants") | {"rules": {"settle_every": 1, **rules}}
    scenario["nodes"][0]["changes"] = [{"round": 30, "capacity": 900}, {"round": 60, "capacity": 20}]
    scenario["users"][0]["leaves"], scenario["users"][1]["arrives"] = 45, 15
    states = Overheard(scenario).states()
    for _, state in states:
        assert all(
            state[user["name"]].extra["allotted"] <= user["wants"] * (1 + 1e-14) for user in scenario["users"]
        )
        assert state["link"].load <= state["link"].extra["capacity"] * (1 + 1e-14)
        assert math.fsum(snapshot.paid for snapshot in state.values()) == pytest.approx(0, abs=1e-12)
    fair = max_min(20, scenario["users"][1:])
    assert {name: states[-1][1][name].load for name in fair} == pytest.approx(fair)


def test_a_user_whom_the_schedule_leaves_out_does_not_count_in_the_welfare():
    result = run(10, wanting("a", 20), wanting("b", 5, leaves=9), wanting("c", 5, arrives=99), max_rounds=20)
    assert result.allocation == {"a": 10, "b": 0, "c": 0}
    assert (result.welfare, result.reference["value"]) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize("rounds", [1, 2])
def test_a_run_that_is_cut_short_still_uses_the_capacity(rounds):
    result = run(10, wanting("a", 2), wanting("b", 6), wanting("c", 9), max_rounds=rounds)
    assert result.status == "limit" and sum(result.allocation.values()) == pytest.approx(10)
    assert "away from the weighted max-min fair one" in result.details["remarks"][-1]


def test_a_user_refuses_to_pay_for_more_than_it_wants_or_beyond_its_budget():
    scenario = sources.load(market(wanting("a", 0.25, 2))).scenario
    user = mechanisms.negotiator_for(mechanisms.economy_of("share").slices(scenario)[0])
    assert user.consider("link", Allotment(1, 4, 1, 0.25)).holdings.paid == 1
    assert user.consider("link", Allotment(2, 4, 1, 0.5)) is None
    assert user.consider("link", Allotment(3, 30, 1, 0.1)) is None


@pytest.mark.parametrize("curved", [False, True])
def test_a_newcomer_of_the_other_kind_is_served_too(curved):
    users = [demand("a", 4), wanting("b", 0.25)]
    run = Overheard(market(users[not curved], tolerance=0, max_rounds=400))
    newcomer = mechanisms.economy_of("share").slices(sources.load(market(users[curved])).scenario)[0]
    run.at(0.02, lambda: run.join(newcomer))
    final = run.states()[-1][1]
    assert (final["a"].load, final["b"].load) == pytest.approx((0.75, 0.25))


@pytest.mark.parametrize(
    ("scenario", "error"),
    [
        (market(wanting("a", 1), demand("b", 1)), r'users\[1\]: "a" gives "wants" and "b" does not'),
        (market(demand("a", 1, weight=2)), r'users\[0\].weight: .* a user that gives "wants"'),
        (market(demand("a", 1, wants=2)), r'users\[0\]: give either "wants" or "demand", not both'),
        (market(wanting("a", 1), strategy="projection"), "strategy: projection follows curves"),
        (market(wanting("a", -1)), r"users\[0\].wants: -1 is negative"),
        (market(wanting("a", 1e-200)), r"users\[0\].wants: 1e-200 is out of range"),
        (market(wanting("a", 1, 0)), r"users\[0\].weight: 0 must be at least"),
        (market(wanting("a", 1), node={"minimum_bid": 2}), "1 is below the node's minimum_bid of 2"),
    ],
)
def test_a_market_of_wants_that_cannot_work_is_refused_with_the_reason(scenario, error):
    with pytest.raises(haggler.InputError, match=error):
        haggler.run(scenario, simulate=True)


@pytest.mark.slow
def test_generated_markets_are_fair_in_a_few_rounds():
    rounds, worst = 0, 0.0
    for users in (*range(1, 101), 450):
        for seed in (100 * users, 100 * users + 1):
            scenario = generated("share", users, seed, curves="wants")
            result, fair = haggler.run(scenario, simulate=True), max_min(100, scenario["users"])
            assert (result.status, result.deals) == ("converged", 1)
            rounds = max(rounds, result.rounds)
            worst = max(worst, *(abs(result.allocation[n] / fair[n] - 1) for n in fair if fair[n]))
    print(f"wants: at most {rounds} rounds; shares within a relative {worst:.1g}")
    assert rounds <= 4 and worst < 1e-14
