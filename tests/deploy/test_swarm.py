"""The stack file on a swarm of three Docker engines: `make test-swarm`. Needs root.

Each engine has namespaces of its own for the network, mounts, processes and host name, and no route to
anywhere else. The machine's own engine only builds the image.
"""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml
from images import ROOT, TAG, base_image, sh

import haggler

pytestmark = [pytest.mark.swarm, pytest.mark.timeout(3600)]

PATIENCE_SECONDS = 400
NODES = ("manager", "worker1", "worker2")
BOOT = """
hostname $0 && mount -t tmpfs none /run && mount --bind $1/resolv.conf /etc/resolv.conf || exit
rm -f $1/pid
dockerd --config-file $1/daemon.json &
wait
"""
STATE = """
import json, subprocess, haggler
url, token = subprocess.check_output(["haggler", "link", "/data/run"], text=True).strip().split("/#")
state = haggler.connect(url, token).state()
print(json.dumps([state.status, state.details["silent"], state.welfare]))
"""


class Engine:
    def __init__(self, name, number, folder, stack):
        self.name, self.address, self.folder = name, f"192.0.2.{number}", folder / name
        self._space = space = stack.enter_context(namespace(name))
        hub = ("ip", "-n", f"{TAG}-hub", "link")
        sh(*hub, "add", name, "type", "veth", "peer", "name", "eth0", "netns", space)
        sh(*hub, "set", name, "master", "switch", "up")
        sh("ip", "-n", space, "address", "add", f"{self.address}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            sh("ip", "-n", space, "link", "set", device, "up")
        self.folder.mkdir()
        self._socket = f"unix://{self.folder}/socket"
        settings = {
            "hosts": [self._socket],
            "data-root": f"{self.folder}/data",
            "pidfile": f"{self.folder}/pid",
            "cgroup-parent": f"/{space}",
        }
        (self.folder / "daemon.json").write_text(json.dumps(settings))
        (self.folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        stack.callback(self._remove_cgroups)
        self.start()
        stack.callback(self.stop, signal.SIGKILL)

    def __call__(self, *words, **options):
        return sh("docker", "-H", self._socket, *words, **options).stdout

    def start(self):
        apart = [
            "nsenter",
            f"--net=/run/netns/{self._space}",
            "unshare",
            "--mount",
            "--uts",
            "--pid",
            "--mount-proc",
            "--kill-child",
        ]
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [*apart, "bash", "-c", BOOT, self.name, self.folder],
                stdout=log,
                stderr=log,
                env={"PATH": os.environ["PATH"]},
            )

    def stop(self, number):
        """SIGTERM shuts the engine down in order. SIGKILL is a power cut: its containers go at once too."""
        if self._process.poll() is None:
            [first] = children(self._process.pid)
            [victim] = (
                [first]
                if number == signal.SIGKILL
                else [p for p in children(first) if Path(f"/proc/{p}/comm").read_text() == "dockerd\n"]
            )
            os.kill(victim, number)
            self._process.wait(PATIENCE_SECONDS)

    def _remove_cgroups(self):
        for top in (f"*/{self._space}", self._space):
            for group in sorted(Path("/sys/fs/cgroup").glob(f"{top}/**"), reverse=True):
                with contextlib.suppress(OSError):
                    group.rmdir()


def children(pid):
    return [int(child) for child in sh("ps", "-o", "pid=", "--ppid", pid).stdout.split()]


@contextlib.contextmanager
def namespace(name):
    sh("ip", "netns", "add", f"{TAG}-{name}")
    try:
        yield f"{TAG}-{name}"
    finally:
        sh("ip", "netns", "delete", f"{TAG}-{name}")


@pytest.fixture(scope="module")
def swarm(wait_until):
    """The engines by name, and the environment in which to deploy."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        base = stack.enter_context(base_image(folder, TAG))
        sh("docker", "build", "--network", "none", "--build-arg", f"BASE={base}", "-t", TAG, ROOT)
        sh("docker", "save", "-o", folder / "image.tar", TAG)
        hub = stack.enter_context(namespace("hub"))
        sh("ip", "-n", hub, "link", "add", "switch", "up", "type", "bridge")
        engines = {name: Engine(name, number, folder, stack) for number, name in enumerate(NODES, 1)}
        manager, *workers = engines.values()
        for engine in engines.values():
            wait_until(lambda e=engine: e("ps", check=False), otherwise=(engine.folder / "log").read_text)
            engine("load", "-i", folder / "image.tar")
        manager("swarm", "init", "--advertise-addr", manager.address)
        token = manager("swarm", "join-token", "--quiet", "worker").strip()
        for worker in workers:
            worker("swarm", "join", "--token", token, manager.address)
        # By its id, so that no engine looks for it in a registry.
        yield engines, os.environ | {"HAGGLER_IMAGE": manager("images", "--quiet", "--no-trunc", TAG).strip()}


def deploy(swarm, file, name):
    engines, environment = swarm
    engines["manager"](
        "stack", "deploy", "--detach", "--resolve-image", "never", "-c", file, name, env=environment
    )


def test_a_stack_settles_again_after_a_worker_is_stopped_and_started(swarm, start, wait_until, tmp_path):
    engines, manager = swarm[0], swarm[0]["manager"]
    expected = haggler.run("western-europe", simulate=True)
    places = {name: NODES[place % 3] for place, name in enumerate(expected.agents)}
    places |= {"broker": "manager", "collector": "manager"}
    flags = [f"--place={name}={node}" for name, node in places.items()]
    start("compose", "western-europe", "--standing", *flags, "--out", "out").ends()
    deploy(swarm, tmp_path / "out/stack.yml", "market")

    def settles_without(absent):
        def look():
            collector = manager("ps", "--quiet", "--filter", "name=market_collector").strip()
            state = json.loads(
                manager("exec", collector, "python3", "-c", STATE, check=False) or "[0, [], 0]"
            )
            return state[0] == "converged" and set(state[1]) == absent and state

        def trouble():
            return manager("stack", "ps", "--no-trunc", "market") + manager(
                "service", "logs", "--tail", 30, "market_broker", check=False
            )

        return wait_until(look, PATIENCE_SECONDS, trouble, pause=3)[2]

    assert settles_without(set()) == pytest.approx(expected.welfare)
    for node, number in (("worker1", signal.SIGTERM), ("worker2", signal.SIGKILL)):
        there = {name for name, place in places.items() if place == node}
        assert len(engines[node]("ps", "--quiet").split()) == len(there) >= 4
        engines[node].stop(number)
        wait_until(
            lambda there=there: settles_without(there) < expected.welfare - 1, PATIENCE_SECONDS, pause=3
        )
        engines[node].start()
        wait_until(
            lambda: settles_without(set()) == pytest.approx(expected.welfare), PATIENCE_SECONDS, pause=3
        )
    manager("stack", "rm", "market")


def test_each_of_300_parts_gets_an_address(swarm, start, wait_until, tmp_path):
    """None is started: a swarm gives a task its address before it looks for a node."""
    manager = swarm[0]["manager"]
    start("compose", "--mechanism", "share", "--agents", 297, "--out", "out").ends()
    file = tmp_path / "out/stack.yml"
    stack = yaml.safe_load(file.read_text())
    for service in stack["services"].values():
        service["deploy"]["placement"] = {"constraints": ["node.hostname == nowhere"]}
    file.write_text(yaml.safe_dump(stack))
    deploy(swarm, file, "large")

    def addresses():
        tasks = json.loads(
            manager("inspect", "--type", "task", *manager("stack", "ps", "--quiet", "large").split())
        )
        return {
            a
            for task in tasks
            for place in task.get("NetworksAttachments", ())
            for a in place.get("Addresses", ())
        }

    wait_until(lambda: len(addresses()) == 300, otherwise=lambda: len(addresses()), pause=3)
