"""Published files give the figures that their publishers state."""

import pytest

from haggler.economy.formats import read
from haggler.economy.options import Options
from haggler.economy.rates.central.adoption import adopt_roads


@pytest.mark.parametrize(
    ("name", "nodes", "links", "demands", "total"),
    [
        ("abilene", 12, 15, 132, 3000002),
        ("geant", 22, 36, 462, 2999992),
        ("germany50", 50, 88, 662, 2365),
        ("nobel-us", 14, 21, 91, 5420),
        ("polska", 12, 18, 66, 9943),
    ],
)
def test_sndlib_twins_agree(data, name, nodes, links, demands, total):
    native = read(data / "sndlib" / f"{name}.txt", Options())
    assert (len(native.nodes), len(native.edges), len(native.demands)) == (nodes, links, demands)
    assert sum(demand.traffic for demand in native.demands) == total
    assert read(data / "sndlib" / f"{name}.xml", Options()) == native
    hub = read(f"topohub:sndlib/{name}", Options())
    assert (hub.nodes, hub.demands) == (native.nodes, native.demands)
    assert [edge.name for edge in hub.edges] == [edge.name for edge in native.edges]


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "placed", "with_speed"),
    [
        ("Abilene", 11, 14, 11, 0),
        ("Geant2012", 40, 61, 37, 39),
        ("BtEurope", 24, 37, 22, 0),
        ("Heanet", 7, 13, 7, 0),
    ],
)
def test_topology_zoo_twins_agree(data, name, nodes, edges, placed, with_speed):
    gml = read(data / "topology-zoo" / f"{name}.gml", Options())
    assert (len(gml.nodes), len(gml.edges), len(gml.positions)) == (nodes, edges, placed)
    assert sum(edge.capacity is not None for edge in gml.edges) == with_speed
    assert read(data / "topology-zoo" / f"{name}.graphml", Options()) == gml


@pytest.mark.parametrize(
    ("name", "links", "total", "terminals"),
    [
        ("SiouxFalls", 76, 360600, 0),
        ("Anaheim", 914, 104694.4, 38),
        ("Braess", 5, 6, 0),
        ("EMA", 258, 65576.375431, 0),
    ],
)
def test_road_networks_have_their_links_and_trips(data, name, links, total, terminals):
    options = Options()
    found = read(data / "tntp" / f"{name}_net.tntp", options)
    assert (len(found.roads), len(found.terminals)) == (links, terminals)
    assert all(remark.startswith("Not used") for remark in options.remarks)
    assert sum(trip.traffic for trip in found.trips) == pytest.approx(total)


def test_sioux_falls_has_the_published_total_time_at_the_published_flows(data):
    roads = read(data / "tntp" / "SiouxFalls_net.tntp", Options()).roads
    flows = [
        float(line.split()[2])
        for line in (data / "tntp" / "SiouxFalls_flow.tntp").read_text().splitlines()[1:]
    ]
    times = (
        x * r.free_time * (1 + r.b * (x / r.capacity) ** r.power) for r, x in zip(roads, flows, strict=True)
    )
    assert sum(times) == pytest.approx(7480225.344921)


def test_chicago_has_the_published_objective_at_the_published_flows(data):
    options = Options({"distance_factor": 0.04, "toll_factor": 0.02})
    scenario = adopt_roads(read(data / "tntp" / "ChicagoSketch_net.tntp", options), options)
    rows = (data / "tntp" / "ChicagoSketch_flow.tntp").read_text().splitlines()[1:]
    costs = (link.price.cost(float(row.split()[2])) for link, row in zip(scenario.links, rows, strict=True))
    assert sum(costs) == pytest.approx(17313018.738748, rel=1e-9)
    assert sum(user.traffic for user in scenario.users) == pytest.approx(1260907.44 - 123414)


@pytest.mark.parametrize("name", ["ta1", "ta2", "zib54"])
def test_topohub_says_where_it_lacks_demands(name):
    read(f"topohub:sndlib/{name}", options := Options())
    assert "SNDlib's own file has all" in options.remarks[0]


@pytest.mark.parametrize("name", ["4_7_103052", "4_10_103693", "5_8_94090", "5_18_79362"])
def test_everybody_in_spliddit_spends_a_thousand_points(data, name):
    found = read(data / "spliddit" / f"{name}.instance", Options())
    people, goods, _ = map(int, name.split("_"))
    assert ([sum(row) for row in found.values], len(found.goods)) == ([1000] * people, goods)


def test_the_household_table_has_no_name_column(data):
    found = read(data / "valuations" / "household_items_understood.csv", Options())
    sums = [sum(row) for row in found.values]
    assert (len(found.people), len(found.goods), min(sums), max(sums)) == (2876, 50, 83, 4934)


def test_preflib_counts_voters_and_scores_twins_alike(data):
    courses = read(data / "preflib" / "00009-00000001.soc", Options())
    assert [row[8] for row in courses.values] == [8] * 146
    partial, tied = (read(data / "preflib" / f"00038-00000001.{kind}", Options()) for kind in ("soi", "toc"))
    assert sorted(partial.values) == sorted(tied.values)
    assert sorted(partial.values[0]) == [0] * 56 + [1, 2, 3, 4, 5]
