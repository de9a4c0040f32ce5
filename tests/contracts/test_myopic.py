import itertools
import json

import pytest
from contract_problems import (
    best_single_gain,
    enumerated_optimum,
    power,
    problems,
    simulate,
    table_one,
    welfare,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import haggler
from haggler.economy.contracts.selection import MOST_LOADS, best_selection
from haggler.economy.curves import Power
from haggler.launch.catalogue import sources

concurrencies = st.sampled_from([0.5, 1.0])
ONE_AT_A_TIME = {"activation": "round-robin"}


def myopic(scenario, **rules):
    return simulate(scenario, strategy="myopic", rules=rules)


def one_node(users, value=100):
    return {
        "mechanism": "contracts",
        "nodes": [{"name": "n", "cost": power(1, 2)}],
        "users": [
            {"name": f"u{i + 1}", "traffic": 1, "value": value, "paths": [["n"]]} for i in range(users)
        ],
    }


def assert_stable(scenario, result):
    assert result.status == "converged"
    assert result.details["equilibrium"]["pairwise_nash"]
    assert best_single_gain(scenario, result.allocation) < 1e-5


@given(problems(disjoint=True), concurrencies)
def test_proposition_15_users_whose_paths_do_not_overlap_reach_a_pairwise_equilibrium(scenario, concurrency):
    assert_stable(scenario, myopic(scenario, concurrency=concurrency))


@given(problems(exponents=[1]), concurrencies)
def test_proposition_15_linear_costs_lead_to_a_pairwise_equilibrium(scenario, concurrency):
    assert_stable(scenario, myopic(scenario, concurrency=concurrency))


@given(problems(exponents=[1, 1.3, 2], most_users=6))
def test_proposition_16_with_convex_costs_each_user_moves_once_if_nodes_keep_their_word(scenario):
    """The proof assumes that no node breaks a contract. The expected paths follow the proof."""
    expected = dict.fromkeys(user["name"] for user in scenario["users"])
    for user in scenario["users"]:
        options = (expected | {user["name"]: path} for path in [None, *user["paths"]])
        expected = max(options, key=lambda allocation: round(welfare(scenario, allocation), 6))
    result = myopic(scenario, evictions=False, **ONE_AT_A_TIME)
    assert result.status == "converged"
    assert result.rounds <= len(scenario["users"]) + 50
    assert result.welfare == pytest.approx(welfare(scenario, expected))
    equilibrium = result.details["equilibrium"]
    assert not equilibrium["deviating_pairs"]
    assert not expected.keys() & equilibrium["deviators"]


@given(problems(exponents=[1, 1.3, 2]))
def test_proposition_16_where_the_dynamics_of_section_iv_settle_they_do_so_in_a_pairwise_equilibrium(
    scenario,
):
    result = myopic(scenario, max_rounds=120, **ONE_AT_A_TIME)
    assert result.status == "limit" or result.details["equilibrium"]["pairwise_nash"]


def test_proposition_16_fails_for_three_users_of_one_node_that_chooses_as_section_iv_says():
    # At cost x², two standing contracts never both pay 5, and a third user offers 5. Keeping a
    # contract of 3 beside the other two would add 5 to the cost, so the node always evicts one.
    result = myopic(one_node(3), **ONE_AT_A_TIME)
    assert (result.status, result.rounds) == ("limit", 500)
    assert sum(path is not None for path in result.allocation.values()) == 2


@pytest.mark.parametrize("rules", [ONE_AT_A_TIME, {"concurrency": 0.5}, {"concurrency": 1}])
def test_proposition_17_it_stays_in_the_trap_at_any_concurrency(rules):
    result = myopic("trap", **rules)
    assert result.status == "converged"
    assert result.allocation == {"u1": ["c", "d"], "u2": ["c", "d"]}
    assert result.welfare == pytest.approx(5)


def test_proposition_8_fails_where_a_convex_and_a_concave_node_share_a_path():
    scenario = sources.to_plain(sources.load("unsupported").scenario)
    path = ["convex", "concave"]
    both = welfare(scenario, {"u1": path, "u2": path})
    assert both == enumerated_optimum(scenario) > welfare(scenario, {"u1": path, "u2": None})
    # In an equilibrium nobody gains by ending contracts. The unknowns are u1's and u2's payments to
    # the convex node, and then to the concave one. A node may drop either user, or both.
    rows, limits = [], []
    for index, cost in enumerate([lambda x: x**2, lambda x: 2 * x**0.5]):
        for dropped in ([1, 0], [0, 1], [1, 1]):
            rows.append([-d for d in ([*dropped, 0, 0] if index == 0 else [0, 0, *dropped])])
            limits.append(cost(2 - sum(dropped)) - cost(2))
    least = linprog([1, 1, 1, 1], rows, limits).fun
    assert least == pytest.approx(6 + 8**0.5) and least > sum(user["value"] for user in scenario["users"])
    result = simulate("unsupported")
    assert result.welfare == pytest.approx(both) and not result.details["equilibrium"]["nash"]


@pytest.mark.parametrize("penalty", [0.5, 2])
def test_a_node_that_breaks_a_contract_pays_back_only_the_price(penalty):
    # u1 pays 1 and u2 offers 3. With u2 alone the node earns 3 − 1, and with both 4 − 4.
    result = myopic(one_node(2), penalty=penalty, max_rounds=2, **ONE_AT_A_TIME)
    assert result.allocation == {"u1": None, "u2": ["n"]}
    assert {name: agent["paid"] for name, agent in result.agents.items()} == {"u1": 0, "u2": 3, "n": -3}


def test_under_the_other_reading_a_node_pays_the_penalty_too():
    # u1 pays 1 and u2 offers 3. With u2 alone the node earns 3 − 1 − 0.5, and with both 4 − 4.
    result = myopic(one_node(2), penalty=0.5, nodes_pay_penalty=True, max_rounds=2, **ONE_AT_A_TIME)
    assert result.allocation == {"u1": None, "u2": ["n"]}
    assert {name: agent["paid"] for name, agent in result.agents.items()} == {"u1": -0.5, "u2": 3, "n": -2.5}


def test_a_market_from_before_that_rule_goes_on_with_nodes_that_pay(tmp_path):
    scenario = one_node(2) | {"strategy": "myopic", "rules": {"penalty": 2, **ONE_AT_A_TIME}}
    with haggler.serve(scenario, simulate=True, out=tmp_path) as market:
        assert market.state(0).agents["u1"]["paid"] != 1
    plan = json.loads((tmp_path / "plan.json").read_text())
    del plan["rules"]["nodes_pay_penalty"]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    for _ in range(2):
        with haggler.serve(out=tmp_path) as market:
            # The node could not afford to evict u1, whose first contract stands.
            assert market.state(0).agents["u1"]["paid"] == 1


def test_a_high_enough_penalty_on_nodes_keeps_a_contract():
    result = myopic(one_node(2), penalty=2, nodes_pay_penalty=True, max_rounds=2, **ONE_AT_A_TIME)
    assert result.allocation == {"u1": ["n"], "u2": ["n"]}


def test_a_user_who_knows_none_of_a_nodes_contracts_offers_too_little():
    # u2 offers 1, the price at an empty node, where the true marginal cost is 3.
    result = myopic(one_node(2), uncertainty="contracts", uncertainty_level=1, **ONE_AT_A_TIME)
    assert result.allocation == {"u1": ["n"], "u2": None}


@pytest.mark.parametrize("kind", ["contracts", "traffic", "costs"])
def test_uncertainty_changes_a_run_only_above_level_zero(kind):
    scenario = table_one(3)
    exact, none, much = (
        myopic(scenario, max_rounds=6, **rules).agents
        for rules in ({}, {"uncertainty": kind, "uncertainty_level": 0}, {"uncertainty": kind})
    )
    assert exact == none != much


@given(problems(capacities=True), st.sampled_from([0, 0.4, 1]), st.booleans())
def test_money_is_conserved_and_capacities_hold_also_beside_buyback_users(scenario, penalty, mixed):
    if mixed:
        scenario["users"][0]["strategy"] = "buyback"
    result = myopic(scenario, penalty=penalty, max_rounds=12)
    assert result.welfare == pytest.approx(welfare(scenario, result.allocation))
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-8)
    assert sum(agent["utility"] for agent in result.agents.values()) == pytest.approx(
        result.welfare, abs=1e-8
    )


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(0, 40)), max_size=7),
    st.sampled_from([0.5, 1, 2]),
    st.none() | st.integers(2, 25),
)
def test_a_nodes_choice_is_the_best_subset_and_the_largest_among_equals(items, exponent, capacity):
    def score(subset):
        load = 2 + sum(traffic for traffic, _ in subset)
        return (
            load <= (capacity or 99),
            round(sum(price for _, price in subset) - load**exponent, 7),
            len(subset),
        )

    subsets = (subset for size in range(len(items) + 1) for subset in itertools.combinations(items, size))
    selection = best_selection(Power(exponent=exponent), capacity, 2, items)
    assert selection.exact
    assert score([items[index] for index in selection.chosen]) == max(map(score, subsets))


def test_a_node_says_when_it_had_too_many_loads_to_choose_exactly():
    items = [(2.0**power, 2.0**power) for power in range(MOST_LOADS.bit_length() + 1)]
    selection = best_selection(Power(scale=0.5, exponent=1.01), None, 0, items)
    assert not selection.exact
    assert len(selection.chosen) == len(items)
