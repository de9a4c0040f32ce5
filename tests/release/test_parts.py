"""Parts of the release and of today, started by hand with the release's keys, on loopback."""

import json
import signal
import socket

import pytest

pytestmark = pytest.mark.release

# A user with it makes no deal before the stop, however late that comes.
WAITING = """
import os
from haggler.strategies import ContractsUser

class Waiting(ContractsUser):
    name = "waiting"

    def declare(self, value):
        return value if os.path.exists("go-on") else 0.0
"""


def reserved_address():
    """A closed connection lingers on its port, so the system gives that only to one who asks for it."""
    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()):
        listener.accept()[0].close()
        return f"127.0.0.1:{listener.getsockname()[1]}"


def start_parts(start, hosts, agents, *more, pace=0):
    """The collector, the broker and the agents. `agents` gives each name its version."""
    broker, collector = reserved_address(), reserved_address()

    def part(haggler, command, name, *words):
        return start(haggler, command, "scenario.json", "--key", f"keys/{name}.key", *words, *more)

    served = ("--admit", "keys", "--bind")
    calling = ("--broker-key", "keys/broker.pub", "--broker", broker)
    return [
        part(hosts, "collector", "collector", *served, collector, "--out", "run", "--json"),
        part(hosts, "broker", "broker", *served, broker, "--collector", collector, "--pace", pace),
        *(part(haggler, "agent", name, *calling) for name, haggler in agents.items()),
    ]


def until(parts, condition):
    """A part that fails meanwhile fails the test at once, with its log."""
    parts[0].until(lambda: condition() or any(part.child.poll() for part in parts))
    assert [part.log for part in parts if part.child.poll()] == []


@pytest.mark.parametrize(
    "from_release", [slice(None), slice(0, None, 2), slice(1, None, 2)], ids=["all", "some", "the others"]
)
def test_the_releases_agents_negotiate_with_todays_parts(release, today, start, example, from_release):
    scenario, expected = example
    names = list(expected["agents"])
    release("keys", *names, "--broker", "--collector", "--out", "keys", folder=scenario.parent)
    agents = dict.fromkeys(names, today) | dict.fromkeys(names[from_release], release)
    parts = start_parts(start, today, agents)
    until(parts, lambda: parts[0].child.poll() is not None)
    output, *_ = [part.ends() for part in parts]
    result = json.loads(output)
    assert (result["status"], result["allocation"]) == (expected["status"], expected["allocation"])
    for name in names:
        assert result["agents"][name]["paid"] == pytest.approx(expected["agents"][name]["paid"])
    assert "departed" not in result["details"]
    assert result["details"].get("rejected", {}).keys() <= {"repeated"}


@pytest.mark.parametrize("from_release", ["u1", "n"])
def test_a_node_pays_the_penalty_if_it_or_its_user_is_the_releases(
    release, today, start, tmp_path, from_release
):
    scenario = {
        "mechanism": "contracts",
        "strategy": "myopic",
        "rules": {"activation": "round-robin", "penalty": 0.5, "max_rounds": 2},
        "nodes": [{"name": "n", "cost": {"kind": "power", "exponent": 2}}],
        "users": [{"name": name, "traffic": 1, "value": 9, "paths": [["n"]]} for name in ("u1", "u2")],
    }
    (tmp_path / "scenario.json").write_text(json.dumps(scenario))
    release("keys", "u1", "u2", "n", "--broker", "--collector", "--out", "keys", folder=tmp_path)
    parts = start_parts(start, today, dict.fromkeys(("u1", "u2", "n"), today) | {from_release: release})
    until(parts, lambda: parts[0].child.poll() is not None)
    output, *_ = [part.ends() for part in parts]
    # u1 pays 1, and is evicted for u2's offer of 3. Both sides must book the same penalty.
    paid = {name: agent["paid"] for name, agent in json.loads(output)["agents"].items()}
    assert paid == {"u1": -0.5, "u2": 3, "n": -2.5}


def test_parts_that_the_release_paused_go_on_from_their_folders(release, today, start, tmp_path):
    scenario = {
        "mechanism": "contracts",
        # It goes on until it is stopped.
        "rules": {"activation": "round-robin", "tolerance": 0, "max_rounds": 10**6, "silence_seconds": 120},
        "nodes": [{"name": "hub", "cost": {"kind": "power", "scale": 3, "exponent": 0.5}}],
        "users": [
            {"name": "ann", "traffic": 4, "value": 20, "paths": [["hub"]]},
            {"name": "bob", "traffic": 5, "value": 30, "paths": [["hub"]], "strategy": "waiting"},
        ],
    }
    (tmp_path / "scenario.json").write_text(json.dumps(scenario))
    (tmp_path / "waiting.py").write_text(WAITING)
    names, plugin = ("ann", "bob", "hub"), ("--plugin", "waiting.py")
    release("keys", *names, "--broker", "--collector", "--out", "keys", folder=tmp_path)
    parts = start_parts(start, release, dict.fromkeys(names, release), *plugin, pace=0.05)
    until(parts, lambda: "ann now has [hub]" in parts[0].log)
    for part in parts:
        part.child.terminate()
    so_far, *_ = [part.ends(143) for part in parts]
    assert json.loads(so_far)["allocation"] == {"ann": ["hub"], "bob": None}

    (tmp_path / "go-on").touch()
    parts = collector, broker, *agents = start_parts(
        start, today, dict.fromkeys(names, today), *plugin, pace=0.05
    )
    until(parts, lambda: "bob now has [hub]" in collector.log)
    broker.child.send_signal(signal.SIGINT)
    result = json.loads(collector.ends(130))
    broker.ends(130)
    for agent in agents:
        agent.ends()
    assert result["allocation"] == {"ann": ["hub"], "bob": ["hub"]} and "departed" not in result["details"]
    # The hub's cost is 3·√4 with ann, and 3·√9 with both.
    assert (result["deals"], result["welfare"]) == (2, pytest.approx(20 + 30 - 9))
    assert "ann now has" not in collector.log
