"""The quick simulator of `myopic` must give what the one that passes every message gives."""

import json
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import pytest
from contract_problems import problems, simulate, table_one
from hypothesis import given, settings
from hypothesis import strategies as st

from haggler.collector.store import Store
from haggler.launch import api
from haggler.launch.drivers import direct
from haggler.launch.storage.folder import RunFolder

RULES = st.fixed_dictionaries(
    {"penalty": st.sampled_from([0, 0.4, 1]), "max_rounds": st.sampled_from([9, 60])},
    optional={
        "nodes_pay_penalty": st.booleans(),
        "evictions": st.booleans(),
        "activation": st.just("round-robin"),
        "uncertainty": st.sampled_from(["contracts", "traffic", "costs"]),
    },
)


def both_ways(scenario, rules, folder=None):
    for quick in (True, False):
        with patch.object(direct, "suits", direct.suits if quick else lambda *_: False):
            result = simulate(scenario, strategy="myopic", rules=rules, out=folder and folder / str(quick))
        # Only messages that travel have a duration.
        assert (result.details.pop("virtual_seconds", None) is None) == quick
        yield result


def told(result):
    # Within a round, deals that share no party have no order.
    rounds = {row["round"]: (row["step"], row["welfare"]) for row in result.history()}
    return result.to_dict() | {"seconds": None, "folder": None}, rounds


@settings(max_examples=25)
@given(problems(capacities=True), RULES)
def test_a_result_and_its_history_are_the_same_either_way(scenario, rules):
    quick, full = both_ways(scenario, rules)
    assert told(quick) == told(full)


def test_a_folder_holds_each_agents_state_after_each_of_its_deals(tmp_path):
    results, kept = list(both_ways(table_one(1), {"max_rounds": 15}, tmp_path)), []
    assert told(results[0]) == told(results[1])
    for result in results:
        with closing(Store(RunFolder(result.folder).store)) as store:
            states = [(n, s.version, s.stamp.round, s.paid, s.load, s.uses) for n, s in store.snapshots(-1)]
            kept.append((sorted(states), len(store.history())))
    assert kept[0] == kept[1] and kept[0][1] == results[0].deals + 1


@pytest.mark.parametrize("named", [True, False])
def test_a_stopped_run_goes_on_and_keeps_the_penalty_that_it_began_with(tmp_path, named):
    """A plan from before `nodes_pay_penalty` does not name it, and nodes paid then."""
    rules = {"penalty": 0.1, "reference_seconds": 0, "nodes_pay_penalty": not named}
    problem = {"mechanism": "contracts", "strategy": "myopic", "seed": 1, "simulate": True}
    run = api.prepare(None, **problem, rules=rules, out=tmp_path)
    with patch("haggler.launch.run.start._STEPS_A_POLL", 200):
        stop = lambda store, _: (p := store.progress()) and p.rounds and run.stop.set()  # noqa: E731
        stopped = replace(run, on_progress=stop).execute()
    assert stopped.status == "interrupted" and stopped.deals
    for path in () if named else (run.folder.plan, run.folder.scenario):
        stored = json.loads(path.read_text())
        del stored["rules"]["nodes_pay_penalty"]
        path.write_text(json.dumps(stored))
    going_on = api.reopen(run.folder, [], {"max_rounds": stopped.rounds + 10})
    assert going_on.scenario.rules.nodes_pay_penalty is not named
    result = going_on.execute()
    assert result.status in ("limit", "converged") and result.deals > stopped.deals
    assert sum(agent["paid"] for agent in result.agents.values()) == pytest.approx(0, abs=1e-6)
