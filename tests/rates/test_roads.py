"""Road networks and backbones, against published and textbook values."""

import csv

import networkx as nx
import pytest
from pytest import approx
from rate_problems import generated, link, network, simulate

import haggler
from haggler.economy.rates.central import ECONOMY
from haggler.economy.rates.shortest_paths import link_map_of
from haggler.launch.catalogue import sources

# The Beckmann objectives of the flows in the Transportation Networks for Research collection.
PUBLISHED = {
    "SiouxFalls": 4231335.287107,
    "Anaheim": 1286032.171096,
    "Winnipeg": 827911.494630,
    "ChicagoSketch": 17313018.738748,
}
CHICAGO = {"distance_factor": 0.04, "toll_factor": 0.02}

# The way through zone 2 takes 2, and the way through junction 4 takes 10 + the flow.
NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> {first}
<END OF METADATA>
~ init_node term_node capacity length free_flow_time b power ;
1 2 1 1 1 0 4 ;
2 3 1 1 1 0 4 ;
1 4 5 1 5 1 1 ;
4 3 1 1 5 0 4 ;
"""
TRIPS = "<NUMBER OF ZONES> 3\n<END OF METADATA>\nOrigin 1\n2 : 1; 3 : 4;\nOrigin 2\n3 : 2;\n"


def check_braess(source, activation="uniform"):
    selfish = simulate(source, activation=activation)
    assert selfish.details["total_travel_time"] == approx(552, abs=1e-4)
    assert list(selfish.details["loads"].values()) == approx([4, 2, 2, 2, 4], abs=1e-5)
    assert selfish.welfare == approx(-386)
    tolled = simulate(source, tolls=True, activation=activation)
    assert tolled.details["total_travel_time"] == approx(498, abs=1e-4)
    assert list(tolled.details["loads"].values()) == approx([3, 3, 3, 0, 3], abs=1e-5)
    assert tolled.welfare == approx(-498)


@pytest.mark.parametrize("activation", ["uniform", "async"])
def test_braess_takes_552_and_with_tolls_498(activation):
    check_braess("braess", activation)


def test_so_does_the_published_braess_file(data):
    check_braess(data / "tntp" / "Braess_net.tntp")


def test_pigous_roads_take_1_and_with_tolls_three_quarters():
    links = [link("wide", 0, 1, "ab"), link("narrow", 1, 0, "ab")]
    pigou = network(links, [{"name": "u", "traffic": 1, "source": "a", "target": "b"}])
    assert simulate(pigou).details["total_travel_time"] == approx(1)
    assert simulate(pigou, tolls=True).details["total_travel_time"] == approx(0.75)


def test_the_relative_gap_compares_time_spent_with_time_on_the_quickest_routes():
    # After one round all six take the short cut, in 60 + 16 + 60, where another route takes 110.
    result = haggler.run("braess", rules={"max_rounds": 1}, simulate=True)
    assert result.details["total_travel_time"] == approx(6 * 136)
    assert result.details["relative_gap"] == approx(1 - 110 / 136)


@pytest.mark.parametrize(("first", "flows", "time"), [(1, [5, 6, 0, 0], 11), (4, [1, 2, 4, 4], 59)])
def test_routes_pass_through_no_zone_below_the_first_thru_node(tmp_path, first, flows, time):
    (tmp_path / "town_net.tntp").write_text(NET.format(first=first))
    (tmp_path / "town_trips.tntp").write_text(TRIPS)
    result = haggler.run(tmp_path / "town_net.tntp", simulate=True, out=tmp_path / "run")
    assert (result.details["total_travel_time"], result.gap) == approx((time, 0))
    with open(tmp_path / "run" / "links.csv", encoding="utf-8-sig") as file:
        rows = [(row["source"], row["target"], float(row["flow"])) for row in csv.DictReader(file)]
    assert rows == list(zip("1214", "2343", flows, strict=True))


def test_the_search_finds_the_distances_that_networkx_does():
    scenario = sources.load(generated(3, users=40)).scenario
    prices = {k.name: k.price.base for k in scenario.links}
    graph = nx.DiGraph((k.source, k.target, {"weight": k.price.base}) for k in scenario.links)
    link_map = link_map_of(scenario)
    for target in graph:
        remaining = link_map.backwards().tree(prices, target).distances
        expected = nx.shortest_path_length(graph, target=target, weight="weight")
        assert remaining == approx(expected)
        guided = {source: link_map.cheapest(prices, source, target, remaining) for source in graph}
        assert {source: sum(map(prices.get, path)) for source, path in guided.items()} == approx(expected)


@pytest.mark.parametrize("name", ["SiouxFalls", pytest.param("Anaheim", marks=pytest.mark.slow)])
def test_the_reference_is_the_published_objective_and_no_bound_is_below_it(data, name):
    scenario = sources.load(data / "tntp" / f"{name}_net.tntp").scenario
    *bounds, last = ECONOMY.references(scenario, 200)
    assert (last.kind, last.value) == ("optimum", approx(-PUBLISHED[name], rel=2e-9))
    assert bounds and all(bound.kind == "bound" and bound.value >= -PUBLISHED[name] for bound in bounds)


def test_a_backbone_reaches_its_optimum():
    result = haggler.run("topohub:sndlib/polska", mechanism="rates", simulate=True)
    assert (result.status, len(result.allocation), len(result.details["loads"])) == ("converged", 66, 2 * 18)
    assert result.gap == approx(0, abs=1e-5)


def test_fixed_demands_on_a_backbone_are_sent_whole():
    graph = nx.cycle_graph("abc")
    options = {"rates": "fixed", "paths": 2}
    scenario = sources.load(graph, mechanism="rates", options=options).scenario
    result = simulate(scenario)
    for user in scenario.users:
        assert sum(route["rate"] for route in result.allocation[user.name]) == approx(user.traffic)


CITIES = [("SiouxFalls", True), ("SiouxFalls", False), ("Winnipeg", True), ("ChicagoSketch", True)]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("name", "simulated"),
    [("Anaheim", True), *(pytest.param(*city, marks=pytest.mark.slow) for city in CITIES)],
)
def test_a_city_ends_at_its_published_objective(data, name, simulated):
    options, rules = CHICAGO if name == "ChicagoSketch" else {}, {"latency": 0.1} if simulated else {}
    result = haggler.run(data / "tntp" / f"{name}_net.tntp", simulate=simulated, options=options, rules=rules)
    error, trips = abs(-result.welfare / PUBLISHED[name] - 1), result.details.get("virtual_seconds", 0) / 0.1
    agents = {agent.get("owner", party) for party, agent in result.agents.items()}
    print(
        f"\n{name}, {result.mode}: {error:.1e} from the published objective, relative gap "
        f"{result.details['relative_gap']:.1e}; {len(agents)} agents, {trips:.0f} round trips, "
        f"{result.messages} messages, {result.seconds}"
    )
    assert result.status == "converged" and error <= 1e-5 and result.details["relative_gap"] <= 1e-5
    if name == "SiouxFalls":
        assert len(agents) == 528 + 76 and trips <= 300
        assert simulated or len({agent["pid"] for agent in result.agents.values()}) == len(agents)
