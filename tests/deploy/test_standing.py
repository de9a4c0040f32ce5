"""A standing market whose parts are started as the compose files start them, but on loopback."""

import json
import math
import os
import re
import signal
import subprocess

import httpx
import pytest
import yaml
from typer.testing import CliRunner

import haggler
from haggler.launch.cli import app

SCENARIO = {
    "mechanism": "contracts",
    "rules": {"activation": "round-robin", "silence_seconds": 120},
    "nodes": [{"name": "hub", "cost": {"kind": "power", "scale": 3, "exponent": 0.5}}],
    "users": [
        {"name": "ann", "traffic": 4, "value": 20, "paths": [["hub"]]},
        {"name": "bob", "traffic": 5, "value": 30, "paths": [["hub"]]},
    ],
}
PARTS = ("collector", "broker", "ann", "bob", "hub")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


class Volumes:
    """A folder for each part, which the set-up service fills."""

    def __init__(self, start, folder, free_port):
        self._start, self.folder, self.started = start, folder, []
        self.broker, self.collector, self.page = (f"127.0.0.1:{free_port()}" for _ in range(3))
        self.run = folder / "parts/collector/run"
        (folder / "s.json").write_text(json.dumps(SCENARIO))

    def set_up(self, *flags):
        command("provision", self.folder / "s.json", "--out", self.folder / "parts", *flags)

    def start(self, name):
        own = f"parts/{name}"
        admit, state = f"--admit {own}/given/admitted.pub", f"--state {own}/state"
        words = {
            "broker": f"broker {own}/given/plan.json {admit} {state} --bind {self.broker} "
            f"--collector {self.collector}",
            "collector": f"collector {own}/given/scenario.json {admit} --out {own}/run --page {self.page} "
            f"--bind {self.collector} --plan {own}/given/plan.json",
        }.get(name)
        agent = f"agent {own}/given/{name}.slice.json --broker-key {own}/given/broker.pub {state}"
        words = words or f"{agent} --broker {self.broker}"
        self.started.append(self._start(*words.split(), "--key", f"{own}/given/{name}.key"))
        return self.started[-1]

    def up(self):
        self.set_up("--standing")
        return {name: self.start(name) for name in PARTS}


@pytest.fixture
def volumes(start, tmp_path, free_port):
    return Volumes(start, tmp_path, free_port)


def test_parts_started_apart_negotiate_stay_open_and_go_on_after_any_stop(volumes):
    parts = volumes.up()
    collector = parts["collector"]
    collector.says("curl -X PATCH")
    assert "round 1: ann now has [hub] and pays 6; welfare 14\n" in collector.log
    assert "round 2: bob now has [hub] and pays 3; welfare 41\n" in collector.log
    assert "welfare 41, optimum 41" in collector.out.read_text()
    result = json.loads((volumes.run / "result.json").read_text())
    assert (result["status"], result["deals"]) == ("converged", collector.log.count("\nround "))

    assert f"\n  haggler link {volumes.run}\n" in collector.log
    url, token = command("link", volumes.run).strip().split("/#")
    assert url == f"http://{volumes.page}" and command("link", volumes.run, "--token") == f"{token}\n"
    with httpx.Client(base_url=url, trust_env=False) as stranger:
        assert stranger.get("/update").json()["status"]["state"] == "settled"
        assert stranger.get("/figures?name=ann").status_code == 401
        assert stranger.patch("/api/parties/ann", json={"traffic": 1}).status_code == 401

    # The log's own example halves ann's traffic.
    example = re.search(r"curl -X .*", collector.log)[0]
    subprocess.run(example, shell=True, check=True, env={"PATH": os.environ["PATH"], "TOKEN": token})
    with haggler.connect(url, token) as market:
        assert market.state(after=1).welfare == pytest.approx(50 - 3 * math.sqrt(2 + 5))
        with pytest.raises(haggler.InputError, match=r'"cy".*started apart'):
            market.join("cy", SCENARIO["users"][0] | {"name": "cy"})
        assert market.state(after=market.leave("bob")).welfare == pytest.approx(20 - 3 * math.sqrt(2))
        parts["bob"].says("waits until the admin brings it back")
        market.join("bob", SCENARIO["users"][1] | {"traffic": 7})
        assert market.state(after=3).welfare == pytest.approx(50 - 3 * math.sqrt(2 + 7))

        tokens = (volumes.run / "access.json").read_text()
        stops = {"collector": signal.SIGTERM, "broker": signal.SIGINT, "ann": signal.SIGTERM}
        for name, part in parts.items():
            part.process.send_signal(stops.get(name, signal.SIGKILL))
        for part, status in zip(parts.values(), (143, 0, 143, -9, -9), strict=True):
            part.ends(status)
        assert list(volumes.folder.glob("**/ended.json")) == []
        volumes.up()["collector"].says("curl -X PATCH")
        assert (volumes.run / "access.json").read_text() == tokens
        state = market.state(after=market.patch("ann", traffic=9))
        assert (state.epoch, state.welfare) == (4, pytest.approx(50 - 3 * math.sqrt(9 + 7)))

    secrets = re.findall("[0-9a-f]{48}", tokens)
    said = "".join(part.log + part.out.read_text() for part in volumes.started)
    assert len(secrets) == 4 and not any(secret in said for secret in secrets)


def test_an_agent_that_was_dropped_comes_back_by_itself(volumes, wait_until):
    (volumes.folder / "s.json").write_text(json.dumps(SCENARIO | {"rules": {"silence_seconds": 3}}))
    parts = volumes.up()
    parts["collector"].says("curl -X PATCH")
    with haggler.connect(*command("link", volumes.run).strip().split("/#")) as market:
        parts["ann"].process.send_signal(signal.SIGSTOP)
        wait_until(lambda: "ann" not in market.state().allocation)
        parts["ann"].process.send_signal(signal.SIGCONT)
        parts["ann"].says("calling again")
        wait_until(lambda: (state := market.state()).settled and state.welfare == pytest.approx(41))


def test_the_volumes_of_a_run_that_ends_stay_that_run(volumes):
    volumes.set_up()
    (volumes.folder / "parts/ann/state").mkdir()
    # As the files of another release would differ from today's.
    slice = volumes.folder / "parts/ann/given/ann.slice.json"
    slice.write_text(kept := json.dumps(json.loads(slice.read_text())))
    parts = volumes.up()
    parts["collector"].says("the page stays up")
    assert "a run that ends" in parts["collector"].log and slice.read_text() == kept
    for name in PARTS[1:]:
        parts[name].ends()
    with pytest.raises(haggler.InputError, match="not a standing market"):
        command("link", volumes.run)


@pytest.mark.parametrize("standing", [False, True])
def test_compose_writes_a_standing_deployment_only_when_asked(tmp_path, standing):
    command("compose", "trap", "--out", tmp_path, *["--standing"] * standing)
    plan, slice = (json.loads((tmp_path / "secrets" / n).read_text()) for n in ("plan.json", "u1.slice.json"))
    assert (plan["epoch"], slice["standing"]) == ((0, True) if standing else (None, False))
    collector = yaml.safe_load((tmp_path / "docker-compose.yml").read_text())["services"]["collector"]
    assert ("--plan /run/secrets/plan.json" in collector["command"]) == standing
    assert ("plan.json" in collector["secrets"]) == standing
    assert collector["restart"] == ("on-failure" if standing else "on-failure:20")
