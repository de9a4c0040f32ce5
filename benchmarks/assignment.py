"""Assignments from real bids: beside fairpyx's two quick methods, and AAMAS 2021 beside HiGHS.

    python -m benchmarks.assignment DATA_FOLDER FAIRPYX_PYTHON

fairpyx 0.1 needs numpy 1, and Haggler numpy 2, so the second argument is a Python that has fairpyx.
Times are CPU seconds without imports. Haggler's are for a whole simulated run, from the file to the result.
"""

import json
import math
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import haggler
from haggler.economy.barter.central.assignment import Assignment
from haggler.economy.barter.scenario import Barter
from haggler.launch.catalogue import sources

# The most papers for one reviewer is the fewest with which all get three reviews.
PROBLEMS: dict[str, dict[str, object]] = {
    "preflib/00039-00000001.cat": {"copies": 3, "max_goods": 6},
    "preflib/00039-00000002.cat": {"copies": 3, "max_goods": 7},
    "preflib/00039-00000003.cat": {"copies": 3, "max_goods": 4},
    "courses/ariel_5783_input.json": {},
}
AAMAS = "preflib/00037-00000003.csv"
FAIRPYX = """
import json, sys, time
from fairpyx import Instance, algorithms, divide
given, found = json.load(sys.stdin), {}
for name in ("iterated_maximum_matching", "iterated_maximum_matching_adjusted", "round_robin"):
    started = time.process_time()
    allocation = divide(getattr(algorithms, name), instance=Instance(**given))
    found[name] = allocation, time.process_time() - started
print(json.dumps(found))
"""


def load(file: Path, options: dict[str, object]) -> Barter:
    scenario = sources.load(file, options=options).scenario
    assert isinstance(scenario, Barter)
    return scenario


def negotiate(file: Path, options: dict[str, object]) -> tuple[haggler.Result, float]:
    started = time.process_time()
    result = haggler.run(file, options=options, simulate=True)
    seconds = time.process_time() - started
    if result.status != "converged" or result.reference is None:
        raise SystemExit(f"{file}: {result.details['remarks']}")
    return result, seconds


def with_fairpyx(scenario: Barter, python: str) -> dict[str, Any]:
    rivals = {good: set[str]() for good in scenario.goods}
    for group in scenario.exclusive:
        for good in group:
            rivals[good].update(other for other in group if other != good)
    values = {user.name: user.values_by_name(scenario.goods) for user in scenario.users}
    instance = {
        "valuations": {
            name: {good: own.get(good, 0) for good in scenario.goods} for name, own in values.items()
        },
        "agent_capacities": {user.name: user.max_goods for user in scenario.users},
        "item_capacities": scenario.stock(),
        "agent_conflicts": {user.name: user.conflicts for user in scenario.users},
        "item_conflicts": {good: sorted(others) for good, others in rivals.items()},
    }
    done = subprocess.run(
        [python, "-I", "-c", FAIRPYX],
        input=json.dumps(instance),
        text=True,
        stdout=subprocess.PIPE,
        check=True,
    )
    found: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    return found


def judged(scenario: Barter, allocation: dict[str, list[str]]) -> str:
    logs, broken = [], 0
    for user in scenario.users:
        values, goods = user.values_by_name(scenario.goods), allocation[user.name]
        broken += any(scenario.limits_of(user).breaches(goods))
        if utility := sum(values.get(good, 0.0) for good in goods):
            logs.append(math.log(utility))
    unplaced = (
        0 if scenario.rules.leftovers else sum(scenario.stock().values()) - sum(map(len, allocation.values()))
    )
    welfare = math.exp(sum(logs) / len(logs))
    return f"{welfare:.4f} for {len(logs)} served, {unplaced} unplaced, {broken} over a limit"


def highs_seconds(scenario: Barter) -> float:
    """For the largest sum of the values. It is a flow, so the linear program has a whole solution."""
    problem = Assignment.of(scenario)
    users, goods = np.nonzero(problem.allowed)
    loads, holders = (sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at))))) for at in (users, goods))
    started = time.process_time()
    found = linprog(-problem.values[users, goods], loads, problem.most, holders, problem.copies, (0, 1))
    assert found.status == 0
    return time.process_time() - started


def main(data: Path, python: str) -> None:
    haggler.run("reviewers", simulate=True)
    for name, options in PROBLEMS.items():
        scenario = load(data / name, options)
        result, seconds = negotiate(data / name, options)
        print(f"{name}, {result.reference}")
        for method, (allocation, spent) in {
            "haggler": (result.allocation, seconds),
            **with_fairpyx(scenario, python),
        }.items():
            print(f"  {method}: {judged(scenario, allocation)}, {spent:.3f} s")
    options = {"copies": 3, "max_goods": 3}
    result, seconds = negotiate(data / AAMAS, options)
    central = highs_seconds(load(data / AAMAS, options))
    print(f"{AAMAS}, {result.reference}")
    print(f"  haggler: gap {result.gap:.3%}, {result.messages} messages, {seconds:.1f} s")
    print(f"  HiGHS, for the sum: {central:.1f} s; ratio {seconds / central:.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2])
