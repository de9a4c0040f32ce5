"""What 45 limiters, each in a process of its own, are granted while wants jump and processes are killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from random import Random

import haggler

from .served import CAPACITY, Served, jump, served, services

SERVICES = 45
_JUMP_SECONDS, _KILL_SECONDS = 0.5, 4.0
_VICTIMS = ("a user's agent", "a worker", "the node", "the broker", "the whole market")


def grants(seconds: float) -> dict[str, float]:
    """In percent of the limit: the mean of the limiters' summed rates, and the peak. And the kills made."""
    scenario, dice, kills = services(SERVICES), Random(1), Counter[str]()
    wants = {user["name"]: user["wants"] for user in scenario["users"]}
    with served(scenario) as market:
        log = market.scratch / "rates"
        log.touch()
        workers = {name: _start_worker(market, name, log) for name in wants}
        try:
            while len({line.split()[1] for line in log.read_text().splitlines()}) < len(wants):
                time.sleep(0.2)
            began = time.monotonic()
            jumps = threading.Thread(target=_jump, args=[market, wants, began + seconds])
            jumps.start()
            while time.monotonic() < began + seconds - _KILL_SECONDS:
                time.sleep(_KILL_SECONDS)
                victim, name = _VICTIMS[kills.total() % len(_VICTIMS)], dice.choice(list(wants))
                kills[victim] += 1
                if victim == "a worker":
                    workers[name].kill()
                    workers[name].wait()
                    _note(log, name, 0.0)
                    workers[name] = _start_worker(market, name, log)
                elif victim == "the whole market":
                    market.process.kill()
                    market.process.wait()
                    market.start()
                else:
                    os.kill(
                        market.pid({"the node": "api", "the broker": "broker"}.get(victim, name)),
                        signal.SIGKILL,
                    )
            jumps.join()
            ended = time.monotonic()
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
        return {**_shares_of_the_limit(log, began, ended), "kills": kills.total()}


def _jump(market: Served, wants: dict[str, float], until: float) -> None:
    dice = Random(2)
    while time.monotonic() < until:
        name = dice.choice(list(wants))
        wants[name] = jump(dice, SERVICES)
        if sum(wants.values()) < CAPACITY:
            raise RuntimeError("the limit must be wanted all the time")
        market.admin.patch(name, wants=wants[name])
        time.sleep(_JUMP_SECONDS)


def _shares_of_the_limit(log: Path, began: float, ended: float) -> dict[str, float]:
    events = sorted(
        (float(at), name, float(rate)) for at, name, rate in map(str.split, log.read_text().splitlines())
    )
    rates: dict[str, float] = {}
    granted, peak, last = 0.0, 0.0, began
    for at, name, rate in [*events, (ended, "", 0.0)]:
        now = min(max(at, began), ended)
        granted, last = granted + sum(rates.values()) * (now - last), now
        rates[name] = rate
        peak = max(peak, sum(rates.values()))
    return {"mean": 100 * granted / (ended - began) / CAPACITY, "peak": 100 * peak / CAPACITY}


def _start_worker(market: Served, name: str, log: Path) -> "subprocess.Popen[bytes]":
    environment = os.environ | {"TOKEN": market.access["parties"][name]}
    return subprocess.Popen(
        [sys.executable, "-m", __name__, market.access["url"], name, log], env=environment
    )


def _note(log: Path, name: str, rate: float) -> None:
    """All processes of a host share the monotonic clock."""
    with log.open("a") as file:
        file.write(f"{time.monotonic()!r} {name} {rate!r}\n")


def _work(url: str, name: str, log: str) -> None:
    client = haggler.connect(url, os.environ["TOKEN"])
    with client.limiter(name, on_change=lambda rate: _note(Path(log), name, rate)) as limiter:
        while limiter.acquire():
            pass


if __name__ == "__main__":
    _work(*sys.argv[1:])
