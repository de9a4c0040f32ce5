"""Hard capacities, shared in proportional fairness."""

import csv
from contextlib import closing

import numpy as np
import pytest
from pytest import approx
from rate_problems import generated, network, rates, simulate
from scipy.optimize import linprog

import haggler
from haggler.collector.store import Store


def pipe(name, capacity, ends=None, **rest):
    place = {"source": ends[0], "target": ends[1]} if ends else {}
    return {"name": name, "capacity": capacity, **place, **rest}


def wanting(name, wants, *paths, **rest):
    return {"name": name, "wants": wants, **({"paths": paths} if paths else {}), **rest}


def flat(price):
    return {"kind": "affine", "slope": 0, "base": price}


TWO_LINKS = network(
    [pipe("l1", 1), pipe("l2", 1)],
    [wanting("both", 1, ["l1", "l2"]), wanting("first", 1, ["l1"]), wanting("second", 1, ["l2"])],
)
A_TO_B = {"source": "a", "target": "b"}


@pytest.mark.parametrize("activation", ["uniform", "round-robin", "async"])
def test_a_user_across_two_full_links_gets_a_third(activation):
    result = simulate(TWO_LINKS, activation=activation)
    assert rates(result) == approx({"both": 1 / 3, "first": 2 / 3, "second": 2 / 3}, rel=1e-6)
    assert (result.welfare, result.reference["kind"]) == (approx((4 / 27) ** (1 / 3)), "optimum")
    # Each spends its budget of 1, at 3/2 a unit and a link.
    assert result.details["prices"] == approx({"l1": 1.5, "l2": 1.5}, rel=1e-5)
    assert [result.agents[name]["paid"] for name in result.agents] == approx([1, 1, 1, -1.5, -1.5], rel=1e-5)


def test_weights_are_budgets_and_nobody_gets_more_than_it_wants(tmp_path):
    users = [wanting("small", 1, ["l"]), wanting("one", 9, ["l"]), wanting("three", 9, ["l"], weight=3)]
    scenario = network([pipe("l", 10), pipe("spare", 4)], [*users, wanting("idle", 0, ["l"])])
    result = haggler.run(scenario, simulate=True, out=tmp_path)
    assert rates(result) == approx({"small": 1, "one": 2.25, "three": 6.75, "idle": 0}, rel=1e-6)
    assert result.welfare == approx((0.25 * 0.75**3) ** (1 / 5))
    details = result.details
    assert (details["bottlenecks"], details["utilisation"]) == (["l"], approx({"l": 1, "spare": 0}))
    assert {name: cut["share"] for name, cut in details["cut_back"].items()} == approx(
        {"one": 0.75, "three": 0.25}
    )
    assert "Cut back: 2 of 4 users, most of all one by 75%, three by 25%." in details["remarks"]
    full, spare = csv.DictReader((tmp_path / "links.csv").read_text().splitlines())
    assert (float(full["price"]), float(full["utilisation"])) == approx((1 / 2.25, 1), rel=1e-5)
    assert (full["bottleneck"], spare["bottleneck"], spare["capacity"]) == ("True", "False", "4.0")


def test_traffic_that_fits_is_routed_and_the_cheap_way_is_filled_first():
    links = [
        pipe("cheap", 6, "ab", price=flat(1)),
        pipe("dear", 6, "ab", price=flat(5)),
        pipe("shut", 0, "ab"),
    ]
    for user in (wanting("u", 10, weight=1e4), {"name": "u", "traffic": 10}):
        result = simulate(network(links, [user | A_TO_B]))
        assert rates(result) == approx({"u": 10}, rel=1e-12) and not result.details["cut_back"]
        assert result.details["loads"] == approx({"cheap": 6, "dear": 4, "shut": 0}, rel=1e-5)


def test_fixed_traffic_that_just_fits_is_routed_and_more_is_said_not_to():
    links = [pipe("one", 4, "ab", price=flat(1)), pipe("two", 6, "ab", price=flat(2))]
    just = simulate(network(links, [{"name": "u", "traffic": 10, **A_TO_B}]))
    assert (just.welfare, just.gap) == approx((-16, 0), abs=1e-5)
    beyond = simulate(network(links, [{"name": "u", "traffic": 12, **A_TO_B}]))
    assert beyond.details["cut_back"]["u"]["gets"] == approx(10) and beyond.gap in (None, 1)
    assert any("does not fit" in remark for remark in beyond.details["remarks"])


def test_a_user_with_a_utility_pays_the_price_that_clears_a_full_link():
    users = [
        {"name": n, "utility": {"kind": "linear", "slope": s}, "paths": [["l"]]}
        for n, s in (("a", 3), ("b", 2))
    ]
    result = simulate(network([pipe("l", 5, price={"kind": "affine", "slope": 0.1})], users))
    assert rates(result) == approx({"a": 5, "b": 0}, abs=1e-5)
    assert (result.details["prices"]["l"], result.welfare) == approx((3, 15 - 0.05 * 25), rel=1e-5)


def test_a_budget_that_a_price_uses_up_is_named_as_the_cause():
    result = simulate(network([pipe("l", 100, price=flat(2))], [wanting("u", 10, ["l"], weight=8)]))
    assert rates(result) == approx({"u": 4})
    assert any("Prices, not capacities" in remark for remark in result.details["remarks"])


def test_equal_users_on_many_equal_links_do_not_chase_each_other():
    users = [wanting(f"u{i}", 30, owner="all") | A_TO_B for i in range(20)]
    links = [pipe(f"l{i}", 10, "ab", owner="net") for i in range(20)]
    assert list(rates(simulate(network(links, users))).values()) == approx([10] * 20, rel=1e-5)


def upper_bound(scenario):
    """By a linear program over the given paths, with the logarithm under its tangents."""
    users, links = scenario["users"], [link["name"] for link in scenario["links"]]
    paths = [(number, path) for number, user in enumerate(users) for path in user["paths"]]
    loads = np.array([[link in path for _, path in paths] for link in links], float)
    shares = np.array([[(n == number) / u["wants"] for n, _ in paths] for number, u in enumerate(users)])
    weights, none = np.array([user.get("weight", 1) for user in users]), np.zeros((len(users), len(users)))
    rows = [np.hstack([loads, np.zeros((len(links), len(users)))]), np.hstack([shares, none])]
    limits, at = [[link["capacity"] for link in scenario["links"]], np.ones(len(users))], np.ones(len(users))
    for _ in range(14):
        rows.append(np.hstack([-shares / at[:, None], np.eye(len(users))]))
        limits.append(np.log(at) - 1)
        bounds = [(0, None)] * len(paths) + [(None, 0)] * len(users)
        found = linprog(
            [0] * len(paths) + list(-weights), np.vstack(rows), np.concatenate(limits), bounds=bounds
        )
        at = np.maximum(shares @ found.x[: len(paths)], at / 4)
    return np.exp(-found.fun / weights.sum())


SIZES = [(seed, 12, 5) for seed in range(3)]
SIZES += [
    pytest.param(seed, 10 + 10 * (seed % 10), 4 + seed % 7, marks=pytest.mark.slow) for seed in range(100)
]


@pytest.mark.parametrize(("seed", "users", "junctions"), SIZES)
def test_generated_networks_reach_the_optimum(seed, users, junctions):
    scenario = generated(seed, users, problem="capacities", junctions=junctions)
    result, bound = simulate(scenario), upper_bound(scenario)
    print(f"{len(scenario['links'])} links, {users} users: {result.welfare / bound:.7f} of the bound")
    assert len(scenario["links"]) <= 30 and 0.999 * bound <= result.welfare <= bound * (1 + 1e-7)
    assert result.reference["value"] == approx(bound, rel=1e-3) and result.gap < 1e-5


@pytest.mark.parametrize("rounds", [1, 4, 25])
def test_no_stored_state_exceeds_a_capacity_however_early_the_run_stops(tmp_path, rounds):
    scenario = generated(2, 8, problem="capacities", paths=0)
    # At any pace, each step is a deal.
    result = haggler.run(scenario, rules={"max_rounds": rounds}, simulate=True, pace=1e-9, out=tmp_path)
    capacities = {link["name"]: link["capacity"] for link in scenario["links"]}
    with closing(Store(tmp_path / "store.sqlite")) as store:
        used = [state.load / capacities[name] for name, state in store.snapshots() if name in capacities]
    assert result.status == "limit" or result.deals < rounds
    assert len(used) == len(capacities) * (1 + result.deals) and 0.9 < max(used) <= 1
    assert 0 < result.welfare <= result.reference["value"]


def test_anticipating_users_take_prices_where_there_are_capacities_and_the_result_says_so():
    result = simulate(TWO_LINKS, "anticipating")
    assert rates(result)["both"] == approx(1 / 3, rel=1e-6)
    assert any("No user anticipated" in remark for remark in result.details["remarks"])


@pytest.mark.parametrize(
    ("users", "rules", "error"),
    [
        (
            [wanting("a", 1, ["l"]), {"name": "b", "traffic": 1, "paths": [["l"]]}],
            {},
            r"users\[1\].*so all must",
        ),
        ([wanting("a", 1, ["l"], traffic=1)], {}, r"users\[0\]: give either"),
        ([{"name": "a", "traffic": 1, "weight": 2, "paths": [["l"]]}], {}, r"users\[0\].weight"),
        ([wanting("a", 1, ["l"])], {"moves": "single"}, r"links\[0\].capacity.*move at once"),
    ],
)
def test_figures_that_cannot_go_together_are_refused(users, rules, error):
    with pytest.raises(haggler.InputError, match=error):
        haggler.run(network([pipe("l", 1)], users), rules=rules, simulate=True)
