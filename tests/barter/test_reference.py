import math
import os
from random import Random
from unittest import mock

import numpy as np
import pytest
from barter_problems import OBJECTIVES, SPLIDDIT, STRATEGIES, best_rank, problem, tables
from endings import ending_of
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from haggler.economy.barter.central import ECONOMY, heuristics, programs
from haggler.economy.outcome import Reference
from haggler.launch.catalogue import sources

BATCHES = int(os.environ.get("BATCHES", 1))


def references(source, **settings):
    return list(ECONOMY.references(sources.load(source, **settings).scenario, 60))


def enumerated(objective, values):
    """The best welfare, and under `nash` the number of users whom it serves."""
    best = best_rank(objective, values)
    if objective != "nash":
        return float(best), 0
    positive, product = best
    return float(product) ** (1 / positive) if positive else 0, positive


def unlike_sizes(seed):
    """Some values are larger or smaller than the rest by up to 15 orders of magnitude, often a good's all."""
    random = Random(seed)
    reach, often = random.choice([0, 1, 2, 4, 9, 15]), random.choice([0.1, 0.3, 1])

    def size():
        return random.uniform(0.5, 2) * 10 ** (random.uniform(-reach, reach) * (random.random() < often))

    goods = [size() for _ in range(random.randint(2, 5))]
    return [[good * size() * (random.random() > 0.15) for good in goods] for _ in range(random.randint(2, 3))]


@settings(max_examples=70)
@given(tables(4, 5), st.sampled_from(OBJECTIVES), st.sampled_from([1, 0.37, 1e-9, 1e12]))
def test_the_optimum_is_that_of_enumeration_and_no_bound_is_below_it(values, objective, unit):
    best, positive = enumerated(objective, values)
    # The reference reaches the solver only if it may not try all allocations.
    for most in (programs.MOST_UTILITIES, 1):
        with mock.patch.object(programs, "MOST_UTILITIES", most):
            scaled = [[v * unit for v in own] for own in values]
            found = references(problem(scaled, rules={"objective": objective}))
        assert found[-1].extra.get("positive", 0) == positive
        assert (found[-1].kind, found[-1].value / unit) == ("optimum", pytest.approx(best, rel=1e-8))
        assert all(reference.value / unit >= best * (1 - 1e-9) for reference in found)


@pytest.mark.parametrize("batch", range(BATCHES))
@pytest.mark.parametrize("objective", ["nash", "egalitarian"])
def test_values_of_unlike_sizes_give_no_false_optimum_and_no_low_bound(objective, batch):
    for seed in range(30 * batch, 30 * batch + 30):
        values = unlike_sizes(seed)
        best, _ = enumerated(objective, values)
        for most in (programs.MOST_UTILITIES, 1):
            with mock.patch.object(programs, "MOST_UTILITIES", most):
                *bounds, last = references(problem(values, rules={"objective": objective}))
            assert all(bound.value >= best * (1 - 1e-12) for bound in bounds), seed
            if last.kind == "bound":
                assert most == 1 and last.value >= best * (1 - 1e-12), seed
            else:
                assert last.value == pytest.approx(best, rel=1e-8 if most == 1 else 1e-12, abs=0), seed


@pytest.mark.parametrize("batch", range(BATCHES))
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_any_final_state_is_feasible_and_gives_a_true_bound(objective, batch):
    for seed in range(20 * batch, 20 * batch + 20):
        values = unlike_sizes(seed)
        plain = problem(values, seed=seed, rules={"objective": objective, "max_rounds": (1, 2, 30)[seed % 3]})
        scenario, (best, positive) = sources.load(plain).scenario, enumerated(objective, values)
        ending = ending_of(plain, strategy=STRATEGIES[seed % 5])
        found = ECONOMY.tighten(scenario, ending)
        assert list(ECONOMY.infeasible(scenario, ending)) == [], seed
        assert found.value >= best * (1 - 1e-12) and found.extra.get("positive", 0) == positive, seed
        assert found.kind == "bound" or found.value == pytest.approx(best, rel=1e-11, abs=0), seed
        if ECONOMY.summarise(scenario, replace(ending, reference=found)).comparable:
            assert ending.welfare <= found.value * (1 + 1e-12), seed


def test_final_utilities_prove_a_division_that_no_cutting_would_improve():
    # Each holds the good that it prefers, so the prices are 1 each and the bound is √(3 · 12).
    plain = problem([[3, 1], [2, 12]])
    loose = replace(ending_of(plain), reference=Reference("bound", 9.0, {"positive": 2}, unfinished=True))
    found = ECONOMY.tighten(sources.load(plain).scenario, loose)
    assert found == Reference("optimum", pytest.approx(6), {"positive": 2})


@pytest.mark.parametrize("objective", ["nash", "egalitarian"])
def test_a_small_problem_is_proved_on_any_budget_and_a_larger_one_says_that_it_ran_out(objective):
    def last(users):
        scenario = sources.load(mechanism="barter", agents=users, rules={"objective": objective}).scenario
        return [*ECONOMY.references(scenario, 1e-9)][-1]

    assert [(found.kind, found.unfinished) for found in map(last, (5, 10))] == [
        ("optimum", False),
        ("bound", True),
    ]


def test_goods_that_are_lost_or_held_twice_are_infeasible():
    plain = problem([[3, 1], [2, 12]])
    ending = ending_of(plain)
    twice = replace(ending, users=dict.fromkeys(ending.users, ending.users["a0"]))
    assert list(ECONOMY.infeasible(sources.load(plain).scenario, twice)) == [
        "nobody holds g1",
        "there is one g0 too many",
    ]


@pytest.mark.parametrize("name", SPLIDDIT)
def test_the_optimum_of_each_spliddit_file_is_proved(data, name):
    last = references(data / "spliddit" / f"{name}.instance")[-1]
    assert (last.kind, last.value) == (
        "optimum",
        pytest.approx(SPLIDDIT[name] ** (1 / int(name[0])), rel=1e-9),
    )


def test_the_bound_is_the_optimum_for_divisible_goods():
    # Two users who want three like goods get 1.5 each if one can be cut, and else 1 and 2.
    *_, bound, optimum = references(problem([[1, 1, 1], [1, 1, 1]]))
    assert (bound.kind, bound.value) == ("bound", pytest.approx(1.5))
    assert (optimum.kind, optimum.value) == ("optimum", pytest.approx(math.sqrt(2)))


@pytest.mark.parametrize("objective", ["nash", "egalitarian"])
def test_without_time_for_a_proof_the_reference_is_a_bound(objective):
    scenario = sources.load(mechanism="barter", agents=10, rules={"objective": objective}).scenario
    assert {reference.kind for reference in ECONOMY.references(scenario, 0)} == {"bound"}


def test_the_heuristics_on_table_1():
    values = np.array([[10, 7, 10, 9, 2, 1], [6, 10, 3, 4, 8, 6], [1, 2, 1, 2, 1, 3]], dtype=float)
    # a3 is left out at first. Taking r6 keeps 18/24 of a2's utility and brings 3, the best such product.
    assert heuristics.highest_value(values).tolist() == [0, 1, 0, 0, 1, 2]
    assert heuristics.round_robin(values).tolist() == [0, 1, 0, 2, 1, 2]
