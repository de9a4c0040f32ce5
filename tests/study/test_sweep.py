"""`haggler sweep` on real Dask processes."""

import json
import logging
import os
import signal
import sys
import threading
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import distributed
import psutil
import pytest

from haggler import InputError, RunError
from haggler.launch.cli import app
from haggler.launch.study.cluster import carry_out, check_address, connect

TRAP = Path(__file__).resolve().parents[2] / "examples" / "trap.toml"
PLUGIN = """
import os, pathlib, time
from haggler.agents.contracts.strategy import ContractsUser

class Shy(ContractsUser):
    name = "shy"
    def declare(self, value):
        return value * SHARE

class Fatal(ContractsUser):
    name = "fatal"
    def declare(self, value):
        os._exit(1)

class Broken(ContractsUser):
    name = "broken"
    def declare(self, value):
        raise KeyError("oops")

class Gated(ContractsUser):
    name = "gated"
    def declare(self, value):
        while pathlib.Path(__file__).with_name("closed").exists():
            time.sleep(0.02)
        return value
"""


def write(bench, study, share=0):
    (bench.folder / "study.toml").write_text(study)
    (bench.folder / "plugin.py").write_text(PLUGIN.replace("SHARE", str(share)))
    return "sweep", "study.toml", "--plugin", "plugin.py"


def test_one_local_worker_and_a_cluster_of_two_write_the_same_bytes(bench):
    (bench.folder / "mine.toml").write_text(TRAP.read_text())
    study = """
        seeds = 3
        history = "welfare"
        [[grid]]
        strategy = ["buyback", "myopic"]
        agents = [2, 4]
        rules.penalty = {uniform = [0.7, 1]}
        [[grid]]
        source = "mine.toml"
        strategy = "shy"
    """
    sweep = write(bench, study)
    # The cluster's processes start in a folder that does not hold the source.
    far = bench.folder / "far"
    far.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common = [*loopback, "--scheduler-file", "scheduler.json"]
    bench.start(*common, "--port", 0, module="distributed.cli.dask_scheduler", cwd=far)
    bench.wait_for(lambda: any(path.read_text().endswith("}") for path in far.glob("scheduler.json")))
    for _ in range(2):
        bench.start(*common, "--no-nanny", "--nthreads", 1, module="distributed.cli.dask_worker", cwd=far)
    address = json.loads((far / "scheduler.json").read_text())["address"]
    for worker in bench.started[1:]:
        assert any("Registered to" in line for line in worker.stdout)

    bench.haggler(*sweep, "--out", "one", "--workers", 1)
    bench.haggler(*sweep, "--out", "two", "--scheduler", address)

    for name in ("runs.csv", "summary.csv", "history.csv"):
        assert (bench.folder / "one" / name).read_bytes() == (bench.folder / "two" / name).read_bytes()
    rows = bench.rows("two/runs.csv")
    assert [row["seed"] for row in rows] == ["1", "2", "3"] * 5
    # A user that declares a value of nothing buys nothing.
    assert [float(row["welfare"]) for row in rows[-3:]] == [0, 0, 0]
    assert bench.hosts() == {"127.0.0.1"}

    # An edit to the plug-in reaches both the logbook and workers that had imported it.
    bench.haggler(*write(bench, study, share=1), "--out", "two", "--scheduler", address)
    assert [float(row["welfare"]) for row in bench.rows("two/runs.csv")[-3:]] == [pytest.approx(6.651531)] * 3

    # A scheduler that dies under way is an error in one line, and the rows so far stay.
    (bench.folder / "study.toml").write_text('source = "trap"\nseeds = 5000')
    process, logbook = (
        bench.start(*sweep, "--out", "cut", "--scheduler", address),
        bench.folder / "cut/logbook.jsonl",
    )
    bench.wait_for(lambda: logbook.exists() and logbook.read_text().count("\n") > 2)
    bench.started[0].kill()
    output = process.communicate()[0]
    assert process.returncode == 1 and "goes on from here" in output and "Traceback" not in output, output
    assert len(bench.rows("cut/runs.csv")) >= 2


def test_ctrl_c_keeps_the_finished_runs_and_the_same_command_does_only_the_rest(bench):
    study = 'source = "trap"\nseeds = 6\ngrid.strategy = ["buyback", "gated"]'
    sweep = (*write(bench, study), "--out", "out", "--workers", 2)
    logbook, gate = bench.folder / "out" / "logbook.jsonl", bench.folder / "closed"
    gate.touch()
    process = bench.start(*sweep)
    bench.wait_for(lambda: logbook.exists() and logbook.read_text().count("\n") > 1)
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=200)[0]
    assert process.returncode == 130, output
    assert "Traceback" not in output
    bench.wait_for(lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children))
    kept = bench.rows("out/runs.csv")
    assert {(row["strategy"], row["status"]) for row in kept} == {("buyback", "converged")}

    gate.unlink()
    assert f"{len(kept)} of 12 runs are in the logbook already" in bench.haggler(*sweep)
    assert [float(row["welfare"]) for row in bench.rows("out/runs.csv")] == [pytest.approx(6.651531)] * 12
    assert logbook.read_text().count("\n") == 1 + 12


def test_a_run_that_kills_its_worker_or_loses_an_agent_spoils_no_other(bench):
    study = 'source = "trap"\ngrid.strategy = ["fatal", "broken", "buyback"]'
    output = bench.haggler(*write(bench, study), "--out", "out", "--workers", 1, status=1)
    fatal, broken, sound = bench.rows("out/runs.csv")
    assert "its worker died" in fatal["error"]
    assert "oops" in broken["dropped_first"]
    assert (float(sound["welfare"]), sound["error"]) == (pytest.approx(6.651531), "")
    assert "The first (strategy = fatal, seed 1)" in output


@pytest.mark.parametrize("address", ["", "inproc://x/1/1", "127.0.0.1", "tcp://:8786", "127.0.0.1:99999"])
def test_a_scheduler_needs_a_host_and_a_port(address):
    with pytest.raises(InputError, match="expected tcp://HOST:PORT"):
        check_address(address)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RunError, match=r"need distributed; .* pip install '\.\[study\]'"):
        app(["sweep", "study.toml", "--out", str(tmp_path)], standalone_mode=False)


def test_a_scheduler_lost_while_a_run_is_handed_over_is_one_line_and_no_log(monkeypatch):
    def submit(*_, **__):
        raise distributed.client.ClosedClientError("Client is closed.\nIt can send nothing.")

    client = SimpleNamespace(status="running", nthreads=dict, run=lambda *_, **__: {}, submit=submit)
    monkeypatch.setattr(distributed, "Client", lambda *_, **__: nullcontext(client))
    logs = [logging.getLogger(f"distributed.{part}") for part in ("batched", "client", "core", "comm.tcp")]
    with connect("tcp://127.0.0.1:1", 1) as connected:
        assert not any(log.isEnabledFor(logging.ERROR) for log in logs)
        runs = [SimpleNamespace(trial=lambda plugins: None)]
        with pytest.raises(RunError, match=r"closed\. It can send nothing.*goes on from here"):
            next(carry_out(connected, runs, (), threading.Event(), lambda threads: None))
    assert all(log.isEnabledFor(logging.ERROR) for log in logs)
