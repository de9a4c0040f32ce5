"""Reading and checking a study file."""

import json
from pathlib import Path

import pytest

from haggler import InputError
from haggler.launch.study import definition
from haggler.launch.study.runs import list_runs

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def runs_of(tmp_path, text, name="study.toml"):
    (tmp_path / name).write_text(text)
    return list_runs(definition.read(tmp_path / name), ())[0]


def test_a_grid_is_every_combination_in_the_files_order_with_the_seeds_innermost(tmp_path):
    runs = runs_of(tmp_path, "seeds = [7, 3]\n[grid]\nagents = [3, 2]\nrules.penalty = [0, 1]")
    assert [(*run.point.values(0).values(), run.seed) for run in runs] == [
        (3, 0, 7), (3, 0, 3), (3, 1, 7), (3, 1, 3), (2, 0, 7), (2, 0, 3), (2, 1, 7), (2, 1, 3),
    ]  # fmt: skip
    assert len({run.key for run in runs}) == 8


def test_several_grids_add_up_and_a_point_that_they_share_runs_once(tmp_path):
    runs = runs_of(tmp_path, "agents = 9\n[[grid]]\nagents = [2, 3]\n[[grid]]\nagents = [3, 4]\n[[grid]]")
    assert [run.point.settings["agents"] for run in runs] == [2, 3, 4, 9]


def test_json_with_dotted_keys_names_the_same_runs_as_toml_with_nested_ones(tmp_path):
    toml = runs_of(tmp_path, "agents = 2\n[grid.rules]\nmax-rounds = [5, 6]")
    plain = json.dumps({"grid": {"rules.max_rounds": [5, 6]}, "agents": 2})
    assert [run.key for run in runs_of(tmp_path, plain, "study.json")] == [run.key for run in toml]


def test_each_seed_draws_the_same_values_at_every_point(tmp_path):
    text = """
        seeds = 40
        agents = {integer = [2, 4]}
        rules.penalty = {uniform = [0, 1]}
        grid.options.paths = [1, 2]
    """
    values = [run.point.values(run.seed) for run in runs_of(tmp_path, text)]
    drawn = [(value["agents"], value["rules.penalty"]) for value in values]
    assert drawn[:40] == drawn[40:]
    assert {agents for agents, _ in drawn} == {2, 3, 4}
    assert len({penalty for _, penalty in drawn if 0 < penalty < 1}) == 40


def test_a_source_is_found_beside_the_study_and_an_edit_to_it_makes_new_runs(tmp_path):
    trap = (EXAMPLES / "trap.toml").read_text()
    keys = []
    for content in (trap, trap + "\n# a comment", trap.replace("value = 10", "value = 11")):
        (tmp_path / "mine.toml").write_text(content)
        keys.append(runs_of(tmp_path, 'source = "mine.toml"')[0].key)
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version: version 2 needs a newer Haggler"),
        ("seed = 2", 'unknown key "seed"; did you mean "seeds"?'),
        ("seeds = [1, 1]", "seeds: 1 is listed twice"),
        ("seeds = 0", "seeds: 0 must be at least 1"),
        ("grid.penalty = [1]", 'grid: unknown key "penalty"; did you mean "rules.penalty"?'),
        ("grid.seed = [1]", "seeds stand above the grid"),
        ("grid.agents = []", "grid.agents: the list is empty"),
        ('grid.agents = [2, "x"]', 'grid.agents[1]: expected a whole number, found "x"'),
        ("grid.rules = [1]", "grid.rules: expected a table of keys"),
        (
            "rules.penalty = [0, 1]",
            "rules.penalty: expected one value; a list of values to try belongs under",
        ),
        ('strategy = ["myopic"]', "strategy: expected one value; a list"),
        ("grid.rules.penalty = [0, -1]", "rules.penalty: -1 is negative (at rules.penalty = -1)"),
        ("rules.penalti = 1", 'rules: unknown key "penalti"; did you mean "penalty"?'),
        ("options.path = 1", 'options: this source has no option "path"; did you mean "paths"?'),
        ('grid.strategy = ["myopic", "myopik"]', 'strategy: contracts has no strategy "myopik"'),
        ("rules.concurrency = {uniform = [0.5, 2]}", "rules.concurrency: 2.0 must be at most 1"),
        ("rules.penalty = {uniform = [1, 0]}", "expected { uniform = [LOW, HIGH] }"),
        ("agents = {uniform = [2, 5]}", "agents are counted"),
        ('source = "absent.csv"', "absent.csv"),
        ("seeds = 1000000\ngrid.agents = [2, 3]", "that makes 2,000,000 runs"),
        ('mechanism = "contracts"\nusers = []', "this is a scenario"),
        (
            'strategy = "myopic"\ngrid.rules.activation = ["uniform", "async"]',
            "myopic plays in rounds: choose uniform or round-robin (at rules.activation = async)",
        ),
    ],
)
def test_a_mistake_anywhere_in_the_grid_is_named_before_any_run(tmp_path, text, message):
    with pytest.raises(InputError) as caught:
        runs_of(tmp_path, text)
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "study.toml"))


@pytest.mark.parametrize("path", sorted((EXAMPLES / "studies").iterdir()), ids=lambda path: path.name)
def test_the_example_studies_pass_the_checks(path):
    assert list_runs(definition.read(path), ())[0]
