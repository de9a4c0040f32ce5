import itertools
import os
import time
from random import Random
from unittest import mock

import pytest
from contract_problems import enumerated_optimum, power, problems, simulate
from endings import ending_of
from hypothesis import given, settings
from msgspec.structs import replace

from haggler.economy.contracts.central import ECONOMY, optimum
from haggler.economy.outcome import Standing
from haggler.launch.catalogue import sources

BATCHES = int(os.environ.get("BATCHES", 1))


def references(scenario, seconds=100):
    return list(ECONOMY.references(sources.load(scenario).scenario, seconds))


@pytest.fixture(params=["enumerated", "solved"])
def method(request, monkeypatch):
    """Problems that a test can enumerate reach the solver only if the reference may not enumerate them."""
    if request.param == "solved":
        monkeypatch.setattr(optimum, "FEW_ALLOCATIONS", 1)
        monkeypatch.setattr(optimum, "MOST_ALLOCATIONS", 1)
    return request.param


def unlike_sizes(seed):
    """Some of the figures are larger or smaller than the rest, by up to 15 orders of magnitude."""
    random = Random(seed)
    reach, often = random.choice([0, 3, 6, 9, 15]), random.choice([0.1, 0.3, 1])

    def size(usual):
        return (
            usual * random.uniform(0.5, 2) * 10 ** (random.uniform(-reach, reach) * (random.random() < often))
        )

    names = [f"n{index}" for index in range(random.randint(2, 4))]
    nodes = [{"name": name, "cost": power(size(1), random.choice([0.5, 0.8, 1, 1.3, 2]))} for name in names]
    nodes = [node | ({"capacity": size(8)} if random.random() < 0.4 else {}) for node in nodes]
    users = [
        {
            "name": f"u{index}",
            "traffic": size(3),
            "value": size(15),
            "paths": [random.sample(names, random.randint(1, 2)) for _ in range(random.randint(1, 2))],
        }
        for index in range(random.randint(2, 5))
    ]
    return {"mechanism": "contracts", "seed": seed, "nodes": nodes, "users": users}


@pytest.mark.parametrize("batch", range(BATCHES))
def test_figures_of_unlike_sizes_give_no_false_optimum_and_no_low_bound(method, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        scenario = unlike_sizes(seed)
        best, found = enumerated_optimum(scenario), references(scenario)
        assert all(reference.value >= best * (1 - 1e-12) for reference in found), seed
        assert found[-1].kind == "optimum" or method == "solved", seed
        assert found[-1].kind == "bound" or found[-1].value == pytest.approx(best, rel=1e-12, abs=0), seed


@pytest.mark.parametrize(("traffic", "added"), [(200, 0), (50, 1e10 - 75)])
def test_a_huge_value_does_not_hide_the_rest(method, traffic, added):
    nodes = [("b", power(3, 0.5)), ("c", power(1.5, 1)), ("d", power(1, 1))]
    users = [{"name": name, "traffic": 3, "value": 10, "paths": [["b", "d"], ["c", "d"]]} for name in "uv"]
    scenario = {
        "mechanism": "contracts",
        "nodes": [{"name": name, "cost": cost, "capacity": 100} for name, cost in nodes],
        "users": [*users, {"name": "big", "traffic": traffic, "value": 1e10, "paths": [["c"]]}],
    }
    last = references(scenario)[-1]
    assert (last.kind, last.value - added) == ("optimum", pytest.approx(20 - 6 - 3 * 6**0.5, abs=1e-5))


@pytest.mark.parametrize("strategy", ["buyback", "myopic"])
@pytest.mark.parametrize("batch", range(BATCHES))
def test_any_final_state_is_feasible_and_gives_a_true_bound(strategy, batch):
    for seed in range(15 * batch, 15 * batch + 15):
        plain = unlike_sizes(seed)
        scenario, best = sources.load(plain).scenario, enumerated_optimum(plain)
        ending = ending_of(plain, strategy=strategy, rules={"max_rounds": (1, 2, 3, 30)[seed % 4]})
        found = ECONOMY.tighten(scenario, ending)
        assert list(ECONOMY.infeasible(scenario, ending)) == [], seed
        assert found.value >= max(best, ending.welfare) * (1 - 1e-12), seed
        assert found.kind == "bound" or found.value == pytest.approx(best, rel=1e-11, abs=0), seed


def test_a_bound_that_the_final_state_reaches_is_the_optimum():
    # At the load of 2 the marginal cost is 4: each user gains 5 − 4, and the node 8 − 4.
    plain = {
        "mechanism": "contracts",
        "nodes": [{"name": "a", "cost": power(1, 2)}],
        "users": [{"name": name, "traffic": 1, "value": 5, "paths": [["a"]]} for name in ("first", "second")],
    }
    found = ECONOMY.tighten(sources.load(plain).scenario, ending_of(plain))
    assert (found.kind, found.value, found.unfinished) == ("optimum", 6, False)


def test_the_moves_left_are_those_that_fit_and_add_to_the_welfare():
    plain = {
        "mechanism": "contracts",
        "nodes": [{"name": n, "cost": power(scale, 1), "capacity": 2} for n, scale in (("a", 1), ("b", 2))],
        "users": [{"name": name, "traffic": 2, "value": 5, "paths": [["a"], ["b"]]} for name in "uv"],
    }
    scenario, ending = sources.load(plain).scenario, ending_of(plain)
    assert [*ECONOMY.moves_left(scenario, ending)] == []
    # Traffic of 2 costs 2 at a, and 4 at b, which u fills.
    early = replace(ending, users={"u": Standing(allocation=["b"]), "v": Standing()})
    assert [*ECONOMY.moves_left(scenario, early)] == [
        "u would add 2 by moving to ['a']",
        "v would add 3 by moving to ['a']",
    ]


def test_a_full_node_or_a_foreign_path_is_infeasible_but_a_path_through_a_node_that_has_gone_is_not():
    plain = {
        "mechanism": "contracts",
        "nodes": [{"name": name, "cost": power(1, 1), "capacity": 2} for name in "ab"],
        "users": [{"name": name, "traffic": 2, "value": 5, "paths": [["a"]]} for name in "uv"],
    }
    scenario, ending = sources.load(plain).scenario, ending_of(plain)

    def routed(*paths):
        return replace(ending, users={n: Standing(allocation=p) for n, p in zip("uv", paths, strict=True)})

    assert [*ECONOMY.infeasible(scenario, routed(["a"], ["a"]))] == ["a carries 4, over its capacity of 2"]
    assert [*ECONOMY.infeasible(scenario, routed(["a"], ["b"]))] == [
        "v is routed on a path that is not its own"
    ]
    assert ECONOMY.tighten(scenario, routed(["a"], ["a"])).kind == "bound"
    left = replace(routed(["a"], None), nodes={"b": ending.nodes["b"]}, departed={"a": ending.nodes["a"]})
    scenario = ECONOMY.regroup(scenario, left, [])
    assert [*ECONOMY.infeasible(scenario, left)] == []
    assert not ECONOMY.summarise(scenario, left).comparable


def test_the_largest_problem_of_table_1_is_proved_on_any_budget():
    scenario = sources.load(mechanism="contracts", agents=15, options={"paths": 8}).scenario
    assert [*ECONOMY.references(scenario, 1e-9)][-1].kind == "optimum"


def test_the_budget_alone_decides_the_reference(monkeypatch):
    scenario = sources.load(mechanism="contracts", agents=50, seed=1).scenario
    short, full = ([*ECONOMY.references(scenario, seconds)][-1] for seconds in (0.05, 50))
    assert (short.unfinished, full.unfinished) == (True, False) and full.value < short.value
    hours = itertools.count(step=3600.0)
    monkeypatch.setattr(time, "monotonic", lambda: next(hours))
    assert [[*ECONOMY.references(scenario, seconds)][-1] for seconds in (0.05, 50)] == [short, full]


@settings(max_examples=120)
@given(problems(capacities=True, most_users=5))
def test_the_optimum_agrees_with_enumeration_and_every_bound_lies_above_it(scenario):
    best = enumerated_optimum(scenario)
    for few in (optimum.FEW_ALLOCATIONS, 1):
        with mock.patch.object(optimum, "FEW_ALLOCATIONS", few):
            *bounds, last = references(scenario)
        assert (last.kind, last.value) == ("optimum", pytest.approx(best, abs=1e-6))
        assert all(bound.kind == "bound" and bound.value >= best - 1e-6 for bound in bounds)


def test_a_problem_too_large_to_prove_gets_a_bound_and_says_so(monkeypatch):
    monkeypatch.setattr(optimum, "PROVABLE_PATHS", 3)
    monkeypatch.setattr(optimum, "FEW_ALLOCATIONS", 1)
    monkeypatch.setattr(optimum, "MOST_ALLOCATIONS", 1)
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
    found = simulate(scenario, rules={"billing": "incremental"}).details["equilibrium"]
    assert (found["nash"], found["deviators"]) == (False, ["a"])
