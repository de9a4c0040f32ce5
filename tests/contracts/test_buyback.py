import itertools
import math
import statistics

import pytest
from contract_problems import best_single_gain, power, problems, simulate, table_one, welfare
from hypothesis import given
from hypothesis import strategies as st

ACTIVATIONS = ["uniform", "round-robin", "async"]


def solved(values, seeds):
    """Each problem of Table I with its result, which has a proved optimum and no single move left."""
    for seed in seeds:
        scenario = table_one(seed, values=values)
        result = simulate(scenario, rules={"reference_seconds": 200})
        assert (result.status, result.reference["kind"]) == ("converged", "optimum"), seed
        assert best_single_gain(scenario, result.allocation) < 1e-5, seed
        assert result.gap > -1e-9, seed
        yield scenario, result


@pytest.mark.parametrize("values", ["ample", "tight"])
def test_it_finds_the_exact_optimum_of_200_problems_of_table_one(values):
    assert max(result.gap for _, result in solved(values, range(200))) < 1e-6


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("values", "misses"), [("ample", 0), ("tight", 2)])
def test_of_400_problems_it_misses_few_that_single_moves_would(values, misses):
    gaps, single = [], []
    for scenario, result in solved(values, range(400)):
        best = result.reference["value"]
        gaps.append(result.gap)
        single.append(1 - simulate(scenario, rules={"partners": 0}).welfare / best if best else 0)
    missed = {seed: gap for seed, gap in enumerate(gaps) if gap > 1e-6}
    alone = sum(gap > 1e-6 for gap in single)
    print(
        f"{values}: missed {missed}; single moves miss {alone}, by {statistics.fmean(single):.4f} on average"
    )
    assert len(missed) <= misses < alone / 10
    assert max(gaps) < 0.006


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_it_escapes_the_trap_of_proposition_17_and_splits_the_gain(activation):
    result = simulate("trap", rules={"activation": activation})
    best = 20 - 3 * math.sqrt(6) - 6
    assert result.allocation == {"u1": ["b", "d"], "u2": ["b", "d"]}
    assert result.welfare == pytest.approx(best)
    assert result.agents["u1"]["utility"] == pytest.approx(best / 2)


def test_single_moves_alone_stay_in_the_trap():
    assert simulate("trap", rules={"partners": 0}).welfare == pytest.approx(5)


@given(problems(capacities=True, most_users=6), st.sampled_from(ACTIVATIONS))
def test_each_move_raises_welfare_nodes_break_even_and_no_user_loses(scenario, activation):
    result = simulate(scenario, rules={"activation": activation, "billing": "incremental"})
    assert result.status == "converged"
    assert result.welfare == pytest.approx(welfare(scenario, result.allocation))
    assert best_single_gain(scenario, result.allocation) < 1e-5
    history = [row["welfare"] for row in result.history()]
    assert len(history) == result.deals + 1
    assert all(before < after for before, after in itertools.pairwise(history))
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-8)
    for agent in result.agents.values():
        assert agent["utility"] > -1e-8
        assert agent["role"] == "user" or agent["utility"] < 1e-8


def test_a_user_buys_another_out_of_a_full_node():
    scenario = {
        "mechanism": "contracts",
        "rules": {"activation": "round-robin", "billing": "incremental"},
        "nodes": [{"name": "n", "cost": power(1, 1), "capacity": 10}],
        "users": [
            {"name": "early", "traffic": 10, "value": 20, "paths": [["n"]]},
            {"name": "keen", "traffic": 10, "value": 50, "paths": [["n"]]},
        ],
    }
    result = simulate(scenario)
    assert result.allocation == {"early": None, "keen": ["n"]}
    # The early user had 10; the move adds 30, of which each gets half.
    assert [result.agents[name]["utility"] for name in ("early", "keen")] == pytest.approx([25, 15])


def test_a_round_limit_gives_the_allocation_so_far():
    result = simulate("trap", rules={"max_rounds": 1, "activation": "round-robin"})
    assert (result.status, result.allocation) == ("limit", {"u1": ["c", "d"], "u2": None})


def test_a_tolerance_of_zero_runs_every_round():
    result = simulate("trap", rules={"max_rounds": 30, "tolerance": 0})
    assert (result.status, result.rounds) == ("limit", 30)
    assert result.welfare == pytest.approx(6.651531)
