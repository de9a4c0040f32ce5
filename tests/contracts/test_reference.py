import pytest
from contract_problems import enumerated_optimum, power, problems, simulate
from hypothesis import given, settings

from haggler.economy.contracts.central import ECONOMY, optimum
from haggler.launch.catalogue import sources


def references(scenario):
    return list(ECONOMY.references(sources.load(scenario).scenario, 100))


@settings(max_examples=120)
@given(problems(capacities=True, most_users=5))
def test_the_optimum_agrees_with_enumeration_and_every_bound_lies_above_it(scenario):
    best = enumerated_optimum(scenario)
    *bounds, last = references(scenario)
    assert (last.kind, last.value) == ("optimum", pytest.approx(best, abs=1e-6))
    assert all(bound.kind == "bound" and bound.value >= best - 1e-6 for bound in bounds)


def test_a_problem_too_large_to_prove_gets_a_bound_and_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "PROVABLE_PATHS", 3)
    last = references("trap")[-1]
    assert last.kind == "bound"
    assert 6.651530 <= last.value <= 6.651531 * 1.001


def test_the_reference_can_be_turned_off():
    result = simulate("trap")
    assert (result.reference, result.gap) == (None, None)


def test_a_path_is_strongly_potentially_active_if_its_user_could_afford_it_alone():
    scenario = {
        "mechanism": "contracts",
        "nodes": [{"name": "a", "cost": power(1, 2)}, {"name": "b", "cost": power(3, 1)}],
        "users": [{"name": "u", "traffic": 2, "value": 6, "paths": [["a"], ["b"], ["a", "b"]]}],
    }
    assert simulate(scenario).details["equilibrium"]["strongly_potentially_active"] == {"u": [["a"], ["b"]]}


def test_a_user_left_without_a_one_node_path_breaks_only_the_pairwise_equilibrium():
    scenario = {
        "mechanism": "contracts",
        "nodes": [{"name": "a", "cost": power(1, 1)}],
        "users": [{"name": name, "traffic": 1, "value": 5, "paths": [["a"]]} for name in ("first", "second")],
    }
    found = simulate(scenario, rules={"activation": "round-robin", "max_rounds": 1}).details["equilibrium"]
    assert (found["nash"], found["pairwise_nash"], found["deviating_pairs"]) == (
        True,
        False,
        [["second", "a"]],
    )


def test_a_node_paid_less_than_a_contract_now_costs_it_would_deviate():
    scenario = {
        "mechanism": "contracts",
        "nodes": [{"name": "a", "cost": power(1, 2)}],
        "users": [{"name": name, "traffic": 1, "value": 5, "paths": [["a"]]} for name in ("first", "second")],
    }
    # They pay 1 and 3; without the first, the node would earn 3 − 1 instead of 4 − 4.
    found = simulate(scenario).details["equilibrium"]
    assert (found["nash"], found["deviators"]) == (False, ["a"])
