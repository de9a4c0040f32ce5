import json
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest
from markets import demand, market

import haggler
from haggler.collector.store import Store
from haggler.launch.storage.folder import RunFolder

HAGGLER = [sys.executable, "-m", "haggler.launch.cli"]


@pytest.mark.parametrize("strategy", ["probe", "projection"])
def test_a_lock_step_run_is_the_same_live_and_simulated(strategy):
    settings = {"strategy": strategy, "seed": 3, "rules": {"concurrency": 0.7, "max_rounds": 120}}
    live, simulated = (haggler.run("uplink", simulate=mode, **settings) for mode in (False, True))
    assert (live.allocation, live.rounds, live.deals) == (
        simulated.allocation,
        simulated.rounds,
        simulated.deals,
    )


def wait_for(folder, **amounts):
    deadline, seen = time.monotonic() + 120, {}
    while time.monotonic() < deadline:
        if folder.access.exists() and folder.store.exists():
            with closing(Store(folder.store)) as store:
                state = store.state(store.cut().stamp.number)
            seen = {name: state[name].load for name in amounts if name in state}
            if seen == pytest.approx(amounts, abs=1e-9):
                return
        time.sleep(0.05)
    pytest.fail(f"the amounts are {seen}, not {amounts}")


def test_a_process_joins_another_leaves_and_the_reference_follows(tmp_path):
    scenarios = {
        "run": market(demand("a", 1), tolerance=0, max_rounds=100_000),
        "b": market(demand("b", 2)),
        "c": market(demand("c", 1)),
    }
    for name, scenario in scenarios.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(scenario))
    folder, started = RunFolder(tmp_path / "out"), []

    def start(*arguments):
        started.append(subprocess.Popen([*HAGGLER, *arguments], cwd=tmp_path, stdout=subprocess.PIPE))
        return started[-1]

    try:
        run = start("run", "run.json", "--pace", "0.02", "--out", "out", "--json")
        wait_for(folder, a=1)
        visitor = start("agent", "c.json", "--join", "out")
        wait_for(folder, a=0.5, c=0.5)
        start("agent", "b.json", "--join", "out")
        wait_for(folder, a=0.2, b=0.6, c=0.2)
        visitor.send_signal(signal.SIGINT)
        wait_for(folder, a=1 / 3, b=2 / 3)
        run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate(timeout=60)[0])
        assert visitor.wait(60) == 0
    finally:
        for process in started:
            process.kill()
            process.communicate()
    assert result["allocation"] == pytest.approx({"a": 1 / 3, "b": 2 / 3})
    assert result["reference"]["value"] == pytest.approx(5 / 3) and result["details"]["departed"] == {
        "c": "left"
    }
    assert sum(agent["paid"] for agent in result["agents"].values()) == pytest.approx(0, abs=1e-12)
