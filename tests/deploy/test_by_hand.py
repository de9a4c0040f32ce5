"""Real processes, each started with its own key, on loopback."""

import ast
import json
import math
import resource
import signal
import socket
import sys
from pathlib import Path

import psutil
import pytest
import zmq
from markets import demand, market

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.deploy.keys import read_secret, save_key
from haggler.launch.output.export import write_scenario
from haggler.protocol.messages import BROKER, LAUNCHER, TO_AGENT, Drop, Finish, Hello, Peer, Stop
from haggler.protocol.wire import Codec

BARE_AGENT = Path(__file__).resolve().parents[2] / "examples" / "bare_agent.py"
NODE = {"name": "hub", "cost": {"kind": "power", "scale": 3, "exponent": 0.5}}
USERS = [
    {"name": "ann", "traffic": 4, "value": 20, "paths": [["hub"]]},
    {"name": "bob", "traffic": 5, "value": 30, "paths": [["hub"]]},
]


class Parties:
    def __init__(self, start, folder, free_port):
        self.start, self.folder = start, folder
        self.broker_port, self.collector_port = free_port(), free_port()
        for role, name in [("broker", ""), ("collector", ""), *(("agent", n) for n in ("ann", "bob", "hub"))]:
            save_key(folder / "keys", role, name, "")
        self.write("all.json", [NODE], USERS)

    def write(self, file, nodes, users):
        rules = {"activation": "round-robin", "silence_seconds": 120}
        scenario = {"mechanism": "contracts", "rules": rules, "nodes": nodes, "users": users}
        (self.folder / file).write_text(json.dumps(scenario))

    def broker(self, *more, **options):
        places = ("--bind", f":{self.broker_port}", "--collector", f":{self.collector_port}")
        return self.start("broker", "--key", "keys/broker.key", "--admit", "keys", *places, *more, **options)

    def collector(self, *more):
        keys = ("--key", "keys/collector.key", "--admit", "keys")
        return self.start("collector", *keys, "--bind", f":{self.collector_port}", "--out", "run", *more)

    def agent(self, name, *more, file="all.json", keys="keys"):
        own = ("--key", f"{keys}/{name}.key", "--broker-key", "keys/broker.pub")
        return self.start("agent", file, *own, "--broker", f":{self.broker_port}", *more)

    def bare_hub(self):
        return self.start(
            *("--key", "keys/hub.key", "--broker-key", "keys/broker.pub"),
            *("--broker", f"127.0.0.1:{self.broker_port}", "--contacts", "ann", "bob"),
            *("--scale", 3, "--exponent", 0.5),
            script=BARE_AGENT,
        )

    def result(self):
        return json.loads((self.folder / "run" / "result.json").read_text())


@pytest.fixture
def parties(start, tmp_path, free_port):
    return Parties(start, tmp_path, free_port)


def test_parties_who_share_no_scenario_reach_a_deal_through_a_late_broker(parties):
    # Each file has only its owner's true figures.
    blank_node = NODE | {"cost": {"kind": "linear", "slope": 0}}
    parties.write("ann.json", [blank_node], [USERS[0]])
    parties.write("bob.json", [blank_node], [USERS[1]])
    parties.write("hub.json", [NODE], [user | {"traffic": 1, "value": 0} for user in USERS])
    agents = [parties.agent(name, file=f"{name}.json") for name in ("ann", "bob", "hub")]
    collector = parties.collector()
    agents[0].says(f"cannot reach the broker at tcp://127.0.0.1:{parties.broker_port}: nothing listens there")
    broker = parties.broker("--mechanism", "contracts", "--set", "activation=round-robin")

    table = collector.ends()
    for part in (broker, *agents):
        part.ends()
    result = parties.result()
    assert (result["status"], result["reference"]) == ("converged", None)
    assert result["welfare"] == pytest.approx(20 + 30 - 3 * math.sqrt(4 + 5))
    assert "round 1: ann now has [hub] and pays 6; welfare 14\n" in collector.log
    assert "round 2: bob now has [hub] and pays 3; welfare 41\n" in collector.log
    assert "welfare 41, no reference" in table and (parties.folder / "run" / "allocation.csv").exists()

    again = parties.agent("ann", file="ann.json")
    again.ends()
    assert "is over (converged)" in again.log


def test_the_bare_agent_takes_part_and_parts_that_were_stopped_go_on(parties):
    collector = parties.collector("all.json", "--json")
    hub, ann, bob = parties.bare_hub(), parties.agent("ann"), parties.agent("bob")
    collector.says("the collector waits")
    broker = parties.broker("all.json", "--pace", 1)
    collector.says("ann now has [hub]")
    broker.process.terminate()
    bob.process.terminate()
    hub.process.kill()
    collector.process.terminate()
    so_far = json.loads(collector.ends(143))
    assert (so_far["status"], so_far["allocation"]["ann"]) == ("interrupted", ["hub"])
    resumed = parties.start("resume", "run")
    resumed.ends(2)
    assert "start each again" in resumed.log
    for part, status in ((broker, 143), (bob, 143), (hub, -signal.SIGKILL)):
        part.ends(status)

    broker, hub, bob = parties.broker("all.json", "--pace", 1), parties.bare_hub(), parties.agent("bob")
    result = json.loads(parties.collector("all.json", "--json").ends())
    assert hub.ends() == "converged\n"
    for part in (broker, ann, bob):
        part.ends()
    assert result["allocation"] == {"ann": ["hub"], "bob": ["hub"]} and "departed" not in result["details"]
    assert result["agents"]["hub"] == pytest.approx(
        {"role": "node", "strategy": "bare", "paid": -9, "utility": 0}
    )
    assert result["reference"] == pytest.approx({"kind": "optimum", "value": 41})


def test_the_bare_agent_imports_nothing_but_pyzmq_msgpack_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(BARE_AGENT.read_text())))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {"zmq", "msgpack"}


def test_ctrl_c_makes_an_agent_leave_and_the_broker_end_the_run(parties):
    broker = parties.broker("all.json", "--pace", 0.2, "--set", "tolerance=0")
    collector, hub, ann, bob = (
        parties.collector(),
        parties.bare_hub(),
        parties.agent("ann"),
        parties.agent("bob"),
    )
    collector.says("bob now has [hub]")
    bob.process.send_signal(signal.SIGINT)
    bob.ends()
    collector.says("hub carries 4")
    broker.process.send_signal(signal.SIGINT)
    broker.ends(130)
    collector.ends(130)
    ann.ends()
    assert hub.ends() == "interrupted\n"
    result = parties.result()
    assert (result["status"], result["details"]["departed"]) == ("interrupted", {"bob": "left"})
    assert result["welfare"] == pytest.approx(20 - 3 * math.sqrt(4))


def test_the_broker_obeys_neither_a_stranger_nor_an_admitted_agent(parties, keyed, wait_until):
    broker = parties.broker("all.json")
    save_key(parties.folder / "other", "agent", "ann", "")
    stranger = parties.agent("ann", keys="other")
    bob = keyed("bob", Codec(TO_AGENT), read_secret(parties.folder / "keys" / "bob.key"))
    public = read_secret(parties.folder / "keys" / "broker.key").public
    bob.learn({BROKER: Peer("broker", f"tcp://127.0.0.1:{parties.broker_port}", public)})
    for bob.name in ("bob", LAUNCHER):
        bob.send(BROKER, Stop())
        bob.send(BROKER, Drop("ann", "a rival"))
    bob.name = "bob"
    bob.send(BROKER, Hello(1, "user", "tcp://elsewhere.invalid:25", "contracts"))
    _, answer = wait_until(lambda: bob.receive(0.1))
    assert isinstance(answer, Finish) and "calls from 127.0.0.1" in answer.reason

    for line in ("forged sender", "not allowed from this sender", "from 127.0.0.1: unknown key"):
        broker.says(line)
    stranger.says("takes calls but does not answer: check that it admits this part's public key")
    assert (
        broker.process.poll() is None and "is here" not in broker.log and "out of the run" not in broker.log
    )


def test_an_agent_that_disagrees_on_a_rule_is_refused_and_may_come_again(parties):
    broker = parties.broker("all.json", "--set", "penalty=0.5", "--set", "paths=2")
    collector, ann = parties.collector("all.json"), parties.agent("ann", "--state", "ann")
    ann.ends(1)
    assert (
        "refused by the broker: this run has penalty = 0.5, but the agent's file has penalty = 0.0" in ann.log
    )
    assert not list((parties.folder / "ann").iterdir())
    broker.says('"ann" is refused')
    broker.says("warning: each agent takes paths from its own file")

    scenario = json.loads((parties.folder / "all.json").read_text())
    (parties.folder / "right.json").write_text(json.dumps(scenario | {"rules": {"penalty": 0.5}}))
    for name in ("ann", "bob", "hub"):
        parties.agent(name, "--state", name, file="right.json")
    collector.ends()
    assert parties.result()["welfare"] == pytest.approx(41)
    assert json.loads((parties.folder / "run/scenario.json").read_text())["rules"]["penalty"] == 0.5


def test_parts_go_on_with_a_market_that_failed_for_lack_of_its_node(parties):
    scenario = market(demand("ann", 1), demand("bob", 2), node={"name": "hub"}, tolerance=0, max_rounds=30)
    (parties.folder / "all.json").write_text(json.dumps(scenario))

    def start_all(*more):
        agents = [parties.agent(name, *more) for name in ("hub", "ann", "bob")]
        return parties.collector("all.json", *more), parties.broker("all.json", "--pace", 0.2, *more), *agents

    collector, broker, hub, *users = start_all()
    collector.says("round 1:")
    hub.process.send_signal(signal.SIGINT)
    for part, status in ((collector, 1), (broker, 1), (hub, 0), *((user, 0) for user in users)):
        part.ends(status)
    result = parties.result()
    assert (result["status"], result["agents"]["ann"]["paid"]) == ("failed", 0)
    again = parties.agent("ann")
    again.ends()
    assert "is over (failed). To go on, start every part again with --resume" in again.log
    for part in start_all("--resume"):
        part.ends()
    assert parties.result()["allocation"] == pytest.approx({"ann": 1 / 3, "bob": 2 / 3})


def test_a_port_in_use_is_named(parties):
    with socket.create_server(("127.0.0.1", parties.broker_port)):
        broker = parties.broker("all.json")
        broker.ends(1)
    assert f"cannot listen on tcp://127.0.0.1:{parties.broker_port}: the port is already in use" in broker.log


def test_a_descriptor_limit_below_the_number_of_agents_is_named(parties):
    for number in range(40):
        save_key(parties.folder / "keys", "agent", f"extra{number}", "")
    broker = parties.broker(
        "--mechanism", "contracts", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))
    )
    broker.ends(1)
    assert "43 agents need" in broker.log and "the descriptor limit is 40" in broker.log


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_every_mechanism_ends_under_keys_as_it_does_simulated(parties, mechanism):
    small = {"contracts": "trap", "rates": "braess"}.get(mechanism)
    size = {} if small else {"mechanism": mechanism, "agents": 3}
    scenario = sources.load(small, rules={"activation": "uniform"}, **size).scenario
    write_scenario(parties.folder / "all.json", scenario)
    agents = []
    for _, role, party in scenario.parties():
        stem = save_key(parties.folder / "keys", role, party.name, "").stem
        agents.append(parties.agent(stem))
    broker, collector = parties.broker("all.json"), parties.collector("all.json")
    for part in (collector, broker, *agents):
        part.ends()
    result, expected = parties.result(), haggler.run(scenario, simulate=True)
    print(*collector.log.splitlines()[1:4], sep="\n")
    assert (result["status"], result["allocation"]) == (expected.status, expected.allocation)
    assert result["details"].get("rejected", {}).keys() <= {"repeated"}


@pytest.mark.slow
def test_a_run_converges_while_an_admitted_party_floods_the_broker(parties):
    eve = read_secret(save_key(parties.folder / "keys", "agent", "eve", ""))
    broker, collector = parties.broker("all.json", "--pace", 1), parties.collector()
    agents = [parties.agent(name) for name in ("ann", "bob", "hub")]
    broker.says("is here")
    process = psutil.Process(broker.process.pid)
    before = peak = process.memory_info().rss
    envelope = b"\x94\x01\xa3eve\xa7\0broker\x82\xa4type\xa3bye\xa1x"
    frames = [b"\xc1", envelope + b"\x91" * 2**19, envelope + b"\0", bytes(2**22)]
    sent = 0
    with zmq.Context() as context, context.socket(zmq.DEALER) as flooder:
        flooder.curve_secretkey, flooder.curve_publickey = eve.secret.encode(), eve.public.encode()
        flooder.curve_serverkey = read_secret(parties.folder / "keys" / "broker.key").public.encode()
        flooder.linger, flooder.sndhwm = 0, 8
        flooder.connect(f"tcp://127.0.0.1:{parties.broker_port}")
        while broker.process.poll() is None and sent < 2**33:
            peak = max(peak, process.memory_info().rss)
            for frame in frames:
                if flooder.poll(100, zmq.POLLOUT):
                    flooder.send(frame)
                    sent += len(frame)
    for part in (broker, collector, *agents):
        part.ends()
    result = parties.result()
    print(
        f"{sent >> 20} MiB sent; the broker grew by {(peak - before) >> 20} MiB",
        result["details"]["rejected"],
    )
    assert result["status"] == "converged" and result["welfare"] == pytest.approx(41)
    assert result["details"]["rejected"].keys() >= {"malformed", "oversized", "too deeply nested"}
