"""Winnipeg and Chicago-Sketch: simulated beside AequilibraE, and live for the memory that they take.

    python -m benchmarks.roads TNTP_FOLDER simulated PYTHON... [--passes N] [--only NETWORK]
    python -m benchmarks.roads TNTP_FOLDER live [--only NETWORK]

Each PYTHON has AequilibraE, 1.7 or 2.0. Its time is that of the assignment alone, on one core. Haggler's is
that of the whole command, with every process that it starts. The link flows of both are judged here, from the
files, with none of Haggler's code. Linux only.
"""

import argparse
import csv
import ctypes
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import sparse

from .run import compare, show

GAP = 1e-5
# The published objective; and the minutes for a mile and for a cent of toll, which only a README gives.
NETWORKS = {"Winnipeg": (827911.494630, 0.0, 0.0), "ChicagoSketch": (17313018.738748, 0.04, 0.02)}
_SET_CHILD_SUBREAPER = 36
AEQUILIBRAE = """
import json, sys, time
from importlib.metadata import version
import numpy as np, pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
given, release = json.load(sys.stdin), version("aequilibrae")
links, zones = pd.DataFrame(given["links"]), np.arange(len(given["trips"])) + 1
links = links.assign(link_id=links.index + 1, direction=1)
# It takes no time of 0 and no power below 1, which only links with a constant time have.
links = links.assign(time=links.time.clip(lower=1e-9), power=links.power.clip(lower=1))
if release.startswith("1."):
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass
    demand, graph, job = AequilibraeMatrix(), Graph(), TrafficAssignment()
    demand.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    demand.index[:], demand.matrices[:, :, 0] = zones, given["trips"]
    demand.computational_view(["trips"])
    graph.network = links
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_skimming([])
    graph.set_blocked_centroid_flows(given["blocked"])
    cars = TrafficClass("c", graph, demand)
    cars.set_fixed_cost("fixed")
    job.set_classes([cars])
    job.set_vdf("BPR")
    job.set_vdf_parameters({"alpha": "b", "beta": "power"})
    job.set_capacity_field("capacity")
    job.set_time_field("time")
    job.set_algorithm("bfw")
    job.set_cores(1)
    job.max_iter, job.rgap_target, settings = 10_000, given["gap"], {}
else:
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf
    demand = AequilibraeMatrix(index=zones)
    demand["trips"] = np.array(given["trips"])
    options = {"block_centroid_flows": given["blocked"]}
    cars = TrafficClass(mode="c", cost="time", demand=demand, fixed_cost_field="fixed", graph_options=options)
    job = TrafficAssignment(
        network=Network(links, centroids=zones), classes=[cars], time_field="time", capacity_field="capacity",
        vdf=vdf.bpr, name_mapping={"alpha": "b", "beta": "power"}, algorithm="bfw",
    )
    settings = {"max_iterations": 10_000, "rgap": given["gap"], "cores": 1, "elementwise_cores": 1}
started = time.process_time()
job.execute(**settings)
seconds, flows = time.process_time() - started, job.results().sort_index()["trips_tot"].tolist()
print(json.dumps([seconds, release, job.assignment.iter, flows]))
"""


class Roads:
    def __init__(self, folder: Path, name: str) -> None:
        self.name, self.file = name, folder / f"{name}_net.tntp"
        self.published, self.per_mile, self.per_cent = NETWORKS[name]
        head, body = self.file.read_text().split("<END OF METADATA>")
        zones, first_thru = (int(head.split(key)[1].split()[0]) for key in ("ZONES>", "THRU NODE>"))
        self.blocked = first_thru > 1
        table = np.loadtxt(body.splitlines(), comments="~", usecols=range(9))
        self.tails, self.heads = table[:, :2].T.astype(int)
        self.capacity, length, self.time, self.b, self.power, _, toll = table[:, 2:].T
        self.fixed = self.per_mile * length + self.per_cent * toll
        self.trips = np.zeros((zones, zones))
        for block in (folder / f"{name}_trips.tntp").read_text().split("Origin")[1:]:
            for target, volume in re.findall(r"(\d+)\s*:\s*([^\s;]+)", block):
                self.trips[int(block.split(None, 1)[0]) - 1, int(target) - 1] = float(volume)
        np.fill_diagonal(self.trips, 0)

    def judged(self, flows: Any) -> tuple[float, float]:
        """The objective's relative distance from the published one, and the relative gap."""
        delay = self.time * self.b * (flows / self.capacity) ** self.power
        objective = flows @ (self.fixed + self.time + delay / (self.power + 1))
        prices, zones = self.fixed + self.time + delay, len(self.trips)
        # A zone that may not be passed through is entered at a copy, which has no exit.
        shift = self.blocked * max(self.tails.max(), self.heads.max())
        heads = self.heads + shift * (self.heads <= zones)
        size = max(self.tails.max(), heads.max())
        graph = sparse.csr_array((prices, (self.tails - 1, heads - 1)), shape=(size, size))
        least = sparse.csgraph.dijkstra(graph, indices=range(zones))[:, shift : shift + zones]
        used = self.trips > 0
        return abs(objective / self.published - 1), 1 - least[used] @ self.trips[used] / (flows @ prices)


def aequilibrae(roads: Roads, python: str) -> tuple[float, str, int, Any]:
    """CPU seconds, its release, iterations and link flows."""
    columns = {"a_node": roads.tails, "b_node": roads.heads}
    columns |= {key: getattr(roads, key) for key in ("capacity", "time", "b", "power", "fixed")}
    links = {key: column.tolist() for key, column in columns.items()}
    done = subprocess.run(
        [python, "-I", "-c", AEQUILIBRAE],
        input=json.dumps(
            {"links": links, "trips": roads.trips.tolist(), "blocked": roads.blocked, "gap": GAP}
        ),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "AEQ_SHOW_PROGRESS": "FALSE"},
        text=True,
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds, release, iterations, flows = json.loads(done.stdout.splitlines()[-1])
    return seconds, release, iterations, np.array(flows)


def haggler(roads: Roads, simulate: bool) -> tuple[float, float, dict[str, Any], Any]:
    """CPU seconds, the peak MiB of a live run, the result and link flows."""
    # Processes that outlive their parent then become ours, and so are counted.
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    factors = {"distance_factor": roads.per_mile, "toll_factor": roads.per_cent}
    flags = [f"--with={key}={value}" for key, value in factors.items() if value] + ["--simulate"] * simulate
    with tempfile.TemporaryDirectory() as scratch:
        out, before, peak = Path(scratch) / "run", _children_seconds(), 0.0
        command = [sys.executable, "-m", "haggler.launch.cli", "run", str(roads.file), "--out", str(out)]
        with (Path(scratch) / "log").open("w+") as log:
            process = subprocess.Popen([*command, *flags], stdout=log, stderr=log)
            while not simulate and process.poll() is None:
                peak = max(peak, _children_mebibytes())
                time.sleep(0.1)
            if process.wait():
                log.seek(0)
                raise SystemExit(log.read())
        with suppress(ChildProcessError):
            while True:
                os.wait()
        result = json.loads((out / "result.json").read_text())
        if result["status"] != "converged":
            raise SystemExit(f"{roads.name} ended {result['status']}: {result['details']['remarks']}")
        with (out / "links.csv").open(encoding="utf-8-sig") as table:
            flows = {(int(r["source"]), int(r["target"])): float(r["flow"]) for r in csv.DictReader(table)}
    ordered = np.array([flows[ends] for ends in zip(roads.tails, roads.heads, strict=True)])
    return _children_seconds() - before, peak, result, ordered


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _children_mebibytes() -> float:
    total = 0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss
    return total / 2**20


def _show_quality(roads: Roads, who: str, flows: list[Any], most: float | None, note: str = "") -> None:
    errors, gaps = zip(*map(roads.judged, flows), strict=True)
    show(f"{roads.name}, {who}: error", errors, most=most, note=note)
    show(f"{roads.name}, {who}: gap", gaps, most=most)


def simulated(roads: Roads, pythons: list[str], passes: int) -> None:
    runs = [(haggler(roads, True), [aequilibrae(roads, python) for python in pythons]) for _ in range(passes)]
    ours = [run[0] for run in runs]
    _show_quality(roads, "Haggler", [run[3] for run in ours], GAP, f"{ours[0][2]['rounds']} rounds")
    for theirs in zip(*(run[1] for run in runs), strict=True):
        seconds, releases, iterations, flows = map(list, zip(*theirs, strict=True))
        rival = f"AequilibraE {releases[0]}"
        _show_quality(roads, rival, flows, None, f"{iterations[0]} iterations")
        compare(f"{roads.name}: Haggler / {rival}", [run[0] for run in ours], seconds, "CPU s", most=1)


def live(roads: Roads) -> None:
    seconds, peak, result, flows = haggler(roads, False)
    note = f"{result['seconds']['total']:.1f} s, {seconds:.1f} CPU s"
    show(f"{roads.name}, live: peak MiB (PSS)", [peak], most=2048, note=note)
    _show_quality(roads, "live", [flows], GAP)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("row", choices=["simulated", "live"])
    parser.add_argument("python", nargs="*")
    parser.add_argument("--passes", type=int, default=3)
    parser.add_argument("--only", choices=NETWORKS)
    given = parser.parse_args()
    if given.row == "simulated" and not given.python:
        parser.error("name a Python that has AequilibraE")
    for name in [given.only] if given.only else NETWORKS:
        roads = Roads(given.folder, name)
        if given.row == "live":
            live(roads)
        else:
            simulated(roads, given.python, given.passes)


if __name__ == "__main__":
    main()
