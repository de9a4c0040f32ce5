"""Live standing markets, changed over HTTP: how soon they settle, and what they use asleep and over time."""

import statistics
import time
from contextlib import suppress
from random import Random
from typing import Any

import psutil

import haggler

from .ring import cpu_seconds
from .served import CAPACITY, jump, served, services

_CHANGES = 60
_IDLE_SECONDS = 30


def new_run_seconds(count: int) -> float:
    """In an interpreter that is up already, and without a reference."""
    return haggler.run(services(count), rules={"reference_seconds": 0}).seconds["total"]


def settling(count: int) -> list[float]:
    """The mean seconds from sending a PATCH to reading `settled`, and the largest error of any share.

    Between them, the median for the changes that took a deal. About half take none, as they move no share.
    """
    scenario, dice = services(count), Random(1)
    seconds, dealing, error = [], [], 0.0
    with served(scenario) as market:
        deals = market.admin.state().deals
        for _ in range(_CHANGES):
            user = dice.choice(scenario["users"])
            user["wants"] = jump(dice, count)
            began = time.perf_counter()
            state = market.admin.party(user["name"], market.admin.patch(user["name"], wants=user["wants"]))
            seconds.append(time.perf_counter() - began)
            whole = market.admin.state(state.epoch)
            dealing += seconds[-1:] * (whole.deals > deals)
            amounts, deals = whole.allocation, whole.deals
            error = max(
                error, *(abs(amounts[name] - due) for name, due in _max_min(scenario["users"]).items())
            )
    return [statistics.fmean(seconds), statistics.median(dealing), error]


def _max_min(users: list[dict[str, Any]]) -> dict[str, float]:
    left, weights, amounts = float(CAPACITY), sum(user["weight"] for user in users), {}
    for user in sorted(users, key=lambda user: user["wants"] / user["weight"]):
        amounts[user["name"]] = amount = min(user["wants"], left * user["weight"] / weights)
        left, weights = left - amount, weights - user["weight"]
    return amounts


def idle_percent() -> float:
    """Of one core, by all the processes of a settled market of 100 agents."""
    with served(services(99)) as market:
        market.admin.state(market.admin.patch("s0", wants=1), reference=True)
        time.sleep(3)
        family = market.family()
        before = sum(map(cpu_seconds, family))
        time.sleep(_IDLE_SECONDS)
        return 100 * (sum(map(cpu_seconds, family)) - before) / _IDLE_SECONDS


def footprints(changes: int) -> list[list[float]]:
    """MiB of disk and of memory (PSS), after a tenth of the changes and after all. Each change is waited for.

    One in 25 is a service that joins under a new name, and as many leave.
    """
    dice, names, found = Random(1), [f"s{index}" for index in range(5)], []
    with served(services(len(names))) as market:
        admin = market.admin
        for change in range(1, changes + 1):
            if change % 25 == 1:
                names.append(f"guest {change}")
                epoch = admin.join(names[-1], {"wants": jump(dice, 5)}).epoch
            elif change % 25 == 13:
                epoch = admin.leave(names.pop(dice.randrange(1, len(names))))
            elif change % 5:
                epoch = admin.patch(dice.choice(names), wants=jump(dice, 5))
            else:
                epoch = admin.patch("api", capacity=dice.uniform(100, 1000))
            if not admin.party("s0", epoch).settled:
                raise RuntimeError(f"epoch {epoch} did not settle")
            if change in (changes // 10, changes):
                admin.state(epoch, reference=True)
                disk = memory = 0
                for path in market.folder.rglob("*"):
                    with suppress(FileNotFoundError):
                        disk += 512 * path.stat().st_blocks
                for process in market.family():
                    with suppress(psutil.NoSuchProcess):
                        memory += process.memory_full_info().pss
                found.append([disk / 2**20, memory / 2**20])
    return found
