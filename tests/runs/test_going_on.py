"""Runs that are paused, changed, cut by a limit or left without their node, and how they go on."""

import asyncio
import json
import os
import random
import signal

import pytest
from markets import demand, market

import haggler
from haggler.launch import api
from haggler.launch.soak.live import resume_torn
from haggler.launch.soak.processes import send, until
from haggler.launch.soak.trial import Report, Trial
from haggler.launch.storage import files
from haggler.launch.storage.folder import RunFolder

# In `trap`, both users on b and d: 20 − 3·√6 − 6.
BOTH = 14 - 3 * 6**0.5
ENDLESS = ("--set", "tolerance=0", "--set", "max_rounds=1000000")
modes = pytest.mark.parametrize("mode", [(), ("--simulate",)], ids=["live", "simulated"])


def start(run, *more, source="trap"):
    run.start("run", source, "--out", run.folder.path, "--json", *more)


async def result_of(run, status=0):
    assert await run.ended() == status, run.errors.read_text()
    return json.loads(run.output.read_text())


async def resumed(run, *more, status=0):
    run.start("resume", run.folder.path, "--json", "--pace", 0, *more)
    return await result_of(run, status)


async def dealing(run):
    await until(lambda: (progress := run.progress()) and progress.deals, "a deal")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@modes
async def test_a_changed_scenario_is_refused_and_goes_on_once_it_is_put_back(run, mode):
    start(run, "--pace", 30, *mode)
    await dealing(run)
    send(run.launcher, signal.SIGINT)
    await result_of(run, 130)
    original = run.folder.scenario.read_text()
    lowered, without = json.loads(original), json.loads(original)
    lowered["nodes"][2]["capacity"] = 2
    del without["users"][1]
    for changed, cause in (
        (lowered, '"d", capacity was not set, and is now 2'),
        (without, '"u2", its entry'),
    ):
        run.folder.scenario.write_text(json.dumps(changed))
        before = contents(run.folder.path)
        with pytest.raises(haggler.InputError, match=f"scenario.json: it was changed .*{cause}"):
            api.reopen(run.folder, [], {}).execute()
        assert contents(run.folder.path) == before
    run.folder.scenario.write_text(original)
    assert (await resumed(run))["welfare"] == pytest.approx(BOTH)


@modes
async def test_a_pause_of_every_process_counts_against_no_limit(run, mode):
    start(run, "--pace", 0.5, "--set", "max_seconds=6", "--set", "silence_seconds=6", *mode)
    await dealing(run)
    family = run.family()
    for process in family:
        send(process, signal.SIGSTOP)
    await asyncio.sleep(7)
    for process in family:
        send(process, signal.SIGCONT)
    result = await result_of(run)
    assert (result["status"], result["welfare"]) == ("converged", pytest.approx(BOTH))


def test_a_simulation_that_is_stopped_twice_goes_on_from_its_latest_journals(tmp_path):
    problem = {"mechanism": "rates", "agents": 30, "simulate": True, "rules": {"reference_seconds": 0}}
    run, stopped = api.prepare(None, **problem, out=tmp_path), []
    for _ in range(2):
        # It is looked at only after a fixed number of steps.
        run.stop.set()
        stopped.append(run.execute())
        run = api.reopen(RunFolder(tmp_path), [], {})
    result = run.execute()
    assert [each.status for each in (*stopped, result)] == ["interrupted", "interrupted", "converged"]
    assert 0 < stopped[0].deals < stopped[1].deals < result.deals
    assert result.welfare == pytest.approx(haggler.run(**problem).welfare)
    assert not (tmp_path / "earlier-store.sqlite").exists()


@modes
@pytest.mark.parametrize("limit", ["max_seconds", "max_rounds"])
async def test_resume_raises_a_limit_and_changes_no_other_rule(run, mode, limit):
    start(run, "--pace", 2, "--set", f"{limit}=1", *mode)
    assert (await result_of(run))["status"] == "limit"
    assert (await resumed(run))["status"] == "limit" and f"--set {limit}" in run.errors.read_text()
    with pytest.raises(
        haggler.InputError, match='cannot change "penalty" on the way; choose from "max_seconds"'
    ):
        api.reopen(run.folder, [], {"penalty": 1})
    with pytest.raises(haggler.InputError, match=f'did you mean "{limit}"'):
        api.reopen(run.folder, [], {limit[:-1]: 1000})
    result = await resumed(run, "--set", f"{limit}=1000")
    assert (result["status"], result["deals"], result["welfare"]) == ("converged", 5, pytest.approx(BOTH))
    assert json.loads(run.folder.scenario.read_text())["rules"][limit] == 1000


@pytest.mark.parametrize("mechanism", ["share", "auction"])
async def test_a_market_without_its_node_fails_with_nobody_paying_and_can_be_resumed(run, mechanism):
    problem = ("--mechanism", mechanism, "--agents", 3, "--set", "silence_seconds=4")
    run.start("run", *problem, "--out", run.folder.path, "--json", "--pace", 1)
    await run.negotiating(deals=1)
    node = next(
        process["name"]
        for process in json.loads(run.folder.processes.read_text())["processes"]
        if process["role"] == "node"
    )
    run.parts()[node].suspend()
    result = await result_of(run, 1)
    assert (result["status"], result["details"]["departed"]) == (
        "failed",
        {node: "it was silent for 4 seconds"},
    )
    assert {*result["allocation"].values(), *(agent["paid"] for agent in result["agents"].values())} == {0}
    assert "To go on: haggler resume" in run.errors.read_text()
    result = await resumed(run)
    assert result["status"] == "converged" and "departed" not in result["details"]
    assert result["gap"] < 1e-6


async def test_a_refused_newcomer_leaves_nothing_and_a_killed_one_goes_on(run, runs, tmp_path):
    house, guest = tmp_path / "house.json", tmp_path / "guest.json"
    house.write_text(json.dumps(market(demand("a", 1))))
    start(run, "--pace", 0.1, "--set", "settle_every=1", *ENDLESS, source=house)
    await run.negotiating()

    def join(scenario):
        guest.write_text(json.dumps(scenario))
        agent = runs()
        agent.start("agent", guest, "--join", run.folder.path)
        return agent

    refused = join({"mechanism": "barter", "goods": ["kite"], "users": [{"name": "b", "values": [1]}]})
    assert await refused.ended() == 1 and "negotiates share, not barter" in refused.errors.read_text()
    assert not run.folder.slice("b").exists() and not run.folder.journal("b").exists()

    first = join(market(demand("b", 2)))
    await until(lambda: "in the run" in first.errors.read_text(), "the newcomer")
    twin = join(market(demand("b", 2)))
    assert await twin.ended() == 2 and 'already has an agent named "b"' in twin.errors.read_text()
    first.kill_all()
    richer = join(market(demand("b", 3)))
    assert await richer.ended() == 2 and "max_price was 2.0, and is now 3.0" in richer.errors.read_text()
    again = join(market(demand("b", 2)))
    await until(lambda: "in the run" in again.errors.read_text(), "the newcomer's return")
    rounds = run.progress().rounds
    await until(lambda: run.progress().rounds > rounds + 20, "the market to settle")
    send(run.launcher, signal.SIGINT)
    assert (await result_of(run, 130))["allocation"] == pytest.approx({"a": 1 / 3, "b": 2 / 3})
    assert await again.ended() == 0


async def test_resume_starts_no_agent_that_was_never_admitted(run):
    start(run, "--pace", 30)
    await dealing(run)
    run.kill_all()
    stray = json.loads(run.folder.slice("u1").read_text()) | {"name": "stray"}
    run.folder.slice("stray").write_text(json.dumps(stray))
    assert list((await resumed(run))["allocation"]) == ["u1", "u2"]


async def test_files_that_a_power_cut_emptied_are_made_anew(run):
    start(run, "--set", "durable=true")
    before = await result_of(run)
    for path in (run.folder.plan, run.folder.result, run.folder.processes, *run.folder.slices.iterdir()):
        path.write_bytes(b"")
    after = await resumed(run)
    assert (after["status"], after["allocation"], after["deals"]) == ("converged", before["allocation"], 5)


@pytest.mark.parametrize("durable", [False, True])
def test_a_durable_run_flushes_its_scenario_plan_and_result(tmp_path, monkeypatch, durable):
    flushed = []
    monkeypatch.setattr(
        files, "flush_to_disk", lambda descriptor: flushed.append(os.fstat(descriptor).st_ino)
    )
    haggler.run("trap", rules={"durable": durable}, simulate=True, out=tmp_path)
    folder = RunFolder(tmp_path)
    for path in (folder.info, folder.scenario, folder.plan, folder.result, tmp_path / "allocation.csv"):
        assert (path.stat().st_ino in flushed) == durable, path


async def test_the_soak_s_tear_can_lose_a_record_and_the_run_still_ends_true(run):
    class Deepest(random.Random):
        def randint(self, least, most):
            return most

    start(run, "--pace", 30)
    await run.negotiating(deals=2)
    run.kill_all()
    report = Report(Trial("contracts", 0))
    await resume_torn(run, Deepest(1), ("--json", "--pace", "0"), report, spared=None)
    assert report.counts["records lost"] > 0
    assert (await result_of(run))["welfare"] == pytest.approx(BOTH)
