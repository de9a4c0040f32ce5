"""A file's capacities, costs and directions hold in the run, and what is not used is named."""

import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import haggler
from haggler.economy.data import Edge, Road
from haggler.economy.formats.networks.reach import Reach
from haggler.launch.catalogue.sources import load, to_plain

BOTH = pytest.mark.parametrize("mechanism", ["rates", "contracts"])
HUNDRED = [("A", "B", 100)]
SNDLIB = """?SNDlib native format
NODES (\n A\n B\n C\n)
LINKS (\n L1 ( A B ) {} 0 {} 0 ( )\n L2 ( A C ) {} 0 {} 0 ( )\n L3 ( C B ) {} 0 {} 0 ( )\n)
DEMANDS (\n D1 ( A B ) 1 100 UNLIMITED\n)"""
GMNS = """link_id,from_node_id,to_node_id,directed,length,lanes,free_speed,capacity
1,1,2,true,30,1,30,500\n2,1,3,true,2,3,60,2000\n3,3,2,true,2,3,60,2000"""
ROADS = (
    "link_id,a_node,b_node,direction,capacity,free_flow_time\n1,1,2,1,500,60\n2,1,3,1,6000,2\n3,3,2,1,6000,2"
)
TRIPS = "<END OF METADATA>\nOrigin 1\n 2 : 100;"


def net(*rows, head=""):
    """Each row has the two nodes, capacity, length, time, b, power, speed and toll."""
    return f"{head}\n<END OF METADATA>\n" + "".join(f"{row} ;\n" for row in rows)


def loads(desk, content, mechanism, name="links", **options):
    """The load of each link that has one, under a name that is the same in both mechanisms."""
    result = haggler.run(desk.write(name, content), mechanism=mechanism, options=options, simulate=True)
    assert result.status == "converged" and abs(result.gap) < 1e-4
    if mechanism == "contracts":
        return {link: load for link, load in result.details["loads"].items() if load and "–" in link}
    found = {}
    for route in (route for routes in result.allocation.values() for route in routes):
        for link in route["links"]:
            found[link.replace("-", "–")] = found.get(link.replace("-", "–"), 0) + route["rate"]
    return {link: load for link, load in found.items() if load > 1e-2}


@BOTH
def test_a_narrow_link_is_not_overloaded_and_all_traffic_arrives(desk, mechanism):
    found = loads(desk, "source,target,capacity\nA,B,1\nA,C,1000\nC,B,1000", mechanism, demands=HUNDRED)
    assert found.get("A–B", 0) <= 1 and found.get("A–B", 0) + found["C–B"] == pytest.approx(100, rel=1e-4)


@BOTH
@pytest.mark.parametrize(
    "content",
    [
        SNDLIB.format(10, 500, 1000, 1, 1000, 1),
        SNDLIB.format(0, 500, 0, 1, 0, 1),
        SNDLIB.format(0, 0, 100, 0, 100, 0),
        "source,target,weight\nA,B,1000\nA,C,1\nC,B,1",
        "source,target,cost\nA,B,inf\nA,C,1\nC,B,1",
        "source,target,capacity,oneway\nB,A,100,yes\nA,C,100,no\nB,C,100,-1",
    ],
)
def test_a_dear_closed_or_opposed_link_is_avoided(desk, content, mechanism):
    assert loads(desk, content, mechanism, demands=HUNDRED) == pytest.approx(
        {"A–C": 100, "C–B": 100}, rel=1e-4
    )


@BOTH
def test_each_direction_has_the_capacity(desk, mechanism):
    found = loads(desk, "source,target,capacity\nA,B,100", mechanism, demands=[*HUNDRED, ("B", "A", 100)])
    assert found == pytest.approx({"A–B": 100, "B–A": 100}, rel=1e-4)


@BOTH
def test_parallel_links_each_keep_their_capacity(desk, mechanism):
    # More than the four cheapest paths that contracts begins with.
    count = 7 if mechanism == "contracts" else 3
    demands = [("A", "B", 10)] * count
    found = loads(desk, "source,target,capacity" + "\nA,B,10" * count, mechanism, demands=demands)
    assert list(found.values()) == pytest.approx([10] * count, rel=1e-4) and max(found.values()) <= 10 + 1e-9


@BOTH
def test_a_lone_demand_is_routed_where_costs_are_made_up(desk, mechanism):
    path = desk.write("links", "source,target\nA,B\nB,C\nC,D\nD,E\nE,F")
    result = haggler.run(path, mechanism=mechanism, options={"demands": HUNDRED}, simulate=True)
    assert result.allocation["A→B"] in (["B"], [{"links": ["A–B"], "rate": pytest.approx(100, rel=1e-3)}])


@BOTH
def test_nobody_drives_against_a_one_way_street(mechanism):
    ring = nx.DiGraph([("A", "C"), ("C", "B"), ("B", "A")])
    result = haggler.run(ring, mechanism=mechanism, options={"demands": HUNDRED}, simulate=True)
    (route, *rest) = result.allocation["A→B"]
    assert (route, rest) == ("C", ["B"]) or (route["links"], rest) == (["A–C", "C–B"], [])


def test_a_newcomer_to_contracts_keeps_to_the_directions(desk):
    path = desk.write("links", "source,target,capacity\nA,B,5")
    plain = to_plain(load(path, options={"demands": [("A", "B", 1)]}).scenario)
    plain["users"].append({"name": "back", "source": "B", "target": "A", "traffic": 1, "value": 9})
    assert load(plain).scenario.users[1].paths == (("B–A", "A"),)


def test_contracts_says_which_demands_no_path_can_hold(desk):
    path = desk.write("links", "source,target,capacity\nA,B,60\nA,B,60")
    remarks = load(path, options={"demands": HUNDRED}).remarks
    assert any('1 demand too large for any single path: "A→B"' in remark for remark in remarks)


@BOTH
def test_ignoring_capacities_leaves_the_shape(desk, mechanism):
    rich = desk.write("rich", "source,target,capacity,cost,oneway\nB,A,1,9,1\nA,C,0,1,1\nC,B,7,1,0")
    shape = desk.write("shape", "source,target\nB,A\nA,C\nC,B")
    options = {"demands": HUNDRED, "capacities": "ignore"}
    one, other = (load(path, mechanism=mechanism, options=options).scenario for path in (rich, shape))
    assert one == other and "capacity" not in json.dumps(to_plain(one))


def test_scale_multiplies_the_demands(desk):
    assert desk.read(SNDLIB.format(*[1] * 6), scale="2.5").demands[0].traffic == 250
    assert (
        desk.read(net("1 2 9 1 5 0.15 4"), trips=desk.write("trips", TRIPS), scale=3).trips[0].traffic == 300
    )
    assert "out of range" in desk.refusal(SNDLIB.format(*[1] * 6), scale=1e100)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("a,b,1|b,c,2", {}, "a–b 1|b–c 2"),
        ("a,b,1|b,c,2", {"directed": "true"}, "a>b 1|b>c 2"),
        ("a,b,1|b,a,3|b,c,2", {}, "a>b 1|b>a 3|b–c 2"),
        ("a,b,1|b,a,1|b,c,2|c,b,2|c,a,4", {}, "a–b 1|b–c 2|c>a 4"),
        ("a,b,1|b,a,1|b,c,2|c,b,2|c,a,4", {"directed": "false"}, "a–b 1|a–c 4|b–c 2"),
        ("a,b,0|b,c,0", {}, "a–b None|b–c None"),
        ("a,b,0|b,c,INF|a,c,1", {}, "a–b 0|a–c 1|b–c None"),
    ],
)
def test_the_rows_of_a_table_give_directions_and_capacities(desk, rows, options, expected):
    edges = desk.read("source,target,capacity\n" + rows.replace("|", "\n"), **options).edges
    found = (
        f"{e.source}{'>' if e.one_way else '–'}{e.target} {e.capacity}".removesuffix(".0") for e in edges
    )
    assert "|".join(found) == expected


def test_a_nested_graph_has_its_own_direction(desk):
    content = """<graphml><graph edgedefault="undirected"><node id="g"><graph edgedefault="directed">
    <node id="a"/><node id="b"/><edge source="b" target="a"/></graph></node><edge source="g" target="a"/>
    </graph></graphml>"""
    assert desk.read(content).edges == [Edge("g–a", "g", "a"), Edge("b–a", "b", "a", one_way=True)]


def test_an_endless_capacity_is_no_limit(desk):
    graph = nx.Graph([("a", "b", {"capacity": float("inf")}), ("b", "c", {"capacity": 1e-5})])
    for write in (nx.generate_gml, nx.generate_graphml):
        assert [edge.capacity for edge in desk.read("\n".join(write(graph))).edges] == [None, 1e-5]


def test_drawn_demands_follow_one_way_links(desk):
    found = desk.read("source,target\na,b\nb,c", directed=True, users=9).demands
    assert len(found) == 9 and all(demand.source < demand.target for demand in found)


def test_demands_take_the_unit_of_the_capacities(desk):
    demands = desk.write("demands", "from,to,Traffic (Mbit/s),class\na,b,2500,gold")
    found = desk.read("from,to,capacity_gbps,vendor,km\na,b,10,Acme,3", demands=demands)
    assert (found.edges[0].capacity, found.demands[0].traffic) == (10, 2.5)
    assert desk.remarked('links\' "vendor", "km"') and desk.remarked('demands\' "class"')


def test_an_sndlib_matrix_gives_the_demands(desk):
    matrix = desk.write(
        "tm", "?SNDlib\nNODES (\nC\nA\n)\nLINKS (\n)\nDEMANDS (\nA_C ( A C ) 1 7.00 UNLIMITED\n)"
    )
    [demand] = desk.read(SNDLIB.format(*[1] * 6), demands=matrix).demands
    assert (demand.name, demand.traffic) == ("A→C", 7)
    assert "run a network with `options.demands=THIS_FILE`" in desk.refusal(matrix.read_text())


@BOTH
@pytest.mark.parametrize("content", [ROADS, GMNS])
def test_a_table_of_roads_sends_everyone_the_quick_way(desk, content, mechanism):
    demands = desk.write("od", "o_zone_id,d_zone_id,volume\n1,2,1000")
    assert loads(desk, content, mechanism, demands=demands) == pytest.approx({"1–3": 1000, "3–2": 1000})
    assert load(desk.folder / "links", options={"demands": demands}).scenario.mechanism == "rates"


def test_gmns_takes_zones_units_and_demands_from_the_files_beside_it(desk):
    nodes = "node_id,zone_id,x_coord,y_coord,name\n1,20,0,0,Hall\n2.0,1.0,2,0,\n3,,1,1,\nTotal,,3,1,"
    demands = "o_zone_id,d_zone_id,volume\n20,1,1000"
    assert "node table of a GMNS network" in desk.refusal(nodes, "node.csv")
    assert "table of demands" in desk.refusal(demands, "demand.csv")
    desk.write("config.csv", "dataset_name,long_length,speed\nTown,meter,kph")
    found = desk.read(GMNS, "link.csv")
    assert found.roads[1] == Road("1", "3", 6000, pytest.approx(0.002), 0.15, 4)
    assert (found.trips[0].name, found.positions["3"]) == ("1→2", (1, 1))
    assert desk.remarked('nodes\' "name"')


def test_a_road_table_may_give_each_direction_its_figures_and_a_toll(desk):
    content = "a_node,b_node,direction,capacity_ab,capacity_ba,time_ab,time_ba,alpha,beta,toll\n"
    content += "1,2,0,10,20,3,4,0.5,2,50\n2,3,-1,,30,,5,0,1,0"
    assert desk.read(content, toll_factor=0.02).roads == [
        Road("1", "2", 10, 3, 0.5, 2, 1),
        Road("2", "1", 20, 4, 0.5, 2, 1),
        Road("3", "2", 30, 5, 0, 1),
    ]
    assert 'line 2, column "a_node": this road has no "time_ba"' in desk.refusal(content.replace("3,4", "3,"))


DETOUR = ("1 3 100 1 6 0 4 0 0", "3 2 100 1 6 0 4 0 0")


@pytest.mark.parametrize(
    ("content", "options", "objective"),
    [
        (net("1 2 100 1 10 0 4 0 500", *DETOUR, head="<TOLL FACTOR> 0.02"), {}, 1200),
        (net("1 2 100 1 10 0 4 0 500", *DETOUR, head="<TOLL FACTOR> 0.02"), {"toll_factor": 0}, 1000),
        (net("1 2 100 100 10 0 4 0 0", *DETOUR), {"distance_factor": 0.04}, 1208),
        (net("1 2 100 1 inf 0.15 4 0 0", *DETOUR), {}, 1200),
        (net("1 2 0 1 1 0.15 4 0 0", *DETOUR), {}, 1200),
        # 100 × (5 + 5 × 0.15 / 5), and then 2 more for each unit of length.
        (net("1 3 0 1 0.0 0.15 4", "3 2 100 1 5 0.15 4"), {}, 515),
        (net("1 3 9 1 0.0 0.15 4", "3 2 100 1 5 0.15 4"), {"distance_factor": 2}, 915),
        (net("1 2 inf 1 5 0.15 4"), {}, 500),
        (net("1 2 100 1 5 0.15 4"), {"trips": [(1, 2, 100)]}, 515),
    ],
)
def test_a_road_network_has_the_objective_that_its_figures_give(desk, content, options, objective):
    desk.write("t_trips.tntp", TRIPS)
    result = haggler.run(desk.write("t_net.tntp", content), options=options, simulate=True)
    assert result.welfare == pytest.approx(-objective)


def test_trips_may_come_as_a_table(desk):
    desk.write("t_trips.tntp", TRIPS.replace("100", "1"))
    table = desk.write("od.csv", "origin,destination,trips\n1.0,2.0,100")
    for option in ("trips", "demands"):
        assert desk.read(net("1 2 100 1 5 0.15 4"), "t_net.tntp", **{option: table}).trips[0].traffic == 100


def test_a_trip_with_no_route_is_named_and_can_be_left_out(desk):
    desk.write("t_trips.tntp", TRIPS + " 3 : 0.01;")
    # Zone 2 lies on the only way to zone 3.
    content = net("1 2 9 1 5 0.15 4", "2 3 9 1 5 0.15 4", head="<FIRST THRU NODE> 3")
    refusal = desk.refusal(content, "t_net.tntp")
    assert refusal.startswith("t_trips.tntp, line 3") and "`options.unreachable=skip`" in refusal
    assert [trip.name for trip in desk.read(content, "t_net.tntp", unreachable="skip").trips] == ["1→2"]
    assert desk.remarked("Skipped 1 demand without a route, 0.01 in all")


def test_swapped_files_are_called_so(desk):
    roads = net("1 2 9 1 5 0.15 4", head="<NUMBER OF LINKS> 1")
    desk.write("t_trips.tntp", roads)
    assert "t_trips.tntp are swapped" in desk.refusal(TRIPS, "t_net.tntp")
    assert "t_net.tntp are swapped" in desk.refusal(roads, "t_trips.tntp")
    assert "swapped, run links.csv" in desk.refusal("from,to,traffic\na,b,1", demands="links.csv")


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), max_size=14), st.sets(st.integers(0, 6)))
def test_reach_agrees_with_a_search_for_each_pair(steps, terminals):
    reach = Reach(steps, terminals)
    for source in range(7):
        graph = nx.DiGraph(step for step in steps if step[0] == source or step[0] not in terminals)
        reached = nx.descendants(graph, source) if source in graph else set()
        assert {node for node in range(7) if node != source and reach.joins(source, node)} == reached
