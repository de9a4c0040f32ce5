"""Markets of guests: beside the same market with direct connections, and with a thousand on one relay."""

import gc
import itertools
import json
import math
import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from random import Random
from typing import Any, TypeVar

import httpx
import psutil

import haggler
from haggler.launch.catalogue import sources
from haggler.launch.deploy.guest import Guest
from haggler.launch.deploy.keys import new_key
from haggler.launch.service.figures import Figures
from haggler.launch.service.guests.invitation import read_code
from haggler.launch.storage.files import plain_data, write_json

from .internet import Internet, Site

T = TypeVar("T")
ROUND_TRIP_SECONDS = 0.1
_USERS = 3
_OPTIONS: dict[str, dict[str, Any]] = {
    "contracts": {"nodes": 6},
    "rates": {"junctions": 4},
    "barter": {"goods": 6},
}


def _until(condition: Callable[[], object], seconds: float = 1800.0) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.2)


def settling(mechanism: str, relayed: bool) -> tuple[float, int]:
    """The seconds and the messages that two changes take, in which a user gets its neighbour's entry.

    Each party has a site of its own, and every hop between two sites takes as long.
    """
    scenario = sources.load(
        mechanism=mechanism, agents=_USERS, seed=1, options=_OPTIONS.get(mechanism)
    ).scenario
    figures = Figures(0, scenario, (), 0.0)
    with tempfile.TemporaryDirectory() as name, Internet(ROUND_TRIP_SECONDS) as net:
        folder, hub = Path(name), net.site(nat=False)
        write_json(folder / "scenario.json", sources.to_plain(scenario))

        def ask(question: Callable[[haggler.Client], T]) -> T:
            _until((folder / "market" / "access.json").exists)
            access = json.loads((folder / "market" / "access.json").read_text())
            with haggler.connect(access["url"], access["admin"]) as market:
                return hub.machine.call(lambda: question(market))

        def spent(market: haggler.Client, epoch: int) -> tuple[float, int]:
            """From each change's arrival at the host until the agents sleep."""
            _until(lambda: market.state(after=epoch, timeout=1800).agents.keys() == figures.parties.keys())
            headers = {"Authorization": f"Bearer {market.token}"}
            metrics = httpx.get(f"{market.url}/metrics", headers=headers, trust_env=False).text
            return float(re.findall(r"haggler_settle_seconds_sum (.*)", metrics)[0]), market.state().messages

        if relayed:
            words = ("scenario.json", "--out", "market", "--relay", hub.address)
            net.haggler(hub, folder / "log", "serve", *words)
            ask(lambda market: market.state(after=0))
            for index, (party, entry) in enumerate(figures.parties.items()):
                write_json(folder / f"{index}.json", entry)
                code = ask(lambda market: market.invite(party))  # noqa: B023
                net.haggler(net.site(nat=True), folder / "log", "agent", f"{index}.json", "--invite", code)
        else:
            _start_with_keys(net, hub, folder, figures)
        epoch = len(figures.parties) * relayed
        before = after = ask(lambda market: spent(market, epoch))
        names = list(figures.parties)
        users = [name for name in names if figures.slices[name].role == "user"]
        for user, model in itertools.pairwise(users):
            own = plain_data(figures.parties[user])
            entry = own | {
                k: v for k, v in plain_data(figures.parties[model]).items() if k not in ("name", "holds")
            }
            if relayed:
                write_json(folder / f"{names.index(user)}.json", entry)
            else:
                ask(lambda market: market.patch(user, **entry))  # noqa: B023
            epoch += 1
            after = ask(lambda market: spent(market, epoch))  # noqa: B023
        return after[0] - before[0], after[1] - before[1]


def _start_with_keys(net: Internet, hub: Site, folder: Path, figures: Figures) -> None:
    keys = [new_key("broker", host=hub.address), new_key("collector", host=hub.address)]
    keys += [new_key("agent", name) for name in figures.parties]
    for index, key in enumerate(keys):
        (folder / f"{index}.key").write_bytes(key.line(with_secret=True))
        (folder / f"{index}.pub").write_bytes(key.line())
    write_json(folder / "plan.json", figures.plan)
    log = folder / "log"
    net.haggler(hub, log, "broker", "plan.json", "--key=0.key", "--admit=.", "--bind=0.0.0.0:7400")
    words = ("--plan=plan.json", "--key=1.key", "--admit=.", "--bind=0.0.0.0:7401", "--out=market")
    net.haggler(hub, log, "collector", "scenario.json", *words)
    for index, slice in enumerate(figures.slices.values(), 2):
        write_json(folder / f"{index}.json", slice)
        site = net.site(nat=False)
        net.haggler(
            site,
            log,
            "agent",
            f"{index}.json",
            f"--key={index}.key",
            "--broker-key=0.pub",
            f"--bind={site.address}",
        )


def crowd(guests: int) -> dict[str, float]:
    """A `share` market of so many guests, a process each, who come over loopback, 50 at a time."""
    dice = Random(1)
    wants = {f"g{index}": dice.uniform(0.1, 3.9) for index in range(guests)}
    scenario = {
        "mechanism": "share",
        "nodes": [{"name": "link", "capacity": guests}],
        "users": [{"name": "host", "wants": 0}],
    }
    with tempfile.TemporaryDirectory() as name:
        folder, (codes, told) = Path(name), os.pipe()
        # Before this process has threads.
        if (parent := os.fork()) == 0:
            os.close(told)
            _fork_guests(folder, codes)
        try:
            with haggler.serve(scenario, out=folder / "market") as market:
                for party, wanted in wants.items():
                    write_json(folder / f"{party}.json", {"wants": wanted})
                began = time.monotonic()
                with open(told, "w") as pipe:
                    for count, party in enumerate(wants, 1):
                        print(market.invite(party), file=pipe, flush=True)
                        if count % 50 == 0:
                            market.state(after=count, timeout=1800)
                _until(lambda: len(market.state(after=guests, timeout=1800).agents) == guests + 2)
                joined = time.monotonic() - began
                listed = json.loads((folder / "market" / "processes.json").read_text())["processes"]
                [relay] = [psutil.Process(part["pid"]) for part in listed if part["role"] == "relay"]
                before, worked, began = market.state(), sum(relay.cpu_times()[:2]), time.monotonic()
                state = market.state(after=market.patch("link", capacity=guests / 2), timeout=1800)
                took, worked = time.monotonic() - began, sum(relay.cpu_times()[:2]) - worked
                level = _level(sorted(wants.values()), guests / 2)
                return {
                    "guests in the settled market": len(state.agents) - 2,
                    "guests dropped on the way": (folder / "market/logs/broker.log")
                    .read_text()
                    .count("is out of"),
                    "seconds until all have joined": joined,
                    "seconds to settle after a change": took,
                    "messages between agents for it": state.messages - before.messages,
                    "the relay's CPU seconds for it": worked,
                    "the relay's MiB (RSS)": relay.memory_info().rss / 2**20,
                    "the largest error of a share": max(
                        abs(state.allocation[n] - min(w, level)) for n, w in wants.items()
                    ),
                }
        finally:
            os.killpg(parent, signal.SIGKILL)
            os.waitpid(parent, 0)


def _fork_guests(folder: Path, codes: int) -> None:
    """Each is what `haggler agent --invite` runs. They are forked, so that they share what they import."""
    os.setpgid(0, 0)
    # They would have machines of their own, so they must not starve the host.
    os.nice(19)
    sources.load(mechanism="share", agents=2)
    gc.freeze()
    for invitation in map(read_code, os.fdopen(codes)):
        if os.fork() == 0:
            try:
                file, state = folder / f"{invitation.name}.json", folder / invitation.name
                Guest(file, invitation, state, threading.Event()).run()
            finally:
                os._exit(1)
    signal.pause()


def _level(wants: list[float], capacity: float) -> float:
    """Where the water stands when it fills these wants, in rising order."""
    for index, wanted in enumerate(wants):
        if wanted >= (level := capacity / (len(wants) - index)):
            return level
        capacity -= wanted
    return math.inf
