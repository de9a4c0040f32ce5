"""Faults that only real processes show: signals, a dead launcher, a full disk."""

import json
import os
import resource
import signal
import subprocess

import psutil
import pytest
from typer.testing import CliRunner

from haggler import InputError
from haggler.agents.agent import Agent
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.cli import app
from haggler.launch.soak import live
from haggler.launch.soak.folder_checks import check_folder
from haggler.launch.soak.processes import LiveRun, alive, send, until
from haggler.launch.soak.trial import Trial
from haggler.launch.soak.true_state import TrueState
from haggler.protocol.limits import Timing
from haggler.protocol.messages import BROKER

# In `trap`, both users on b and d: 20 − 3·√6 − 6. One user alone on c and d: 10 − 4.5 − 3.
BOTH, ALONE = 20 - 3 * 6**0.5 - 6, 2.5
ENDLESS = ("--set", "tolerance=0", "--set", "max_rounds=1000000")
PLUGIN = """
import os, time
from haggler.strategies import ContractsUser

class Odd(ContractsUser):
    name = "odd"
    def {}(self, *arguments):
        {}
"""


@pytest.fixture
def run(tmp_path):
    run = LiveRun(tmp_path)
    yield run
    run.kill_all()


def start(run, *more, source="trap", pace=1):
    run.start(
        "run",
        source,
        "--out",
        run.folder.path,
        "--json",
        "--pace",
        pace,
        "--set",
        "reference_seconds=0",
        *more,
    )


def with_odd_user(tmp_path, method, body):
    scenario = sources.to_plain(sources.load("trap").scenario)
    scenario["users"][0]["strategy"] = "odd"
    (tmp_path / "odd.json").write_text(json.dumps(scenario))
    (tmp_path / "odd.py").write_text(PLUGIN.format(method, body))
    return tmp_path / "odd.json", ("--plugin", tmp_path / "odd.py")


async def result_of(run, status=0):
    assert await run.ended() == status, run.errors.read_text()
    return json.loads(run.output.read_text())


async def assert_converges_whole(run):
    assert (await result_of(run))["welfare"] == pytest.approx(BOTH)
    check_folder(run.folder, TrueState(sources.load(run.folder.scenario).scenario), "converged")


def resume(run):
    run.start("resume", run.folder.path, "--json", "--pace", 0)


def haggler(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def states(run):
    return {p["name"]: p["state"] for p in json.loads(haggler("ps", run.folder.path, "--json").stdout)}


async def kill_and_see_restarted(run, name):
    victim = await until(lambda: run.parts().get(name), name)
    victim.kill()
    await until(lambda: run.parts().get(name, victim) != victim, f"{name} to be started again")


async def test_every_part_comes_back_from_kill_9_and_the_run_converges(run):
    start(run, "--set", "durable=true", pace=2)
    await run.negotiating(deals=1)
    for name in ("u1", "d", "collector", "broker"):
        await kill_and_see_restarted(run, name)
    await assert_converges_whole(run)


async def test_an_agent_that_keeps_crashing_is_dropped_and_named(run, tmp_path):
    source, plugin = with_odd_user(tmp_path, "declare", "os._exit(9)")
    start(run, *plugin, source=source, pace=0)
    result = await result_of(run)
    assert result["details"]["departed"] == {"u1": "it kept crashing: exit status 9"}
    assert (result["status"], result["welfare"]) == ("converged", pytest.approx(ALONE))
    assert states(run)["u1"] == "dropped"


async def test_a_silent_agent_is_dropped_and_named_and_its_process_ended(run):
    start(run, "--set", "silence_seconds=5")
    await run.negotiating()
    run.parts()["u1"].suspend()
    result = await result_of(run)
    assert result["details"]["departed"] == {"u1": "it was silent for 5 seconds"}
    assert (result["status"], result["welfare"]) == ("converged", pytest.approx(ALONE))
    assert states(run)["u1"] == "dropped"


async def test_a_hung_collector_is_started_again_and_no_final_state_is_lost(run):
    start(run, "--set", "silence_seconds=10")
    await run.negotiating()
    run.parts()["collector"].suspend()
    await assert_converges_whole(run)
    assert "The collector hung, and was started again." in run.output.read_text()


async def test_shutdown_is_bounded_and_names_a_hung_agent(run):
    start(run, *ENDLESS)
    await run.negotiating(deals=2)
    run.parts()["c"].suspend()
    run.launcher.terminate()
    result = await result_of(run, 130)
    assert "Killed, after not stopping when told to: c." in result["details"]["remarks"]
    assert sum(agent["paid"] for agent in result["agents"].values()) == pytest.approx(0, abs=1e-9)


async def test_an_agent_that_fails_to_start_is_named_with_its_error(run, tmp_path):
    source, plugin = with_odd_user(tmp_path, "__init__", "raise SystemExit('no licence')")
    start(run, *plugin, source=source)
    assert await run.ended() == 1
    assert "u1 failed to start" in run.errors.read_text()
    assert "SystemExit: no licence" in run.errors.read_text()


async def test_ctrl_c_while_agents_gather_gives_the_starting_allocation(run, tmp_path):
    source, plugin = with_odd_user(tmp_path, "__init__", "time.sleep(600)")
    start(run, *plugin, source=source)
    await until(run.parts, "the first process")
    os.killpg(run.launcher.pid, signal.SIGINT)
    result = await result_of(run, 130)
    assert (result["status"], result["allocation"]) == ("interrupted", {"u1": None, "u2": None})


async def test_ctrl_c_before_any_agent_has_started_leaves_a_run_to_resume(run):
    start(run)
    await until(run.folder.info.exists, "the folder")
    os.killpg(run.launcher.pid, signal.SIGINT)
    assert (await result_of(run, 130))["status"] == "interrupted"
    resume(run)
    await assert_converges_whole(run)


async def test_processes_go_with_their_launcher_and_resume_goes_on_once(run):
    start(run, pace=30)
    await run.negotiating(deals=1)
    refusal = haggler("resume", run.folder.path).exception
    assert isinstance(refusal, InputError) and "still going on" in str(refusal)
    assert set(states(run).values()) == {"running"}
    run.parts()["u2"].suspend()
    run.launcher.kill()
    await run.ended()
    assert set(states(run).values()) == {"exited"}
    resume(run)
    await assert_converges_whole(run)
    saved = run.folder.result.read_text()
    assert json.loads(haggler("resume", run.folder.path, "--json").stdout) == json.loads(saved)
    assert run.folder.result.read_text() == saved


async def test_resume_after_every_process_was_killed_every_journal_torn_and_the_store_ruined(run):
    start(run, pace=30)
    await run.negotiating(deals=2)
    run.kill_all()
    await run.ended()
    whole = {path: path.read_bytes() for path in run.folder.journal(BROKER).parent.iterdir()}

    run.folder.journal("d").write_bytes(b"")
    refusal = haggler("resume", run.folder.path).exception
    assert isinstance(refusal, InputError) and 'journals of "d" and the broker disagree' in str(refusal)

    for path, content in whole.items():
        path.write_bytes(content[:-7])
    for path in run.folder.path.glob("store.sqlite*"):
        path.write_bytes(b"rubbish" * 1000)
    resume(run)
    await assert_converges_whole(run)


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
async def test_a_part_that_cannot_write_fails_the_run_with_the_cause_and_nobody_is_dropped(run):
    start(run, pace=30)
    await run.negotiating(deals=1)
    node = run.parts()["d"]
    # Its next life inherits the limit, and must journal its start.
    node.parent().rlimit(resource.RLIMIT_FSIZE, (1, 1))
    node.kill()
    assert await run.ended() == 1
    assert "d cannot write" in run.errors.read_text()
    assert "File too large. Make room" in run.errors.read_text()
    resume(run)
    await assert_converges_whole(run)


async def test_a_full_disk_is_named_and_the_run_goes_on_once_there_is_room(run):
    disk = run.folder.path
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("this account may not mount a small file system")
    try:
        start(run, pace=30)
        await run.negotiating(deals=1)
        with pytest.raises(OSError, match="No space"):
            (disk / "ballast").write_bytes(bytes(2**23))
        assert await run.ended() == 1
        assert "No space left on device" in run.errors.read_text()
        assert "Traceback" not in run.errors.read_text()
        (disk / "ballast").unlink()
        resume(run)
        await assert_converges_whole(run)
    finally:
        run.kill_all()
        subprocess.run(["umount", "--lazy", disk], check=True)


async def test_no_process_outlives_the_fork_server_even_a_stopped_one(run):
    start(run, *ENDLESS)
    await run.negotiating()
    agent = run.parts()["u1"]
    agent.suspend()
    send(agent.parent(), signal.SIGKILL)
    assert await run.ended() == 1
    assert not alive(agent)
    assert "haggler resume" in run.errors.read_text()


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
async def test_a_simulated_run_resumes_too(run, number, status):
    start(run, "--simulate", pace=30)
    await until(lambda: (progress := run.progress()) and progress.deals, "a deal")
    send(run.launcher, number)
    assert await run.ended() == status
    result = json.loads(haggler("resume", run.folder.path, "--json", "--pace", 0).stdout)
    # Each user takes c, and then both move to b; no deal is made twice.
    assert (result["status"], result["deals"], result["welfare"]) == ("converged", 5, pytest.approx(BOTH))


@pytest.mark.parametrize("durable", [False, True])
def test_a_durable_agent_flushes_even_the_record_of_its_start(durable):
    state = TrueState(sources.load("trap", rules={"durable": durable}).scenario)
    agent = Agent(mechanisms.negotiator_for(state.slices["u1"]), None, "", timing=Timing())
    assert agent.effects.records and agent.effects.durable == durable


async def test_a_live_soak_trial_converges_under_signals():
    report = await live.run_trial(Trial("share", 1))
    assert report.failure is None
    assert report.counts["kills"] > 0
