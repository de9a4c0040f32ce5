import copy
import math

import pytest
from contract_problems import simulate

import haggler
from haggler.launch.catalogue import sources

GOOD = {
    "mechanism": "contracts",
    "nodes": [
        {"name": "Krakow", "cost": {"kind": "power", "scale": 2, "exponent": 0.8}, "capacity": 40},
        {"name": "Lodz", "cost": {"kind": "linear", "slope": 1}},
        {"name": "Hel", "cost": {"kind": "log"}},
    ],
    "edges": [["Krakow", "Lodz"]],
    "users": [
        {"name": "u1", "traffic": 5, "value": 100, "paths": [["Krakow", "Lodz"]]},
        {"name": "u2", "traffic": 5, "value": 100, "source": "Lodz", "target": "Krakow"},
    ],
}


def changed(*path, to):
    scenario = copy.deepcopy(GOOD)
    place = scenario
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = to
    return scenario


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            changed("users", 0, "paths", 0, 0, to="Krakov"),
            'users[0].paths[0]: no node is named "Krakov"; did you mean "Krakow"?',
        ),
        (changed("users", 0, "trafic", to=1), 'users[0]: unknown key "trafic"; did you mean "traffic"?'),
        (changed("rules", to={"penalti": 1}), 'rules: unknown key "penalti"; did you mean "penalty"?'),
        (
            changed("nodes", 1, "cost", "slop", to=1),
            'nodes[1].cost: unknown key "slop"; did you mean "slope"?',
        ),
        (changed("nodes", 0, "cost", "kind", to="pover"), 'did you mean "power"?'),
        (changed("users", 1, "traffic", to=-5), "users[1].traffic: -5 is negative"),
        (changed("users", 1, "traffic", to=0), "users[1].traffic: 0 must be above 0"),
        (changed("users", 1, "value", to=math.nan), "users[1].value: nan is not a finite number"),
        (changed("nodes", 0, "capacity", to=math.inf), "nodes[0].capacity: inf is not a finite number"),
        (changed("users", 1, "value", to="ten"), 'users[1].value: expected a number, found "ten"'),
        (
            changed("users", 1, "name", to="u1"),
            'users[1].name: the name "u1" is already used by users[0].name',
        ),
        (changed("users", 1, "name", to="Hel"), 'the name "Hel" is already used'),
        (changed("users", 1, "name", to=""), "users[1].name: a name cannot be empty"),
        (changed("users", 1, "target", to="Hel"), 'users[1]: no path leads from "Lodz" to "Hel"'),
        (changed("users", 0, "paths", to=[]), "users[0].paths: the user has no path"),
        (changed("users", 0, "paths", to=[["Hel", "Hel"]]), 'users[0].paths[0]: the path visits "Hel" twice'),
        (changed("edges", 0, 1, to="Lods"), 'edges[0][1]: no node is named "Lods"'),
        (changed("users", to=[]), "users: there must be at least one user"),
        (changed("mechanism", to="contract"), 'did you mean "contracts"?'),
        (
            changed("users", 0, "strategy", to="os.system"),
            'users[0].strategy: contracts has no strategy "os.system"',
        ),
        (changed("version", to=2), "version 2 needs a newer Haggler"),
        (
            changed("rules", to={"activation": "asynch"}),
            'rules.activation: "asynch" is not allowed here; did you',
        ),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_place_and_cause_before_anything_starts(
    scenario, message, tmp_path
):
    with pytest.raises(haggler.InputError) as caught:
        haggler.run(scenario, out=tmp_path / "run")
    assert message in str(caught.value)
    assert not (tmp_path / "run").exists()


def test_a_source_and_a_target_become_paths_without_the_source():
    assert sources.to_plain(sources.load(GOOD).scenario)["users"][1]["paths"] == [["Krakow"]]


def test_running_leaves_the_callers_scenario_as_it_was():
    scenario = copy.deepcopy(GOOD)
    simulate(scenario, seed=4, rules={"max_rounds": 3})
    assert scenario == GOOD


def test_the_same_seed_gives_the_same_simulated_run_and_another_seed_another():
    first, again, other = (
        simulate(agents=12, seed=seed, rules={"activation": "async"}) for seed in (1, 1, 2)
    )
    assert (first.agents, first.messages, first.history()) == (again.agents, again.messages, again.history())
    assert first.agents != other.agents


@pytest.mark.parametrize("name", sources.examples())
def test_every_bundled_example_runs_by_name(name):
    result = simulate(name)
    assert result.status in ("converged", "limit")
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("source", "settings", "advice"),
    [
        (None, {"mechanism": "contracts", "options": {"penalty": 1}}, "give it with `rules`"),
        (None, {"mechanism": "barter", "rules": {"contacts": "ring"}}, "give it with `options`"),
        ({"mechanism": "share", "seeds": 3, "grid": {"agents": [2, 3]}}, {}, "haggler sweep"),
    ],
)
def test_a_setting_in_the_wrong_place_is_pointed_to_the_right_one(source, settings, advice):
    with pytest.raises(haggler.InputError, match=advice):
        sources.load(source, **settings)
