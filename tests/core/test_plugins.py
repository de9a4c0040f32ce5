import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import haggler
from haggler.strategies import ContractsNode

PLUGINS = Path(__file__).resolve().parents[2] / "examples" / "plugins"
both_modes = pytest.mark.parametrize("simulate", [True, False], ids=["simulated", "live"])


def market(node=None, user=None):
    return {
        "mechanism": "contracts",
        "rules": {"reference_seconds": 0},
        "nodes": [{"name": "n", "cost": {"kind": "linear", "slope": 10}, "strategy": node}],
        "users": [
            {"name": "rich", "traffic": 1, "value": 20, "paths": [["n"]]},
            {"name": "poor", "traffic": 1, "value": 8, "paths": [["n"]], "strategy": user},
        ],
    }


@both_modes
def test_strategies_mix_and_the_result_says_whether_lying_paid(simulate):
    result = haggler.run(market("markup", "boaster"), plugins=[PLUGINS / "markup.py"], simulate=simulate)
    means = {entry["strategy"]: entry["mean_utility"] for entry in result.details["strategies"]}
    assert means == pytest.approx({"buyback": 20 - 12, "boaster": 8 - 12, "markup": 2 * (12 - 10)})


def test_a_runs_strategy_applies_to_the_role_that_it_was_written_for():
    result = haggler.run(market(), strategy="markup", plugins=[PLUGINS / "markup.py"], simulate=True)
    assert {name: agent["strategy"] for name, agent in result.agents.items()} == {
        "rich": "buyback",
        "poor": "buyback",
        "n": "markup",
    }


def test_a_scenario_alone_loads_no_code():
    with pytest.raises(haggler.InputError, match=r'nodes\[0\].strategy: contracts has no strategy "markup"'):
        haggler.run(market("markup"), simulate=True)


def test_a_strategy_for_the_other_role_is_refused():
    with pytest.raises(haggler.InputError, match="is for a node, not a user"):
        haggler.run(market(user="markup"), plugins=[PLUGINS / "markup.py"], simulate=True)


def test_a_class_needs_no_file_in_a_simulated_run_but_does_live():
    class Flat(ContractsNode):
        name = "flat"

        def charge(self, marginal_cost, load):
            return 15

    assert haggler.run(market("flat"), plugins=[Flat], simulate=True).agents["n"]["utility"] == 5
    with pytest.raises(haggler.InputError, match="a live run needs"):
        haggler.run(market("flat"), plugins=[Flat])


@both_modes
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def declare(self, value):\n        return value / 0", "ZeroDivisionError"),
        ("def declare(self, value):\n        return float('nan')", "declare() returned nan"),
        ("def __init__(self, *arguments):\n        raise KeyError('at birth')", "at birth"),
    ],
)
def test_a_strategy_that_raises_is_named_with_its_traceback_and_the_others_go_on(
    body, cause, simulate, tmp_path
):
    plugin = tmp_path / "broken.py"
    plugin.write_text(
        "from haggler.strategies import ContractsUser\n"
        f"class Broken(ContractsUser):\n    name = 'broken'\n    {body}\n"
    )
    result = haggler.run(market(user="broken"), plugins=[plugin], simulate=simulate)
    assert (result.status, result.allocation) == ("converged", {"rich": ["n"]})
    assert all(part in result.details["departed"]["poor"] for part in ("broken", "Traceback", cause))


def test_a_plugin_that_does_not_load_is_named(tmp_path):
    (tmp_path / "typo.py").write_text("import no_such_module\n")
    with pytest.raises(haggler.InputError, match=r"(?s)typo\.py: the plug-in failed to load.*no_such_module"):
        haggler.run("trap", plugins=[tmp_path / "typo.py"])


def test_an_edited_plugin_is_loaded_afresh(tmp_path):
    for factor, profit in (("1.2", 2), ("1.75", 7.5)):
        (tmp_path / "mine.py").write_text((PLUGINS / "markup.py").read_text().replace("1.2", factor))
        result = haggler.run(market("markup"), plugins=[tmp_path / "mine.py"], simulate=True)
        assert result.agents["n"]["utility"] == pytest.approx(profit)


@both_modes
def test_a_whole_mechanism_comes_from_outside_the_package(simulate):
    fans = [{"name": name, "value": value} for name, value in (("a", 10), ("b", 70), ("c", 40))]
    scenario = {"mechanism": "resale", "users": fans, "rules": {"reference_seconds": 60}}
    result = haggler.run(scenario, plugins=[PLUGINS / "resale.py"], simulate=simulate)
    assert result.allocation == {"a": False, "b": True, "c": False}
    assert (result.agents["b"]["paid"], result.welfare, result.gap) == (40, 70, 0)


def test_the_mechanism_that_the_manual_offers_as_a_start_passes_the_soak():
    command = [sys.executable, "-m", "haggler.launch.cli", "soak", "--simulate", "--runs", "10", "--json"]
    done = subprocess.run(
        [*command, "--mechanism", "resale", "--plugin", PLUGINS / "resale.py"], capture_output=True, text=True
    )
    assert json.loads(done.stdout)["failures"] == []


def test_an_entry_point_registers_a_plugin_for_a_live_run(tmp_path):
    (tmp_path / "markup.py").write_text((PLUGINS / "markup.py").read_text())
    info = tmp_path / "markup-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: markup\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[haggler.plugins]\nmarkup = markup\n")
    (tmp_path / "market.json").write_text(json.dumps(market("markup")))
    done = subprocess.run(
        [sys.executable, "-m", "haggler.launch.cli", "run", "market.json", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        check=True,
    )
    assert json.loads(done.stdout)["agents"]["n"]["utility"] == pytest.approx(2)
