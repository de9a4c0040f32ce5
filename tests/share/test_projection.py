from collections import Counter

import pytest
from markets import demand, fraction_error, generated, market
from overhearing import Overheard

import haggler


def run(scenario, **rules):
    return haggler.run(scenario, strategy="projection", simulate=True, rules=rules)


@pytest.mark.parametrize(("relaxation", "bids"), [(1, (3 / 16, 3 / 8)), (0.5, (19 / 32, 27 / 16))])
def test_a_round_is_equation_3_with_its_relaxation(relaxation, bids):
    # Bids of 1 and 3 buy ¼ and ¾, which the two would want at totals of ¾ and ½.
    result = run(
        market(demand("a", 1, bid=1), demand("b", 2, bid=3)), relaxation=str(relaxation), max_rounds=2
    )
    assert tuple(result.details["bids"].values()) == pytest.approx(bids)


def test_a_user_may_have_its_own_relaxation():
    result = run(market(demand("a", 1, bid=1, relaxation=0.5), demand("b", 2, bid=3)), max_rounds=2)
    assert result.details["bids"] == pytest.approx({"a": 19 / 32, "b": 3 / 8})


def test_it_stops_early_once_everyone_is_on_its_demand_curve():
    second = {"name": "b", "utility": {"kind": "log", "scale": 3, "rate": 10}}
    scenario = market(demand("a", 0.7, 2), second)
    result = run(scenario)
    assert result.status == "converged" and fraction_error(scenario, result) < 1e-5


def relaxation_needed(scenario):
    for relaxation in (1, 0.5):
        result = run(scenario, relaxation=relaxation)
        assert result.rounds <= 200
        if fraction_error(scenario, result) <= 0.01:
            return relaxation
    return None


@pytest.mark.parametrize(("users", "seed"), [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (10, 0), (30, 0)])
def test_it_passes_the_papers_test_relaxed_where_needed(users, seed):
    assert relaxation_needed(generated("share", users, seed))


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "seeds"), [((2, 3), 100), (range(4, 101), 1)], ids=["2 to 3", "4 to 100"])
def test_it_passes_the_papers_test_for_every_size_from_2_to_100(sizes, seeds):
    needed = Counter(
        relaxation_needed(generated("share", n, 100 * n + s)) for n in sizes for s in range(seeds)
    )
    print(f"\nprojection, {sizes[0]} to {sizes[-1]} users: markets by the relaxation needed: {dict(needed)}")
    assert None not in needed and needed[0.5] == (8 if seeds > 1 else 0)


# At equal shares an exponent of ¼ gives q = −3, so condition 5 asks for a relaxation below ½.
TOUCHY = (demand("a", 1, 0.25, bid=0.03), demand("b", 1, 0.25, bid=0.032))


def last_shares(relaxation, **node):
    rules = {"relaxation": relaxation, "settle_every": 1, "tolerance": 0, "max_rounds": 200}
    states = Overheard(market(*TOUCHY, strategy="projection", node=node, **rules)).states()
    return [state["a"].load for _, state in states[-10:]]


def test_it_oscillates_when_the_relaxation_breaks_condition_5():
    shares = last_shares(0.55)
    assert all(abs(share - 0.5) > 0.05 for share in shares)
    assert [share > 0.5 for share in shares] in ([True, False] * 5, [False, True] * 5)
    result = run(market(*TOUCHY), relaxation=0.55)
    assert result.status == "limit" and "lower the relaxation" in result.details["remarks"][-1]


def test_it_settles_when_the_relaxation_meets_condition_5():
    assert last_shares(0.45) == pytest.approx([0.5] * 10, abs=1e-9)


def test_a_relaxation_chosen_beforehand_is_stable():
    assert last_shares("auto", minimum_bid=0.01) == pytest.approx([0.5] * 10, abs=1e-9)


def test_a_relaxation_too_tiny_to_move_a_bid_is_not_taken_for_convergence():
    result = run(market(demand("a", 1, 2), demand("b", 2, 2)), relaxation="auto")
    assert result.status == "limit" and "tiny" in result.details["remarks"][-1]


def test_a_user_priced_out_for_long_comes_back_from_the_floor():
    rivals = [demand(name, 100, leaves=400) for name in ("x", "y")]
    result = run(market(demand("a", 1), demand("b", 2), demand("c", 3), *rivals), tolerance=0)
    # 1 − θ/2 + 1 − θ/3 = 1 at θ = 1.2, which is beyond a's price.
    assert result.allocation == pytest.approx({"a": 0, "b": 0.4, "c": 0.6, "x": 0, "y": 0}, abs=1e-6)


def test_without_a_tolerance_all_rounds_run_at_two_messages_a_user_and_few_deals():
    result = run(market(*TOUCHY), relaxation=0.001, tolerance=0, max_rounds=2000)
    assert (result.status, result.rounds) == ("limit", 2000)
    # Rounds 1 to 8, then 16, 32, 64 and 128, every 256th, and the last.
    assert result.deals == 8 + 4 + 7 + 1
    assert result.messages == 2 * (2 + 2 * 2000 + result.deals)
    assert result.history()[-1]["round"] == 2000


def test_every_round_is_settled_if_a_rule_says_so():
    result = run(market(*TOUCHY), settle_every=1, max_rounds=30)
    assert [row["round"] for row in result.history()][-30:] == list(range(1, 31))
