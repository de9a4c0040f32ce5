"""The shipped Dockerfile and compose files on a real Docker engine: `make test-containers`.

HAGGLER_TEST_COMPOSE names the Compose command.
"""

import contextlib
import json
import os
import shlex
import signal
import subprocess
import tomllib
import urllib.request

import pytest
from images import ROOT, TAG, base_image, sh

import haggler

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1500)]

PATIENCE_SECONDS = 300

HONEST_BUT_DEAR = """
from haggler.strategies import ContractsNode

class Markup(ContractsNode):
    name = "markup"

    def charge(self, marginal_cost, load):
        return 1.25 * marginal_cost
"""


def inspect(container):
    return json.loads(sh("docker", "inspect", container).stdout)[0]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    with base_image(tmp_path_factory.mktemp("base"), f"{TAG}-shipped", f"{TAG}-written") as name:
        yield name


class Project:
    def __init__(self, name, folder, base, port):
        plugin = not sh("docker", "compose", "version", check=False).returncode
        command = os.environ.get("HAGGLER_TEST_COMPOSE", "docker compose" if plugin else "docker-compose")
        self.name, self.port = f"{TAG}-{name}", port
        self._command = [*shlex.split(command), "-p", self.name, "-f", folder / "docker-compose.yml"]
        self._environment = os.environ | {
            "HAGGLER_BASE": base,
            "HAGGLER_IMAGE": self.name,
            "HAGGLER_PORT": str(port),
            "COMPOSE_HTTP_TIMEOUT": str(PATIENCE_SECONDS),
        }

    def __call__(self, *words, check=True):
        return sh(*self._command, *words, env=self._environment, check=check).stdout

    def containers(self):
        listing = sh(
            *("docker", "ps", "-a", "--filter", f"label=com.docker.compose.project={self.name}"),
            *("--format", '{{.Label "com.docker.compose.service"}} {{.ID}}'),
        )
        return dict(line.split() for line in listing.stdout.splitlines())

    def logs(self):
        return self("logs", "--no-color", "--tail", "15")


def log_of(container):
    done = sh("docker", "logs", container)
    return done.stderr + done.stdout


@pytest.fixture
def project(base, free_port):
    with contextlib.ExitStack() as stack:

        def make(name, folder):
            made = Project(name, folder, base, free_port())
            stack.callback(made, "down", "--volumes", "--timeout", "1", check=False)
            return made

        yield make


@pytest.fixture
def says(wait_until):
    def wait(compose, service, text):
        container = compose.containers()[service]
        following = ["docker", "logs", "--follow", container]

        def found():
            # Following spares the engine a call for each look. It ends when the container does.
            with subprocess.Popen(
                ["timeout", "20", *following], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            ) as follower:
                seen = any(text in line for line in follower.stdout)
                follower.terminate()
            return seen

        wait_until(found, PATIENCE_SECONDS, compose.logs)

    return wait


def result_of(collector, folder):
    sh("docker", "cp", f"{collector}:/data/run/result.json", folder)
    return json.loads((folder / "result.json").read_text())


def test_compose_up_negotiates_the_shipped_example_and_stays_open(project, says, wait_until, tmp_path):
    expected = haggler.run("western-europe", simulate=True)
    compose = project("shipped", ROOT)
    agents = set(compose("config", "--services").split()) - {"setup", "broker", "collector"}
    assert len(agents) == len(expected.agents) >= 8

    # The broker starts late.
    compose("up", "--detach", "collector", *agents)
    containers = compose.containers()
    says(compose, "bank", "cannot reach the broker")
    listing = sh(
        "docker", "exec", containers["bank"], "sh", "-c", "id -u; ls /data/given; ls -R /parts"
    ).stdout
    assert listing.split()[:4] == ["10001", "bank.key", "bank.slice.json", "broker.pub"]
    assert listing.count(".key") == 1
    bank_key = sh("docker", "exec", containers["bank"], "cat", "/data/given/bank.key").stdout
    says(compose, "collector", "the collector waits")
    call = "import socket; print(socket.socket().connect_ex(('collector', 8000)))"
    assert sh("docker", "exec", containers["bank"], "python3", "-c", call).stdout.strip() != "0"
    compose("up", "--detach", "broker")
    containers = compose.containers()
    says(compose, "collector", "Or with curl")

    log, result = log_of(containers["collector"]), result_of(containers["collector"], tmp_path)
    assert (result["status"], result["allocation"]) == ("converged", expected.allocation)
    assert result["reference"]["kind"] == "optimum"
    assert log.count("\nround ") == result["deals"] == expected.deals
    assert "gap 0%" in log and all(f"\n{user} " in log for user in result["allocation"])
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"<html" in direct.open(f"http://127.0.0.1:{compose.port}/", timeout=30).read()

    # As the log says.
    assert "\n  docker compose exec -T collector haggler link /data/run\n" in log
    url, token = compose("exec", "-T", "collector", "haggler", "link", "/data/run").strip().split("/#")
    assert url == f"http://127.0.0.1:{compose.port}"
    assert json.load(direct.open(f"{url}/update", timeout=30))["status"]["state"] == "settled"
    market = haggler.connect(url, token)
    market.leave("bank")
    assert "bank" not in market.state(after=1).allocation

    for name, container in containers.items():
        facts = inspect(container)
        assert facts["State"]["Running"] == (name != "setup") and token not in log_of(container)
        assert facts["Config"]["User"] == "10001:10001" and facts["RestartCount"] == 0
        assert name == "setup" or [m["Name"] for m in facts["Mounts"]] == [f"{compose.name}_{name}-data"]
        published = [
            p["HostIp"] for ports in (facts["HostConfig"]["PortBindings"] or {}).values() for p in ports
        ]
        assert published == (["127.0.0.1"] if name == "collector" else [])

    # The set-up service has run twice by now, and must not have replaced a key.
    sh("docker", "cp", f"{containers['bank']}:/data/given/bank.key", tmp_path)
    assert (tmp_path / "bank.key").read_text() == bank_key

    for name in ("collector", "broker", "bank"):
        os.kill(inspect(containers[name])["State"]["Pid"], signal.SIGKILL)
    wait_until(
        lambda: log_of(containers["collector"]).count("Or with curl") == 2, PATIENCE_SECONDS, compose.logs
    )
    market.join("bank", {"source": "London", "target": "Frankfurt", "traffic": 6, "value": 700})
    state = market.state(after=2)
    assert state.epoch == 2 and state.allocation["bank"] and state.details["silent"] == []


def test_a_run_converges_though_one_agent_is_killed_and_another_cut_off(project, says, start, tmp_path):
    scenario = tomllib.loads((ROOT / "examples/trap.toml").read_text())
    scenario["nodes"][2]["strategy"] = "markup"
    scenario["rules"] = {"activation": "round-robin", "silence_seconds": 120}
    (tmp_path / "trap.json").write_text(json.dumps(scenario))
    (tmp_path / "markup.py").write_text(HONEST_BUT_DEAR)
    expected = haggler.run(tmp_path / "trap.json", simulate=True, plugins=[tmp_path / "markup.py"])
    start("compose", "trap.json", "--plugin", "markup.py", "--pace", 3, "--no-page", "--out", "out").ends()
    compose = project("written", tmp_path / "out")
    compose("up", "--detach")
    containers, network = compose.containers(), f"{compose.name}_parties"
    says(compose, "collector", "round 1:")

    # Every later deal needs both of these.
    sh("docker", "network", "disconnect", network, containers["b"])
    os.kill(inspect(containers["u2"])["State"]["Pid"], signal.SIGKILL)
    says(compose, "broker", '"u2" is back')
    says(compose, "b", "cannot reach the broker")
    assert "converged" not in log_of(containers["broker"])
    sh("docker", "network", "connect", "--alias", "b", network, containers["b"])

    statuses = sh("docker", "wait", *containers.values(), timeout=PATIENCE_SECONDS).stdout.split()
    assert set(statuses) == {"0"}, compose.logs()
    result = result_of(containers["collector"], tmp_path)
    assert (result["status"], result["allocation"]) == ("converged", {"u1": ["b", "d"], "u2": ["b", "d"]})
    assert "departed" not in result["details"] and inspect(containers["u2"])["RestartCount"] == 1
    # d carries 6 at a cost of 1 each, and its plug-in adds a quarter.
    assert result["agents"]["d"]["paid"] == pytest.approx(-7.5)
    assert result["welfare"] == pytest.approx(expected.welfare)
