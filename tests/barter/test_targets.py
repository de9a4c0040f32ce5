import math
import statistics

import numpy as np
import pytest
from barter_problems import SPLIDDIT, keeps_limits, reviewers, simulate
from scipy import sparse
from scipy.optimize import linprog

import haggler
from haggler.economy.barter.central import ECONOMY
from haggler.economy.outcome import Ending, Standing
from haggler.launch.catalogue import sources

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


@pytest.mark.parametrize("name", SPLIDDIT)
def test_spliddit_files_end_at_their_optimum_live(data, name):
    file = data / "spliddit" / f"{name}.instance"
    results = [haggler.run(file, seed=seed, rules={"reference_seconds": 0}) for seed in range(20)]
    exact = sum(result.details["product"] == SPLIDDIT[name] for result in results)
    print(f"\n{name}: {exact} of 20 live runs end at the optimum")
    assert exact == 20


@pytest.mark.parametrize(
    "users, goods, runs, kind, target",
    [(5, 15, 50, "optimum", 1 - 1e-9), (10, 30, 50, "optimum", 1 - 1e-9), (50, 250, 3, "bound", 0.9999)],
)
def test_rotation_comes_close_to_the_reference(users, goods, runs, kind, target):
    shares, picking = [], []
    for seed in range(runs):
        rules = {"reference_seconds": 120 if kind == "optimum" else 20}
        result = simulate(agents=users, seed=seed, options={"goods": goods}, rules=rules)
        assert result.reference["kind"] == kind
        shares.append(1 - result.gap)
        picking.append(result.details["heuristics"]["round_robin"]["welfare"] / result.reference["value"])
    exact, mean = sum(share > 1 - 1e-9 for share in shares), statistics.fmean(shares)
    print(f"\n{users} × {goods}: the {kind} in {exact} of {runs}; {mean:.5f} on average")
    print(f"{min(shares):.5f} at worst; picking in turn: {statistics.fmean(picking):.5f}")
    assert mean >= target


def test_50_users_and_2500_goods_converge_live():
    settings = {"mechanism": "barter", "agents": 50, "options": {"goods": 2500}}
    result = haggler.run(**settings)
    print(
        f"\n50 × 2,500: {result.deals} deals, {result.messages} messages, gap {result.gap}, {result.seconds}"
    )
    users = {name: Standing(allocation=goods) for name, goods in result.allocation.items()}
    ending = Ending(status=result.status, welfare=None, reference=None, users=users, nodes={})
    assert (result.status, result.gap < 0.0005) == ("converged", True)
    assert list(ECONOMY.moves_left(sources.load(**settings).scenario, ending)) == []


def test_the_households_finish_simulated(data):
    result = simulate(data / "valuations" / "household_items_understood.csv", reference=True)
    print(f"\nhouseholds: {result.messages} messages, gap {result.gap}, {result.seconds}")
    assert (result.status, result.details["positive"], result.reference["kind"]) == (
        "converged",
        50,
        "optimum",
    )
    assert result.gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "people, papers, runs, live",
    [(8, 12, 25, False), (24, 50, 2, True), (60, 90, 2, False), (150, 200, 2, False)],
)
def test_reviewers_end_within_a_tenth_of_a_percent_of_the_optimum(people, papers, runs, live):
    shares = []
    for scores in (range(1, 101), range(1, 6), (1, 1, 1, 1, 2, 2, 4), (0,) * 10 + (1, 2)):
        for seed in range(runs):
            source = reviewers(people, papers, seed, scores)
            result = haggler.run(source, simulate=not live)
            assert (result.status, keeps_limits(source, result.allocation)) == ("converged", True)
            shares.append(1 - result.gap if result.gap < 0.001 else result.welfare / load_bound(source))
    print(f"\n{people} × {papers}: {statistics.fmean(shares):.5f} on average, {min(shares):.5f} at worst")
    assert min(shares) >= 0.999


def test_the_bids_of_aamas_2021_are_assigned_within_a_fifth_of_a_percent_of_the_bound(data):
    options = {"copies": 3, "max_goods": 3}
    result = haggler.run(data / "preflib" / "00037-00000003.csv", options=options, simulate=True)
    assert (result.status, result.details["unplaced"]) == ("converged", {})
    print(f"\nAAMAS: gap {result.gap}, {result.messages} messages, {result.seconds}")
    print(
        f"seen: {result.details['seen']['mean']:.4f} on average, {result.details['seen']['max']:.4f} at most"
    )
    assert result.gap <= 0.002


def load_bound(source):
    """A bound on the Nash welfare of reviewers, from a linear program with a copy of each for each load.

    Where loads differ it is tighter than the reference, in which a reviewer can have half a paper.
    """
    goods, users = source["goods"], source["users"]
    parts = [
        (row, load)
        for row, user in enumerate(users)
        for load in range(user["min_goods"], user["max_goods"] + 1)
    ]
    rows, loads = np.array(parts).T
    values = np.array([users[row]["values"] for row in rows], dtype=float)
    allowed = np.array([[good not in users[row]["conflicts"] for good in goods] for row in rows])
    (part, good), eye = np.nonzero(allowed), sparse.eye_array(len(parts))

    def sums(by, weights=1.0):
        return sparse.csr_array((weights * np.ones(len(by)), (by, np.arange(len(by)))))

    # The variables: the papers of each part; and its share of its reviewer, its utility and its logarithm.
    equal = [
        [sums(good), None, None, None],
        [None, sums(rows), None, None],
        [sums(part), -eye * loads, None, 0 * eye],
        [sums(part, values[allowed]), None, -eye, None],
    ]
    below = [[sparse.eye_array(len(part)), -sums(part).T, None, None]]
    for points in np.geomspace(0.7, 1, 25)[:, None] * loads * values.max():
        below.append([None, eye * (1 - np.log(points)), -eye * (1 / points), eye])
    equal, below = sparse.block_array(equal), sparse.block_array(below)
    totals = np.repeat([3, 1, 0], [len(goods), len(users), 2 * len(parts)])
    costs = np.repeat([0, -1], [equal.shape[1] - len(parts), len(parts)])
    return math.exp(-linprog(costs, below, np.zeros(below.shape[0]), equal, totals).fun / len(users))
