import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from barter_problems import simulate

import haggler
from haggler.collector.store import Store
from haggler.launch import api


@pytest.mark.parametrize("strategy", ["rotation", "swap-gift"])
def test_a_live_run_ends_as_the_simulated_one(strategy):
    settings = {"agents": 6, "strategy": strategy, "seed": 3, "rules": {"reference_seconds": 0, "guests": 3}}
    live, simulated = haggler.run(mechanism="barter", **settings), simulate(**settings)
    assert (live.status, live.allocation) == ("converged", simulated.allocation)
    assert live.details["counts"] == simulated.details["counts"]
    assert live.details["seen"] == simulated.details["seen"]


def test_users_join_and_leave_a_live_run(tmp_path):
    house = {
        "mechanism": "barter",
        "goods": ["piano", "bike"],
        "absent": ["bike"],
        "users": [{"name": "Ada", "values": [2, 9]}],
        "rules": {"tolerance": 0, "max_rounds": 100_000},
    }
    newcomers = {
        "Cy": {"goods": ["bike", "piano"], "users": [{"name": "Cy", "values": [1, 7], "holds": ["bike"]}]},
        "Di": {"goods": ["kite"], "users": [{"name": "Di", "values": [3]}]},
    }
    run = api.prepare(house, pace=0.05, out=tmp_path / "run")
    processes = {}

    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline and not running.done()
            time.sleep(0.05)

    def holdings():
        with closing(Store(run.folder.store)) as store:
            return {name: state.allocation for name, state in store.state(store.cut().stamp.number).items()}

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run.execute)
        try:
            wait_until(run.folder.access.exists)
            for name, scenario in newcomers.items():
                file = tmp_path / f"{name}.json"
                file.write_text(json.dumps({"mechanism": "barter"} | scenario))
                command = [
                    Path(sys.executable).with_name("haggler"),
                    "agent",
                    file,
                    "--join",
                    tmp_path / "run",
                ]
                processes[name] = subprocess.Popen(command)
            wait_until(lambda: holdings() == {"Ada": ["bike"], "Cy": ["piano"], "Di": ["kite"]})
            processes["Di"].send_signal(signal.SIGINT)
            assert processes["Di"].wait(60) == 0
            run.stop.set()
            result = running.result(120)
        finally:
            run.stop.set()
            for process in processes.values():
                process.kill()
                process.wait()
    assert result.allocation == {"Ada": ["bike"], "Cy": ["piano"]}
    assert result.details["left_with"] == {"Di": ["kite"]}
    assert result.welfare == pytest.approx(63**0.5)
