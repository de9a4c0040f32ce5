import math

import numpy as np
import pytest
from barter_problems import OBJECTIVES, SPLIDDIT, best_rank, problem, tables
from hypothesis import given, settings
from hypothesis import strategies as st

from haggler.economy.barter.central import ECONOMY, heuristics
from haggler.launch.catalogue import sources


def references(source, **settings):
    return list(ECONOMY.references(sources.load(source, **settings).scenario, 60))


@settings(max_examples=70)
@given(tables(4, 5), st.sampled_from(OBJECTIVES), st.sampled_from([1, 0.37, 1e-9, 1e12]))
def test_the_optimum_is_that_of_enumeration_and_no_bound_is_below_it(values, objective, unit):
    best = best_rank(objective, values)
    found = references(problem([[v * unit for v in own] for own in values], rules={"objective": objective}))
    if objective == "nash":
        positive, product = best
        assert found[-1].extra.get("positive", 0) == positive
        best = float(product) ** (1 / positive) if positive else 0
    assert (found[-1].kind, found[-1].value / unit) == ("optimum", pytest.approx(float(best), rel=1e-8))
    assert all(reference.value / unit >= best * (1 - 1e-9) for reference in found)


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
