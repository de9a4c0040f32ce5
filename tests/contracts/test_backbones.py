import pytest
from contract_problems import simulate, table_one, welfare

import haggler
from haggler.launch.catalogue import sources


@pytest.mark.parametrize(("name", "agents"), [("polska", 78), ("nobel-us", 105), ("abilene", 144)])
def test_a_real_backbone_converges_live_within_a_twentieth_of_a_percent_of_its_bound(data, name, agents):
    source = data / "sndlib" / f"{name}.txt"
    result = haggler.run(source, rules={"reference_seconds": 20}, options={"capacities": "ignore"})
    print(f"{name}: gap {result.gap:.5f}")
    assert result.status == "converged"
    assert len({agent["pid"] for agent in result.agents.values()}) == agents
    assert 0 <= result.gap < 0.0005


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_germany50_converges_live_within_a_twentieth_of_a_percent_of_its_bound():
    result = haggler.run("topohub:sndlib/germany50")
    print(f"germany50: gap {result.gap:.5f}, {result.messages} messages, {result.seconds}")
    assert (result.status, len(result.agents)) == ("converged", 712)
    assert 0 <= result.gap < 0.0005


def test_congestion_matters_under_the_default_costs_and_values():
    scenario = sources.to_plain(sources.load("topohub:sndlib/polska").scenario)
    shortest = {user["name"]: user["paths"][0] for user in scenario["users"]}
    result = simulate(scenario)
    assert result.welfare > 1.02 * welfare(scenario, shortest)
    assert None in result.allocation.values()
    assert any(path and path != shortest[name] for name, path in result.allocation.items())


def test_options_change_the_defaults_and_the_remarks_say_so():
    loaded = sources.load("topohub:sndlib/polska", options={"paths": "2", "exponent": "3", "value": "5"})
    first = loaded.scenario.users[0]
    assert (first.source, first.target, first.traffic) == ("Gdansk", "Bydgoszcz", 195)
    assert (len(first.paths), first.value) == (2, 5 * 195 * 2)
    assert loaded.scenario.nodes[0].cost.exponent == 3
    assert all(
        f"options.{option}" in " ".join(loaded.remarks) for option in ("paths=2", "exponent=3", "value=5")
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"rules": {"concurrency": 0.7}},
        {"rules": {"activation": "round-robin"}},
        {"strategy": "myopic", "rules": {"penalty": 0.3, "max_rounds": 15}},
    ],
)
def test_a_lock_step_run_is_the_same_live_and_simulated(settings):
    scenario = table_one(11, values="tight")
    settings = {**settings, "rules": {**settings["rules"], "reference_seconds": 0}}
    live, simulated = haggler.run(scenario, **settings), simulate(scenario, **settings)
    assert live.deals == simulated.deals > 3
    assert live.allocation == simulated.allocation
    assert [a["paid"] for a in live.agents.values()] == [a["paid"] for a in simulated.agents.values()]


def test_generated_problems_keep_to_table_one():
    for seed in range(30):
        scenario = table_one(seed)
        assert 4 <= len(scenario["nodes"]) <= 15
        assert 2 <= len(scenario["users"]) <= 15
        assert all(5 <= user["traffic"] <= 20 and 1 <= len(user["paths"]) <= 8 for user in scenario["users"])
        costs = [node["cost"] for node in scenario["nodes"]]
        assert all(0.2 <= cost["scale"] <= 5 and 0.5 <= cost["exponent"] <= 1.5 for cost in costs)
