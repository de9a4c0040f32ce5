import os
from random import Random

import pytest
from endings import ending_of
from msgspec.structs import replace
from pytest import approx
from rate_problems import generated, linear, link, network, solved_welfare

from haggler.economy.outcome import Reference, Standing
from haggler.economy.rates.central import ECONOMY
from haggler.economy.rates.central.assignment import Assignment, routes_of
from haggler.launch.catalogue import sources

BATCHES = int(os.environ.get("BATCHES", 1))
ROADS = network(
    [link("near", 1, 0, "ab"), link("far", 1, 2, "ab"), link("back", 1, 0, "ba")],
    [{"name": "u", "traffic": 10, "source": "a", "target": "b"}],
)


def sending(ending, *routes):
    allocation = [{"links": links, "rate": rate} for links, rate in routes]
    return replace(ending, users={"u": Standing(allocation=allocation)})


def test_the_final_flows_prove_the_optimum():
    # 6 and 4 make both prices 6, at a cost of 6² / 2 + 4² / 2 + 2 · 4.
    ending = replace(ending_of(ROADS), reference=Reference("bound", 0.0, unfinished=True))
    found = ECONOMY.tighten(sources.load(ROADS).scenario, sending(ending, (["near"], 6), (["far"], 4)))
    assert found == Reference("optimum", -34)


def test_flows_short_of_the_optimum_bound_it_by_their_duality_gap():
    # The cost is 35, and the 5 on "far" pay 7 where "near" asks 5.
    ending = sending(ending_of(ROADS), (["near"], 5), (["far"], 5))
    assert ECONOMY.tighten(sources.load(ROADS).scenario, ending) == Reference("bound", -25, unfinished=True)


def test_traffic_that_is_not_routed_yet_breaks_no_limit_and_cannot_be_compared():
    scenario, ending = sources.load(ROADS).scenario, sending(ending_of(ROADS))
    assert list(ECONOMY.infeasible(scenario, ending)) == []
    assert ECONOMY.tighten(scenario, ending) is None
    assert not ECONOMY.summarise(scenario, ending).comparable


@pytest.mark.parametrize(
    ("route", "sentence"),
    [
        ((["back"], 10), "u sends 10 on ['back'], which it may not"),
        ((["nowhere"], 10), "u sends 10 on ['nowhere'], which it may not"),
        ((["near"], 7), "u sends 7, not its traffic of 10"),
    ],
)
def test_a_wrong_path_or_a_wrong_amount_is_infeasible(route, sentence):
    ending = sending(ending_of(ROADS), route)
    assert list(ECONOMY.infeasible(sources.load(ROADS).scenario, ending)) == [sentence]


def test_a_path_across_a_link_that_has_gone_breaks_no_limit_and_cannot_be_compared():
    ending = sending(ending_of(ROADS), (["near"], 6), (["far"], 4))
    nodes = dict(ending.nodes)
    ending = replace(ending, departed={"far": nodes.pop("far")}, nodes=nodes)
    scenario = ECONOMY.regroup(sources.load(ROADS).scenario, ending, [])
    assert list(ECONOMY.infeasible(scenario, ending)) == []
    assert ECONOMY.tighten(scenario, ending) is None
    assert not ECONOMY.summarise(scenario, ending).comparable


@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
@pytest.mark.parametrize("seed", range(4 * BATCHES))
def test_any_final_state_is_feasible_and_gives_a_true_bound(strategy, seed):
    plain = generated(seed)
    scenario = sources.load(plain).scenario
    ending = ending_of(plain, strategy=strategy, rules={"max_rounds": (1, 2, 3, 200)[seed % 4]})
    best, found = solved_welfare(plain, nash=False), ECONOMY.tighten(scenario, ending)
    assert list(ECONOMY.infeasible(scenario, ending)) == []
    # An idle link with a power utility beside it gives no finite bound.
    assert found is None or found.value >= best * (1 - 1e-12)
    assert found is None or found.kind == "bound" or found.value == approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(20 * BATCHES))
def test_figures_of_unlike_sizes_give_no_false_optimum_and_no_low_bound(seed):
    random = Random(seed)
    reach = random.choice([3, 9, 15])
    slopes, values = ([10 ** random.uniform(-reach, reach) for _ in range(3)] for _ in range(2))
    paths = [random.sample([["l0"], ["l1"], ["l2"]], random.randint(1, 3)) for _ in values]
    plain = network(
        [link(f"l{index}", slope) for index, slope in enumerate(slopes)],
        [linear(f"u{index}", value, *paths[index]) for index, value in enumerate(values)],
    )
    # Each link goes to its keenest user, and adds value² / (2 · slope).
    best = sum(
        max([v for v, own in zip(values, paths, strict=True) if [f"l{index}"] in own], default=0) ** 2 / 2 / s
        for index, s in enumerate(slopes)
    )
    found = list(ECONOMY.references(sources.load(plain).scenario, 1e-9))
    assert all(reference.value >= best * (1 - 1e-12) for reference in found)
    assert found[-1].kind == "optimum" or reach > 3
    assert found[-1].kind == "bound" or found[-1].value == approx(best, rel=2e-9, abs=0)


def test_a_larger_problem_says_that_its_budget_ran_out():
    scenario = sources.load(generated(1, users=60)).scenario
    short, again, full = ([*ECONOMY.references(scenario, seconds)][-1] for seconds in (0.01, 0.01, 50))
    assert (short, short.kind, short.unfinished) == (again, "bound", True)
    assert (full.kind, full.unfinished) == ("optimum", False) and full.value <= short.value


@pytest.mark.parametrize("seed", range(6 * BATCHES))
def test_the_greatest_deviation_is_the_greatest_of_all_users(seed):
    plain = generated(seed, users=8, paths=seed % 2 * 3, fixed=0.3, prices=("affine", "bpr")[seed % 3 == 0])
    ending = ending_of(plain, rules={"max_rounds": (3, 30)[seed % 4 > 1]})
    assignment = Assignment(sources.load(plain).scenario, routes_of(ending.users))
    everyone = max(map(assignment._deviation, assignment.users))
    assert assignment.greatest_deviation()[1] == approx(everyone)


def test_an_interrupted_run_of_many_users_does_not_wait_for_their_best_responses():
    plain = network([link("l")], [linear(f"u{index}", 1 + index) for index in range(101)])
    scenario, ending = sources.load(plain).scenario, ending_of(plain, rules={"max_rounds": 1})
    assert ECONOMY.summarise(scenario, ending).details["deviation"]["gain"] > 0
    assert ECONOMY.summarise(scenario, replace(ending, status="interrupted")).details["deviation"] is None
