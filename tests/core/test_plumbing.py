"""What keeps a large live run cheap, checked by counting rather than timing."""

import functools
import json
import os
import resource
import signal
import subprocess
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

import haggler
from haggler.broker.turns import Turns
from haggler.collector.store import Store
from haggler.launch import api
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.drivers.simulator import Simulator
from haggler.launch.local import capacity
from haggler.protocol import limits
from haggler.protocol import transport as transports
from haggler.protocol.authentication import SharedSecret
from haggler.protocol.messages import Alive, Done, Heartbeat
from haggler.protocol.wire import Codec


def json_of(arguments, **settings):
    command = [sys.executable, "-m", "haggler.launch.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def heartbeats_of_users(pace):
    """In a minute of a market that makes a deal every `pace` seconds."""
    beats = Counter()

    class Counting(Simulator):
        def post(self, sender, recipient, message):
            beats[sender] += isinstance(message, Heartbeat)
            super().post(sender, recipient, message)

    rules = {"tolerance": 0, "max_rounds": 1000}
    scenario = sources.load(mechanism="auction", strategy="bayes", agents=3, rules=rules).scenario
    economy, store = mechanisms.economy_of("auction"), Store(None, writer=True)
    Counting(replace(economy.plan(scenario), pace=pace), economy.slices(scenario), store).run(until=60)
    assert not store.roster().departed and not store.progress().silent
    return [beats[user.name] for user in scenario.users]


def test_an_agent_that_keeps_dealing_sends_no_heartbeats_and_is_not_missed():
    assert heartbeats_of_users(pace=1.0) == [1, 1, 1]
    assert heartbeats_of_users(pace=600.0) == [30, 30, 30]


@pytest.mark.parametrize(("agents", "retry"), [(2, 0.5), (200, 0.5), (600, 1.5), (4000, 2.5)])
def test_waits_grow_with_the_crowd_up_to_a_bound(agents, retry):
    assert limits.Timing().for_crowd(agents).retry == retry


def test_the_broker_imports_no_graph_library_and_the_launcher_starts_without_zeromq():
    code = "import sys, haggler.broker.broker, haggler.launch.local.supervisor; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"networkx", "numpy", "zmq"} & set(done.stdout.split())


def test_a_run_that_just_fits_the_descriptor_limit_converges():
    users = 60
    most = users + 1 + limits.RESERVED_DESCRIPTORS
    result = json_of(
        ["run", "--mechanism=share", f"--agents={users}", "--json"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (most, most)),
    )
    assert (result["status"], len(result["allocation"])) == ("converged", users)


def test_a_transport_closes_although_zeromq_never_finishes(monkeypatch):
    transport = transports.Transport("a", Codec([Alive]), SharedSecret(b"secret"))
    context, entered, released = transport._context, threading.Event(), threading.Event()
    monkeypatch.setattr(transports, "_CLOSING_SECONDS", 0.01)
    transport._context = SimpleNamespace(term=lambda: (entered.set(), released.wait()))
    try:
        transport.close()
        assert entered.wait(60)
    finally:
        released.set()
        context.term()


@pytest.mark.parametrize(
    ("mechanism", "strategy", "rules"),
    [
        ("share", "projection", {"tolerance": 0, "max_rounds": 300}),
        ("share", "projection", {}),
        ("share", "probe", {}),
        ("auction", "inclusive", {}),
    ],
)
def test_spare_rounds_save_turns_and_change_no_result(monkeypatch, mechanism, strategy, rules):
    def run(spare):
        turns, begin = [], Turns.begin
        with monkeypatch.context() as patch:
            patch.setattr(limits, "SPARE_ROUNDS", spare)
            patch.setattr(Turns, "begin", lambda *given: turns.append(begin(*given)))
            r = haggler.run(mechanism=mechanism, strategy=strategy, agents=6, rules=rules, simulate=True)
        history = [(point.round, point.welfare) for point in r._history]
        return len(turns), (r.status, r.rounds, r.deals, r.messages, r.allocation, r.agents, history)

    (fewer, result), (turns, expected) = run(64), run(0)
    assert result == expected
    assert fewer <= turns == expected[1]
    assert fewer < 20 or not rules


def test_an_agent_cannot_claim_more_rounds_than_it_was_lent():
    class Boasting(Simulator):
        def post(self, sender, recipient, message):
            super().post(
                sender, recipient, replace(message, ahead=10**9) if isinstance(message, Done) else message
            )

    scenario = sources.load(mechanism="share", agents=3, rules={"tolerance": 0, "max_rounds": 200}).scenario
    economy, store = mechanisms.economy_of("share"), Store(None, writer=True)
    assert Boasting(economy.plan(scenario), economy.slices(scenario), store).run()
    assert (store.progress().state, store.progress().rounds) == ("limit", 200)


@pytest.mark.parametrize(
    ("room", "lacking"),
    [("_free_bytes", "MiB of memory"), ("_free_threads", "processes"), ("_descriptors", "descriptors")],
)
def test_a_run_too_large_for_the_machine_is_refused_before_it_starts(monkeypatch, tmp_path, room, lacking):
    monkeypatch.setattr(capacity, room, lambda: 25)
    with pytest.raises(haggler.InputError, match=f"40 agents need .* {lacking}.*`simulate`.*haggler compose"):
        haggler.run(mechanism="share", agents=40, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert haggler.run(mechanism="share", agents=40, simulate=True).status == "converged"


def test_the_connections_of_a_complete_graph_count_as_memory(monkeypatch):
    monkeypatch.setattr(capacity, "_free_bytes", lambda: 4000 * 2**20)
    monkeypatch.setattr(capacity, "_free_threads", lambda: None)
    with pytest.raises(haggler.InputError, match="300 agents need about 5,465 MiB"):
        api.prepare(None, mechanism="barter", agents=300)
    assert api.prepare(None, mechanism="barter", agents=300, options={"contacts": "ring"}).mode == "live"


ENDLESS_REFERENCE = """
import sys, threading
from haggler.economy.share.central import ShareEconomy
from haggler.strategies import ShareUser

class Unused(ShareUser):
    name = "unused"

if sys.argv[0].endswith("reference.py"):
    ShareEconomy.references = lambda *_: threading.Event().wait()
"""


def test_a_reference_that_never_comes_does_not_hold_up_the_result(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS_REFERENCE)
    command = ["run", "--mechanism=share", "--agents=2", "--set=reference_seconds=1", "--json"]
    result = json_of([*command, "--plugin", tmp_path / "endless.py"])
    assert (result["status"], result["reference"], result["gap"]) == ("converged", None, None)
    assert "No reference was found in time" in result["details"]["remarks"][0]


def test_a_ctrl_c_that_reaches_a_helper_before_it_has_its_own_group_does_not_end_it(monkeypatch):
    def interrupted():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(subprocess, "Popen", functools.partial(subprocess.Popen, preexec_fn=interrupted))
    assert haggler.run("uplink").status == "converged"
