"""Parties in network namespaces, each behind a NAT of its own, with 100 ms round trips and 2% loss."""

import json
import re
import runpy
import signal
import subprocess
import time
from pathlib import Path
from typing import Any

import pytest
from serving import LIMIT, until
from visiting import MARKETS, names_in, settled, without_figures

import haggler
from haggler.agents.deal import Ledger
from haggler.launch.storage import journal

ROOT = Path(__file__).resolve().parents[2]
internet = runpy.run_path(str(ROOT / "benchmarks" / "internet.py"))
pytestmark = pytest.mark.skipif(bool(internet["lacking"]()), reason=internet["lacking"]())


class World:
    def __init__(self, net, folder):
        self.net, self.folder, self.hub = net, folder, net.site(nat=False)
        self.sites, self.agents, self.codes = {}, {}, {}

    def serve(self, scenario):
        (self.folder / "host.json").write_text(json.dumps(scenario))
        words = ("serve", "host.json", "--out", "market", "--relay", self.hub.address)
        self.host = self.net.haggler(self.hub, self.folder / "host.log", *words)
        until((self.folder / "market" / "access.json").exists, 120)

    def ask(self, question, folder="market"):
        access = json.loads((self.folder / folder / "access.json").read_text())

        def inside():
            with haggler.connect(access["url"], access["admin"]) as market:
                return question(market)

        return self.hub.machine.call(inside)

    def join(self, name, content):
        self.codes[name] = self.ask(lambda market: market.invite(name))
        self.save(name, content)
        self.come(name)

    def save(self, name, content):
        (self.folder / f"{name}.json").write_text(json.dumps(content))

    def come(self, name):
        """From a new place."""
        self.sites[name] = self.net.site(nat=True)
        words = ("agent", f"{name}.json", "--invite", self.codes[name], "--state", name)
        self.agents[name] = self.net.haggler(self.sites[name], self.folder / f"{name}.log", *words)

    def says(self, name, text, times=1):
        until(lambda: (self.folder / f"{name}.log").read_text().count(text) >= times, 180)

    def settled(self, names, after=0):
        return self.ask(lambda market: settled(market, names, after))

    def dropped(self):
        return re.findall("(.*) is out of the run", (self.folder / "market/logs/broker.log").read_text())


@pytest.fixture
def world(tmp_path):
    with internet["Internet"](0.1, 0.02) as net:
        yield World(net, tmp_path)


def gather(world, scenario):
    world.serve(without_figures(scenario))
    for name in names_in(scenario):
        world.join(name, scenario)
    for name in names_in(scenario):
        world.says(name, "It is admitted")
    return world.settled(names_in(scenario))


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", MARKETS)
def test_parties_behind_nat_settle_as_on_loopback(mechanism, world):
    scenario = MARKETS[mechanism]
    state, on_loopback = gather(world, scenario), haggler.run(scenario)
    print(f"\n{mechanism}: {state.welfare} against {on_loopback.welfare}; {world.net.lost} packets lost")
    assert state.welfare == pytest.approx(on_loopback.welfare, rel=1e-3 if mechanism == "rates" else 1e-9)
    assert world.net.lost and not world.dropped()
    for site in world.sites.values():
        assert site.machine.run("ss -H --listening --tcp --udp") == ""
    public = [line for line in world.hub.machine.run("ss -Hltn").splitlines() if "127.0.0.1" not in line]
    assert [line.split()[3] for line in public] == ["*:7403"]


@pytest.mark.slow
@pytest.mark.parametrize("which", ["the router's", "the machine's own"])
def test_a_party_whose_address_changes_in_the_middle_of_a_deal_goes_on(which, world):
    goods = MARKETS["barter"]
    gather(world, goods)
    site, last = world.sites["ann"], lambda: journal.read(world.folder / "ann" / "journal", Ledger[Any])[-1]

    def cut_off_in_doubt():
        if (promise := last().promise) and promise.slice is None:
            world.net.unplug(site)
            time.sleep(0.3)
            if last().promise == promise:
                return promise
            world.net.plug(site)
        return None

    world.save("ann", {"values": {"carpet": 900, "piano": 1}})
    promise = until(cut_off_in_doubt)
    if which == "the router's":
        world.net.readdress(site)
    else:
        site.renumber(3)
        world.net.plug(site)
    began = time.monotonic()
    until(lambda: last().deal >= promise.deal)
    print(f"\n{which}: the deal went through {time.monotonic() - began:.1f} s later")
    state = world.settled(["ann", "bob", "cy"])
    assert state.allocation["ann"] == ["carpet"]
    assert sorted(good for held in state.allocation.values() for good in held) == sorted(goods["goods"])
    assert not world.dropped()


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", MARKETS)
def test_one_that_slept_and_one_that_was_killed_come_back(mechanism, world):
    scenario = MARKETS[mechanism]
    scenario = scenario | {"rules": scenario.get("rules", {}) | {"silence_seconds": 12}}
    before, names = gather(world, scenario), names_in(scenario)
    world.agents["ann"].send_signal(signal.SIGSTOP)
    world.net.unplug(world.sites["ann"])
    world.agents["bob"].kill()
    world.settled(set(names) - {"ann", "bob"})
    world.net.readdress(world.sites["ann"])
    world.agents["ann"].send_signal(signal.SIGCONT)
    world.come("bob")
    assert world.settled(names).welfare == pytest.approx(before.welfare, rel=1e-3)


def test_the_manuals_recipe_works_as_written(world):
    """Only the host's name is replaced, since the namespaces have no name server."""
    page = (ROOT / "docs" / "guests.md").read_text().partition("## Inviting")[0]
    page = page.replace("hub.example", world.hub.address)
    serve, invite = (
        line.split() for line in re.findall(r"^host\$ haggler (.*?)(?: &)?$", page, re.MULTILINE)
    )
    [(agent, shown)] = re.findall(r"^ann\$ haggler (.*) hg1\w+…\n([^`]*)", page, re.MULTILINE)
    (world.folder / "ann.toml").write_text(re.search("```toml\n([^`]*)", page)[1])
    world.net.haggler(world.hub, world.folder / "host.log", *serve)
    # At once, as after `&`.
    inviting = world.net.haggler(world.hub, world.folder / "host.log", *invite, stdout=subprocess.PIPE)
    code = inviting.communicate()[0].decode().strip()
    world.net.haggler(world.net.site(nat=True), world.folder / "ann.log", *agent.split(), code)
    for line in shown.splitlines():
        world.says("ann", line)


@pytest.mark.slow
def test_an_agent_with_a_key_behind_nat_is_told_so_and_stalls_nobody(world):
    (world.folder / "limit.json").write_text(json.dumps(LIMIT))
    hub, net, log = world.hub, world.net, world.folder / "hub.log"
    names = ("api", "ann", "bob", "cy")
    net.haggler(
        hub, log, "keys", *names, "--broker", "--collector", "--host", hub.address, "--out", "."
    ).wait()
    net.haggler(hub, log, "broker", "limit.json", "--key=broker.key", "--admit=.", "--bind=0.0.0.0:7400")
    words = ("limit.json", "--key=collector.key", "--admit=.", "--bind=0.0.0.0:7401", "--out=run")
    collector = net.haggler(hub, log, "collector", *words)
    for name in names:
        site = net.site(nat=True) if name == "cy" else hub
        words = (
            f"--key={name}.key",
            "--broker-key=broker.pub",
            "--bind=0.0.0.0:0",
            f"--advertise={site.address}",
        )
        agent = net.haggler(site, world.folder / f"{name}.log", "agent", "limit.json", *words)
    world.says("cy", "calls the broker")
    began = time.monotonic()
    assert agent.wait(60) == 1
    told = time.monotonic() - began
    world.says("cy", "the host does not answer; open that port, or correct --advertise")
    assert collector.wait(60) == 0
    print(f"\nit was told after {told:.1f} s, and the run had ended after {time.monotonic() - began:.1f} s")
    assert json.loads((world.folder / "run" / "result.json").read_text())["allocation"] == {
        "ann": 2,
        "bob": 6,
    }
