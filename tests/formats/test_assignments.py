"""Limits and conflicts reach the scenario from any source, and the run keeps to what the form meant."""

import json
from random import Random
from statistics import geometric_mean

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import haggler
from haggler.economy.errors import InputError
from haggler.launch.catalogue.sources import load

VALUES = {"Eva": {"AI": 7, "DB": 3}, "Finn": {"DB": 4, "OS": 6}}
COURSES = {
    "valuations": VALUES,
    "agent_capacities": {"Eva": 2, "Finn": 1},
    "item_capacities": {"AI": 1, "DB": 30, "OS": 2, "ML": 0},
    "agent_conflicts": {"Finn": ["AI"]},
    "item_conflicts": {"AI": ["DB"], "DB": ["AI"]},
}
SOURCES = [
    "name,a,b\nEva,5,1\nFinn,4,2",
    "person,good,value\nEva,a,5\nFinn,b,2",
    "# NUMBER ALTERNATIVES: 2\n2: 1,2",
    "2 3\n\n1 2 3\n4 5 6\n\n1 1 1",
    "[[5, 1], [4, 2]]",
    json.dumps(VALUES),
]


def values_of(source, **options):
    scenario = load(source, options=options).scenario
    return {user.name: user.values_by_name(scenario.goods) for user in scenario.users}


@pytest.mark.parametrize("content", SOURCES)
def test_any_data_file_takes_copies_and_loads(desk, content):
    given = {"copies": "2", "min_goods": "1", "max_goods": "3"}
    scenario = load(desk.write("input", content), options=given).scenario
    assert scenario.copies == 2 and not scenario.rules.leftovers
    assert [(user.min_goods, user.max_goods) for user in scenario.users] == [(1, 3)] * 2


def test_limits_may_be_given_by_name(desk):
    given = {"copies": "B=1", "max_goods": "Eva=1,2", "weight": {"Finn": 3}, "exclusive": "a+b"}
    scenario = load(desk.write("input", SOURCES[0]), options=given).scenario
    assert [(user.max_goods, user.weight) for user in scenario.users] == [(1, 1), (2, 3)]
    assert (scenario.copies, scenario.exclusive) == (1, (("a", "b"),))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"copies": "1.5"}, "not a whole number"),
        ({"copies": "-1"}, "negative"),
        ({"copies": "0"}, "no good left"),
        ({"copies": "Seats"}, "neither a number nor the name of a row or column"),
        ({"copies": "a"}, "has no cell for each good"),
        ({"max_goods": "Evo=1"}, 'did you mean "Eva"'),
        ({"weight": "0"}, "a weight lies between"),
        ({"exclusive": "a+c"}, 'no good is named "c"'),
    ],
)
def test_a_bad_limit_is_refused(desk, given, cause):
    assert cause in desk.refusal(SOURCES[0], **given)


class Instance:
    """What is asked of fairpyx's class of this name."""

    agents, items = list(VALUES), list(COURSES["item_capacities"])
    agent_capacity = staticmethod(COURSES["agent_capacities"].get)
    item_capacity = staticmethod(COURSES["item_capacities"].get)
    agent_entitlement = staticmethod(lambda agent: 1)
    agent_item_value = staticmethod(lambda agent, item: VALUES[agent].get(item, 0))
    agent_conflicts = staticmethod(lambda agent: set(COURSES["agent_conflicts"].get(agent, ())))
    item_conflicts = staticmethod(lambda item: set(COURSES["item_conflicts"].get(item, ())))


def test_fairpyx_arguments_give_one_scenario_as_a_dict_a_file_or_an_instance(desk):
    scenario = load(COURSES).scenario
    assert (scenario.goods, scenario.copies) == (("AI", "DB", "OS"), {"DB": 30, "OS": 2})
    assert scenario.exclusive == (("AI", "DB"),) and scenario.rules.leftovers
    users = [(user.name, user.values, user.max_goods, user.conflicts) for user in scenario.users]
    assert users == [("Eva", (7, 3, 0), 2, ()), ("Finn", (0, 4, 6), 1, ("AI",))]
    assert load(desk.write("input", json.dumps(COURSES))).scenario == load(Instance()).scenario == scenario


def test_an_instance_whose_items_have_weights_is_refused():
    instance = Instance()
    instance.item_weight = lambda item: 4
    with pytest.raises(InputError, match="item_weights"):
        load(instance)


def test_dicts_may_hold_lists_and_count_from_zero():
    assert values_of({"Eva": [1, 2, 3], "Finn": np.array([3, 1, 2])})["Finn"] == {"0": 3, "1": 1, "2": 2}
    scenario = load(
        {"valuations": [[1, 2], [3, 4]], "item_capacities": [2, 1], "agent_capacities": 2}
    ).scenario
    assert (scenario.copies, scenario.users[1].max_goods) == ({"0": 2}, 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"item_capacity": 1}, 'did you mean "item_capacities"'),
        ({"agent_conflicts": {"Finn": ["A1"]}}, 'agent_conflicts: no good is named "A1"'),
        ({"agent_conflicts": {"Finn": "AI"}}, "expected a list of names"),
        ({"agent_capacities": [1]}, "expected 2 numbers, found 1"),
        ({"valuations": {"Eva": {"AI": 7, "DB": "lots"}}}, '"Eva", "DB": "lots" is not a number'),
        ({"valuations": {"Eva": 3}}, "expected a dict or a list"),
    ],
)
def test_bad_dicts_are_refused_with_their_place(change, cause):
    with pytest.raises(InputError, match=cause):
        load(COURSES | change)


def test_a_faulty_scenario_is_not_taken_for_valuations():
    with pytest.raises(InputError, match='the key "mechanism"'):
        load({"rules": {"max_rounds": 3}})


FRAME = pd.DataFrame(VALUES).T


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype("Int64"),
        FRAME.rename_axis("student").reset_index(),
        FRAME.rename_axis("wer").reset_index().iloc[::-1],
        FRAME.T.rename_axis("course"),
        FRAME.assign(Total=FRAME.sum(axis=1)),
        FRAME.stack().dropna().rename_axis(["student", "course"]).to_frame("bid"),
    ],
)
def test_a_dataframe_is_read_as_its_table_would_be(frame):
    assert values_of(frame) == {"Eva": {"AI": 7, "DB": 3, "OS": 0}, "Finn": {"AI": 0, "DB": 4, "OS": 6}}


def test_a_dataframe_without_labels_keeps_its_numbering():
    assert values_of(pd.DataFrame([[1, 2.5], [3, 4]])) == {"0": {"0": 1, "1": 2.5}, "1": {"0": 3, "1": 4}}


def test_the_published_bids_and_courses_have_their_conflicts_and_capacities(data):
    def conflicts(scenario):
        return sum(len(user.conflicts) for user in scenario.users)

    bids = load(data / "preflib" / "00037-00000003.csv").scenario
    assert (len(bids.users), len(bids.goods), conflicts(bids)) == (667, 526, 2945)
    assert sum(sum(user.values) for user in bids.users) == 2 * 6665 + 6253
    published = json.loads((path := data / "courses" / "ariel_5783_input.json").read_text())
    courses = load(path).scenario
    assert courses.copies == published["item_capacities"]
    assert {user.name: user.max_goods for user in courses.users} == published["agent_capacities"]
    assert conflicts(courses) == sum(map(len, map(set, published["agent_conflicts"].values())))


def test_everybody_gets_their_first_choice_where_those_differ(desk):
    path = desk.write("input", "Name,Rank [a],Rank [b],Rank [c]\nEva,1,2,3\nFinn,3,1,2\nGus,2,3,1")
    result = haggler.run(path, simulate=True)
    assert result.allocation == {"Eva": ["a"], "Finn": ["b"], "Gus": ["c"]}
    assert result.details["source_remarks"][1].startswith("People (3)")


def test_rescaled_values_serve_the_same_people_in_any_unit():
    def served(unit):
        values = {"Eva": [6 * unit, 4 * unit], "Finn": [90, 10], "Gus": [20, 80]}
        return haggler.run(values, simulate=True, options={"rescale": True}).allocation

    assert served(1) == served(1000) == {"Eva": [], "Finn": ["0"], "Gus": ["1"]}


def test_a_reviewer_without_bids_shares_the_work(desk):
    path = desk.write("input", "reviewer,a,b,c,d,e\nEva,2,0,0,0,0\nFinn,0,2,2,2,1\nGus,0,0,0,0,0")
    # Of Finn's four, 2·2 to Finn and two to Gus give the greatest product, 4·2.
    assert sorted(map(len, haggler.run(path, simulate=True).allocation.values())) == [1, 2, 2]
    for given in ({"no_bids": "none"}, {"max_goods": 2}):
        assert not any(values_of(path, **given)["Gus"].values())


@pytest.mark.parametrize(
    ("content", "loads"),
    [
        ("# NUMBER ALTERNATIVES: 3\n3: 3,1,2", [1, 1, 1]),
        ("# NUMBER ALTERNATIVES: 6\n1: 1\n1: 2\n1: 3", [2, 2, 2]),
        ("Name,Max papers,a,b,c\nEva,1,9,9,9\nFinn,2,1,0,0", [1, 2]),
        ("Name,a,b\nEva,5,1\nFinn,4,2\nGus,1,5\nCopies,2,1", [1, 1, 1]),
    ],
)
def test_the_loads_come_out_as_the_table_asks(desk, content, loads):
    for seed in range(3):
        result = haggler.run(desk.write("input", content), simulate=True, seed=seed)
        assert sorted(map(len, result.allocation.values())) == loads


def test_a_paper_that_a_reviewer_does_not_list_never_goes_to_them(desk):
    path = desk.write("input", "# DATA TYPE: cat\n# NUMBER ALTERNATIVES: 4\n1: 1,{}\n1: 2,{1,3,4}")
    for seed in range(6):
        assert haggler.run(path, simulate=True, seed=seed).allocation["person 1"] == ["good 1"]


def test_points_for_three_favourites_reach_the_optimum_from_any_seed(desk):
    random = Random(3)
    rows = [random.sample([3, 2, 1, *[0] * 9], 12) for _ in range(12)]
    path = desk.write("input", "\n".join(",".join(map(str, row)) for row in rows))
    # With as many goods as people, the best division is a matching: first most served, then by product.
    scores = np.where(np.array(rows) > 0, 100 + np.log(np.maximum(rows, 1)), 0)
    served = [value for value in np.array(rows)[linear_sum_assignment(scores, maximize=True)] if value]
    assert len(served) == 12
    for seed in range(3):
        assert haggler.run(path, simulate=True, seed=seed).welfare == pytest.approx(geometric_mean(served))
