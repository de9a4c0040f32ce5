"""A measured day on the Abilene backbone, against optima that share no code with Haggler."""

import csv
import json
import math
import re
import statistics
import tarfile
from collections import Counter
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_array
from typer.testing import CliRunner

from haggler.collector.store import Store, standing_of
from haggler.economy.parts import by_party
from haggler.launch.catalogue import sources
from haggler.launch.cli import app

SCALE = 30
# The logarithm of a user's share is bounded by chords between these shares, to within 5e-5.
SHARES = 1.02 ** np.arange(-200, 1)
CHORD_ERROR = math.log(1.02) ** 2 / 8


def capacities_of(path):
    rows = re.findall(r"^ +\S+ \( (\w+) (\w+) \) ([\d.]+) .*\)$", path.read_text(), re.MULTILINE)
    return {ends: float(capacity) for a, b, capacity in rows for ends in ((a, b), (b, a))}


def matrices_of(path):
    with tarfile.open(path) as archive:
        roots = [ElementTree.parse(archive.extractfile(member)) for member in archive if member.isfile()]
    return {
        root.findtext(".//{*}time"): {
            (demand.findtext("{*}source"), demand.findtext("{*}target")): SCALE * amount
            for demand in root.iterfind(".//{*}demand")
            if (amount := float(demand.findtext("{*}demandValue")))
        }
        for root in roots
    }


def optimum(capacities, wants):
    """An upper bound, by a linear program with a flow from each source on each link."""
    nodes = sorted({end for ends in capacities for end in ends})
    row = {pair: at for at, pair in enumerate((s, n) for s in nodes for n in nodes if s != n)}
    flows = [(source, at, *ends) for source in nodes for at, ends in enumerate(capacities)]
    balance = [
        (row[source, node], column, sign)
        for column, (source, _, tail, head) in enumerate(flows)
        for node, sign in ((head, 1), (tail, -1))
        if node != source
    ]
    widths, least = np.diff(SHARES), np.zeros(len(row))
    for user, (pair, amount) in enumerate(wants.items()):
        least[row[pair]], first = amount * SHARES[0], len(flows) + user * len(widths)
        balance += [(row[pair], first + at, -amount * width) for at, width in enumerate(widths)]
    size = len(flows) + len(wants) * len(widths)
    rows, columns, values = zip(*balance, strict=True)
    loads = (np.ones(len(flows)), ([flow[1] for flow in flows], range(len(flows))))
    solved = linprog(
        [0] * len(flows) + [-1] * (size - len(flows)),
        coo_array(loads, (len(capacities), size)),
        list(capacities.values()),
        coo_array((values, (rows, columns)), (len(row), size)),
        least,
        [(0, None)] * len(flows) + [(0, 1)] * (size - len(flows)),
    )
    assert solved.success
    return min(SHARES[0] * 1.02 ** (-solved.fun / len(wants)) * math.exp(CHORD_ERROR), 1)


def among_owners(network, path):
    """Three agents do the same arithmetic as 162, in a twentieth of the time."""
    plain = sources.to_plain(sources.load(network, mechanism="rates").scenario)
    plain["users"] = [user | {"owner": f"carrier {at % 2}"} for at, user in enumerate(plain["users"])]
    plain["links"] = [link | {"owner": "operator"} for link in plain["links"]]
    path.write_text(json.dumps(plain))
    return path


def table(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.slow
@pytest.mark.timeout(7200)
@pytest.mark.parametrize(("mode", "count"), [("simulated", 288), ("owners", 288), ("live", 12)])
def test_every_period_is_near_its_optimum_and_no_state_overloads_a_link(
    data, tmp_path, monkeypatch, mode, count
):
    network, day = data / "sndlib/abilene.txt", data / "sndlib/abilene-20040301.tgz"
    capacities, matrices = capacities_of(network), matrices_of(day)
    assert (len(capacities), len(matrices)) == (30, 288)
    monkeypatch.setattr(Store, "prune", lambda *_: None)
    if mode == "owners":
        network = among_owners(network, tmp_path / "owned.json")
    arguments = [network, day, "--mechanism", "rates", "--with", f"scale={SCALE}", "--out", tmp_path]
    arguments += ["--periods", count] if mode == "live" else ["--simulate"]
    done = CliRunner().invoke(app, ["replay", *map(str, arguments)])
    assert done.exit_code == 0, done.output
    _, *periods = table(tmp_path / "periods.csv")
    assert [row["period"] for row in periods] == sorted(matrices)[:count]
    gaps = []
    for row in periods:
        wants, sent, loads = matrices[row["period"]], Counter(), Counter()
        for path in table(tmp_path / f"paths/epoch-{int(row['epoch']):0{len(str(count))}}.csv"):
            pair, links = (
                tuple(path["user"].split("→")),
                [tuple(k.split("–")) for k in path["path"].split(" → ")],
            )
            assert [pair[0], *(head for _, head in links)] == [*(tail for tail, _ in links), pair[1]]
            sent[pair] += float(path["rate"])
            loads.update(dict.fromkeys(links, float(path["rate"])))
        assert all(load <= capacities[link] * (1 + 1e-12) for link, load in loads.items())
        assert all(amount <= wants[pair] * (1 + 1e-12) for pair, amount in sent.items())
        welfare = statistics.geometric_mean(sent[pair] / amount for pair, amount in wants.items())
        assert (row["status"], float(row["welfare"])) == ("converged", pytest.approx(welfare))
        gaps.append(1 - welfare / optimum(capacities, wants))
    with closing(Store(tmp_path / "market/store.sqlite")) as store:
        states = (by_party({name: standing_of(snapshot)}) for name, snapshot in store.snapshots())
        links = ((name, link) for state in states for name, link in state.items() if "–" in name)
        used = [link.load / capacities[tuple(name.split("–"))] for name, link in links]
    trips = [float(row["round_trips"]) for row in periods[1:]]
    print(f"{mode}: widest gap {max(gaps):.2e}; {len(used):,} states of links, the fullest at {max(used)!r}")
    print(f"round trips: median {statistics.median(trips):.0f}, most {max(trips):.0f}")
    assert min(gaps) > -1e-6 and max(gaps) < 1e-3
    assert len(used) > 30 * count and max(used) <= 1 + 1e-12
