import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from contract_problems import power, problems, simulate, table_one
from hypothesis import given
from hypothesis import strategies as st

from haggler.strategies import ContractsNode, ContractsUser


class Speculator(ContractsUser):
    name = "speculator"

    def declare(self, value):
        return 100.0


class Markup(ContractsNode):
    name = "markup"

    def charge(self, marginal_cost, load):
        return 1.5 * marginal_cost


class Generous(ContractsNode):
    name = "generous"

    def refund(self, marginal_saving, load):
        return 200.0


def on_one_path(costs, users, **node):
    """`users` gives each name its traffic and value."""
    return {
        "mechanism": "contracts",
        "nodes": [{"name": name, "cost": cost, **node} for name, cost in costs.items()],
        "users": [
            {"name": name, "traffic": traffic, "value": value, "paths": [list(costs)]}
            for name, (traffic, value) in users.items()
        ],
    }


def paid(result):
    return {name: result.agents[name]["paid"] for name in result.allocation}


def departures(result):
    return {kind: found for kind, found in result.details["bills"].items() if found}


EIGHT = {f"u{index}": (1, 100) for index in range(8)}


@pytest.mark.parametrize("activation", ["uniform", "round-robin", "async"])
def test_eight_equal_users_pay_alike_after_one_more_deal(activation):
    result = simulate(on_one_path({"n": power(1, 2)}, EIGHT), rules={"activation": activation})
    assert list(paid(result).values()) == [8**2 - 7**2] * 8
    assert (result.deals, departures(result)) == (9, {})


def test_incremental_billing_charges_what_each_move_cost():
    result = simulate(on_one_path({"n": power(1, 2)}, EIGHT), rules={"billing": "incremental"})
    assert sorted(paid(result).values()) == [1, 3, 5, 7, 9, 11, 13, 15]
    assert result.deals == 8


def test_economies_of_scale_are_billed_at_the_average_cost():
    result = simulate(on_one_path({"n": power(3, 0.5)}, {"ann": (4, 20), "bob": (5, 30)}))
    assert paid(result) == pytest.approx({"ann": 4, "bob": 5})


def test_a_node_whose_bills_are_paid_already_makes_no_deal():
    assert simulate(on_one_path({"n": power(2, 1)}, EIGHT)).deals == 8


def test_a_bill_above_the_value_is_lowered_out_of_a_nodes_surplus():
    # The standard bill is 3 + √2, and the first node would earn 6 − 4.
    result = simulate(on_one_path({"a": power(1, 2), "b": power(2, 0.5)}, {"u": (1, 4), "v": (1, 4)}))
    assert paid(result) == pytest.approx({"u": 4, "v": 4})
    assert result.agents["b"]["utility"] == pytest.approx(0, abs=1e-12)
    assert departures(result) == {"lowered": pytest.approx(dict.fromkeys("uv", math.sqrt(2) - 1))}


def test_others_make_up_a_lowered_bill_where_the_node_has_no_surplus():
    result = simulate(on_one_path({"n": power(3, 0.5)}, {"ann": (4, 20), "bob": (5, 3.5)}))
    assert paid(result) == pytest.approx({"ann": 5.5, "bob": 3.5})
    assert departures(result) == {
        "lowered": pytest.approx({"bob": 1.5}),
        "raised": pytest.approx({"ann": 1.5}),
    }
    assert "ann (by 1.5)" in " ".join(result.details["remarks"])


def test_the_result_names_a_user_that_pays_above_its_value():
    scenario = on_one_path({"n": power(1, 1)}, {"speculator": (10, 4)})
    scenario["users"][0]["strategy"] = "speculator"
    result = simulate(scenario, plugins=[Speculator])
    assert departures(result) == {"above_value": {"speculator": 6}}
    assert "above their value: speculator (by 6)" in " ".join(result.details["remarks"])


@pytest.mark.parametrize(("billing", "earned"), [("final", 0), ("incremental", 90 + 400 / 2)])
def test_a_speculator_that_is_bought_out_earns_nothing(billing, earned):
    scenario = on_one_path({"n": power(1, 1)}, {"speculator": (10, 0), "keen": (10, 500)}, capacity=10)
    scenario["users"][0]["strategy"] = "speculator"
    result = simulate(scenario, plugins=[Speculator], rules={"activation": "round-robin", "billing": billing})
    assert result.allocation == {"speculator": None, "keen": ["n"]}
    assert result.agents["speculator"]["utility"] == earned


def test_a_nodes_strategy_also_sets_its_final_bills():
    scenario = on_one_path({"n": power(1, 2)}, EIGHT, strategy="markup")
    assert list(paid(simulate(scenario, plugins=[Markup])).values()) == [1.5 * 15] * 8


def test_users_come_and_go_for_a_refund_above_the_charge():
    scenario = on_one_path({"n": power(1, 1)}, {"u": (1, 100)}, strategy="generous")
    result = simulate(scenario, plugins=[Generous], rules={"max_rounds": 30})
    assert (result.status, result.deals >= 30) == ("limit", True)


def test_a_run_that_reaches_its_round_limit_is_billed_in_the_last_round():
    result = simulate(on_one_path({"n": power(1, 2)}, EIGHT), rules={"max_rounds": 1})
    assert (result.status, list(paid(result).values())) == ("limit", [15] * 8)


def test_a_myopic_user_keeps_its_contracts_price_beside_final_bills():
    scenario = on_one_path({"n": power(1, 2)}, dict.fromkeys(["first", "second", "third"], (1, 100)))
    scenario["users"][0]["strategy"] = "myopic"
    result = simulate(scenario, rules={"activation": "round-robin", "evictions": False})
    assert paid(result) == {"first": 1, "second": 5, "third": 5}


@pytest.mark.parametrize("values", ["ample", "tight"])
def test_the_same_routes_give_the_same_bills_in_every_seed(values):
    for problem in range(10):
        scenario, bills = table_one(problem, values=values), {}
        for seed in range(4):
            result = simulate(scenario, seed=seed)
            first = bills.setdefault(json.dumps(result.allocation), paid(result))
            assert paid(result) == pytest.approx(first, rel=1e-11), (problem, seed)
        assert len(bills) < 4


def test_99_percent_of_200_convex_problems_end_in_a_nash_equilibrium():
    results = [simulate(table_one(seed, min_exponent=1)) for seed in range(200)]
    stable = sum(result.details["equilibrium"]["nash"] for result in results)
    print(f"convex: {stable} of 200")
    assert stable >= 198
    assert not any(map(departures, results))


@pytest.mark.slow
@pytest.mark.parametrize(("values", "fewest"), [("ample", 197), ("tight", 191)])
def test_with_mixed_costs_none_of_200_problems_leaves_a_user_above_its_value(values, fewest):
    results = [simulate(table_one(seed, values=values)) for seed in range(200)]
    counts = {kind: sum(kind in departures(r) for r in results) for kind in results[0].details["bills"]}
    stable = sum(result.details["equilibrium"]["nash"] for result in results)
    before = [
        simulate(table_one(seed, values=values), rules={"billing": "incremental"}) for seed in range(200)
    ]
    incremental = sum(result.details["equilibrium"]["nash"] for result in before)
    print(f"{values}: {stable} equilibria, and {incremental} under incremental billing; {counts}")
    assert counts["above_value"] == counts["losing_nodes"] == counts["unrouted"] == 0
    assert stable >= fewest > incremental


@pytest.mark.parametrize("activation", ["uniform", "async"])
@pytest.mark.parametrize("seed", [135, 186, 297])
def test_a_second_round_finds_relief_at_other_nodes_or_from_other_users(seed, activation):
    """After one round, a user of each of these problems would pay above its value."""
    result = simulate(table_one(seed, values="tight"), rules={"activation": activation})
    assert departures(result).keys() == {"lowered", "raised"}


def test_in_the_compose_example_everyone_pays_its_standard_bill():
    result = simulate("western-europe")
    assert min(paid(result).values()) > 0
    assert not departures(result)


@given(problems(capacities=True, most_users=6), st.sampled_from(["uniform", "round-robin", "async"]))
def test_no_node_loses_the_unrouted_pay_nothing_and_any_other_loss_is_named(scenario, activation):
    result = simulate(scenario, rules={"activation": activation})
    assert result.status == "converged"
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-8)
    assert all(paid(result)[name] == 0 for name, path in result.allocation.items() if not path)
    losers = {name for name, agent in result.agents.items() if agent["utility"] < -1e-5}
    assert losers <= result.details["bills"]["above_value"].keys()


def test_a_run_stored_before_final_bills_goes_on_without_them(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "fixtures" / "run-1-contracts.zip", tmp_path)
    # The second time, the plan is one that today's code wrote.
    for limits in ([], ["--set", "max_rounds=500"]):
        command = [sys.executable, "-m", "haggler.launch.cli", "resume", tmp_path, "--pace", "0", *limits]
        subprocess.run(command, check=True, capture_output=True)
        assert json.loads((tmp_path / "plan.json").read_text())["rules"]["billing"] == "incremental"
