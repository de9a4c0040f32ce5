"""Measures each row beside its baseline, interleaved, and prints the ratios with their spread.

python -m benchmarks.run [ROW ...] [--passes N]

The rows `level`, `relay` and `crowd` take long, and run only if named. Each measurement has its own process.
Linux only, for PSS and scheduler statistics.
"""

import argparse
import compileall
import json
import os
import platform
import re
import statistics
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

USUAL_USERS = {"contracts": 15, "share": 15, "auction": 20, "rates": 15, "barter": 10}
_CALL = (
    "import json, sys; from benchmarks import {0}; print(); "
    "print(json.dumps({0}.{1}(*json.loads(sys.argv[1]))))"
)

Call = tuple[Any, ...]


def measure(call: Call) -> Any:
    module, function = call[0].split(".")
    command = [sys.executable, "-c", _CALL.format(module, function), json.dumps(call[1:])]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )
    if done.returncode:
        sys.exit(f"{call[0]} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def interleave(passes: int, *calls: Call) -> list[list[Any]]:
    """For each call, its result in each pass."""
    return [
        list(results)
        for results in zip(*([measure(call) for call in calls] for _ in range(passes)), strict=True)
    ]


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g}–{max(values):.3g})"


def show(
    label: str, values: Sequence[float], least: float | None = None, most: float | None = None, note: str = ""
) -> None:
    middle = statistics.median(values)
    met = middle >= least if least is not None else most is None or middle <= most
    target = f"≥ {least:g}" if least is not None else "" if most is None else f"≤ {most:g}"
    verdict = "" if not target else "met" if met else "MISSED"
    print(f"{label:<46} {spread(values):<22} {target:<7} {verdict:<7} {note}", flush=True)


def compare(label: str, ours: list[float], theirs: list[float], unit: str, **target: float) -> None:
    ratios = [mine / baseline for mine, baseline in zip(ours, theirs, strict=True)]
    note = f"{statistics.median(ours):,.5g} against {statistics.median(theirs):,.5g} {unit}"
    show(label, ratios, target.get("least"), target.get("most"), note)


def ring(passes: int) -> None:
    calls = ("ring.haggler", "ring_bare.router", "ring_bare.pull", "ring_peers.osbrain", "ring_peers.mango")
    results = interleave(passes, *((call,) for call in calls))
    ours, router, pull, osbrain, mango = ([rate for rate, _ in passed] for passed in results)
    bare = max(router, pull, key=statistics.median)
    name = "ROUTER" if bare is router else "PULL"
    compare(f"ring: Haggler / the faster bare loop, {name}", ours, bare, "pairs/s", least=0.75)
    compare("ring: Haggler / osBrain", ours, osbrain, "pairs/s", least=1)
    compare("ring: Haggler / mango-agents", ours, mango, "pairs/s", least=2)
    for call, passed in zip(calls, results, strict=True):
        show(f"{call}: µs of CPU a pair", [cpu for _, cpu in passed])


def share(passes: int) -> None:
    for deals, label in ((True, "a deal in every round"), (False, "the default's few deals")):
        calls = (("live.share_rounds_a_second", deals), ("hub.rounds_a_second", deals))
        ours, bare = interleave(passes, *calls)
        compare(f"share, {label} / bare hub", ours, bare, "rounds/s", least=0.5)


def barter(passes: int) -> None:
    ours, alone = interleave(passes, ("live.barter_seconds",), ("live.barter_baseline_seconds",))
    compare("barter, 50 × 2,500: Haggler / one process", ours, alone, "s", most=8)


def start(passes: int) -> None:
    calls = [("live.start_seconds",), ("bare.fork_server_seconds",), ("standard_fork_server.seconds",)]
    ours, bare, standard = interleave(passes, *calls)
    compare("starting 100 agents: Haggler / os.fork loop", ours, bare, "s", most=1.5)
    compare("starting 100 agents: Haggler / multiprocessing", ours, standard, "s", most=1.5)
    memory, idle = measure(("live.idle_agents",))
    show("MiB (PSS) an agent", [memory], most=6)
    show("% of a core, an idle agent", [idle])


def auction(passes: int) -> None:
    large, small = interleave(min(passes, 3), ("live.auction_seconds", 1000), ("live.auction_seconds", 100))
    compare("auction, live: 1,000 / 100 users", large, small, "s", most=13)


def simulator(passes: int) -> None:
    for name, users in USUAL_USERS.items():
        calls = (("simulated.cost_a_message", name, count) for count in (10 * users, users))
        large, small = interleave(min(passes, 3), *calls)
        for index, (what, unit) in enumerate((("time", "µs"), ("memory", "bytes"))):
            label = f"{name}, {10 * users} / {users} users: {what} a message"
            compare(label, [cost[index] for cost in large], [cost[index] for cost in small], unit, most=1.5)


def myopic(passes: int) -> None:
    results = interleave(min(passes, 3), ("myopic.seconds", False), ("myopic.seconds", True))
    for label, passed in zip(("no folder", "with a folder"), results, strict=True):
        before, now = map(list, zip(*passed, strict=True))
        compare(f"myopic, {label}: acc7cc0 / now", before, now, "s of CPU", least=5)


def parts(passes: int) -> None:
    """The measured costs, and the arithmetic for 100,000 agents that the manual makes of them."""
    calls = (("simulated.cost_of_parts", name, 150) for name in ("contracts", "share"))
    figures: dict[str, list[float]] = {}
    for routes, market, (_, pair) in zip(*interleave(min(passes, 3), *calls, ("ring.haggler",)), strict=True):
        message, a_deal = pair / 2, routes["broker messages a deal"]
        for label, value in {
            "a message, both ends, µs": message,
            "the broker's work on a message, µs": routes["broker"],
            "messages to the broker, a deal": a_deal,
            "the collector's work on a snapshot, µs": routes["collector"],
            "a node's work on an answer, µs": market["node"],
            "100,000 deals at the broker, s": (message + routes["broker"]) * a_deal / 10,
            "50,000 heartbeats a second, cores": (message + routes["broker"]) / 20,
            "snapshots that come alone, thousands a second": 1000 / (message + routes["collector"]),
            "a node's round of 100,000 users, s": (message + market["node"]) / 10,
        }.items():
            figures.setdefault(label, []).append(value)
    for label, values in figures.items():
        show(label, values)


def settling(passes: int) -> None:
    calls = [("standing.settling", 45), ("standing.new_run_seconds", 45), ("standing.settling", 450)]
    small, new_run, large = interleave(passes, *calls)
    for index, what in enumerate(("a change", "one with a deal")):
        seconds = [result[index] for result in small]
        compare(f"45 services: {what} / a new live run", seconds, new_run, "s", most=0.1)
        compare(f"{what}: 450 / 45 services", [result[index] for result in large], seconds, "s", most=13)
    show("the largest error of a share", [max(result[2] for result in small + large)], most=1e-6)
    show("% of a core, a settled market of 100", [measure(("standing.idle_percent",))], most=2)


def limiters(passes: int) -> None:
    found = measure(("limiters.grants", 120))
    show("% of the limit granted, on average", [found["mean"]], least=99, note=f"{found}")
    show("% of the limit granted, at the peak", [found["peak"]], most=100)


def level(passes: int) -> None:
    early, late = measure(("standing.footprints", 100_000))
    for index, what in enumerate(("disk", "memory")):
        compare(f"{what}: 100,000 / 10,000 changes", [late[index]], [early[index]], "MiB", most=1.5)


def relay(passes: int) -> None:
    """It needs root, for its network namespaces."""
    for name in USUAL_USERS:
        relayed, direct = interleave(1, ("guests.settling", name, True), ("guests.settling", name, False))
        unit = f"s, for {relayed[0][1]} and {direct[0][1]} messages"
        compare(f"{name}: through the relay / directly", [relayed[0][0]], [direct[0][0]], unit, most=2)


def crowd(passes: int) -> None:
    for label, value in measure(("guests.crowd", 1000)).items():
        show(f"1,000 guests: {label}", [value])


_LONG = (level, relay, crowd)
ROWS: dict[str, Callable[[int], None]] = {
    row.__name__: row
    for row in (ring, share, barter, start, auction, simulator, myopic, parts, settling, limiters, *_LONG)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--passes", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"no such row: {', '.join(unknown)}")
    # An installed package has its byte code, as the baselines' libraries do; a checkout may not.
    compileall.compile_dir(Path(__file__).parents[1], quiet=1, rx=re.compile(r"/(\.venv|tests|build)/"))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}; median (range)")
    for name in arguments.rows or [name for name in ROWS if ROWS[name] not in _LONG]:
        ROWS[name](arguments.passes)


if __name__ == "__main__":
    main()
