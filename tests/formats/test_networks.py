"""Backbones in every format, and their demands."""

import json

import networkx as nx
import numpy as np
import pytest
from msgspec.structs import replace

from haggler.economy.data import Demand, Edge, Network
from haggler.economy.errors import InputError
from haggler.economy.formats import from_object, read
from haggler.economy.options import Options

NATIVE = """?SNDlib native format; type: network; version: 1.0
META (
  origin = somebody :) # and (more
)
NODES (
  a ( 1.5 2.125 )
  b ( -3 4 )
  c
)
LINKS (
  L1 ( c b ) 5.00 0.00 0.00 0.00 ( 155.00 156.00 )
  L2 ( a b ) 10.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( c a ) 1 7.00 UNLIMITED
  D2 ( a c ) 1 2.50 UNLIMITED
)
ADMISSIBLE_PATHS ( )"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes>
<node id="a"><coordinates><x>1.5</x><y>2.125</y></coordinates></node>
<node id="b"><coordinates><x>-3</x><y>4</y></coordinates></node><node id="c"/></nodes><links>
<link id="L2"><source>a</source><target>b</target>
 <preInstalledModule><capacity>10</capacity></preInstalledModule></link>
<link id="L1"><source>b</source><target>c</target><preInstalledModule><capacity>5</capacity>
</preInstalledModule><additionalModules><addModule/></additionalModules></link></links></networkStructure><demands>
<demand id="D2"><source>a</source><target>c</target><demandValue>2.5</demandValue></demand>
<demand id="D1"><source>c</source><target>a</target><demandValue> 7 </demandValue></demand>
</demands></network>"""
GML = """Creator "me" graph [
  node [ id 0 label "a" Longitude 1.5 Latitude 2.125 ] node [ id 1 label "b" Longitude -3 Latitude 4 ]
  edge [ source 1 target 0 capacity 10 ] # an edge may come before its node
  edge [ source 1 target 2 ] node [ id 2 label "c" ]
]"""
EDGES = [Edge("a–b", "a", "b", 10), Edge("b–c", "b", "c")]
DEMANDS = [Demand("a→c", "a", "c", 2.5), Demand("c→a", "c", "a", 7)]
LINE = Network(
    nodes=["a", "b", "c"], edges=EDGES, demands=DEMANDS, positions={"a": (1.5, 2.125), "b": (-3, 4)}
)
INSTALLED = replace(LINE, edges=[EDGES[0], Edge("b–c", "b", "c", 5)])
LISTED = [("a", "c", 2.5), ("c", "a", 7)]


def graph():
    made = nx.Graph()
    made.add_nodes_from([("a", {"x": 1.5, "y": 2.125}), ("b", {"x": -3.0, "y": 4.0}), "c"])
    made.add_edges_from([("a", "b", {"capacity": 10}), ("b", "c")])
    return made


@pytest.mark.parametrize("content", [NATIVE, XML, "\n\n" + XML, XML.encode("utf-16"), NATIVE.lower()])
def test_sndlib_gives_one_network_in_both_forms(desk, content):
    assert desk.read(content) == INSTALLED
    assert len(desk.remarks) == 1 and desk.remarked("Not used: the file's modules to buy.")


def test_every_graph_format_gives_that_network_too(desk):
    written = ["\n".join(write(graph())) for write in (nx.generate_gml, nx.generate_graphml)]
    for content in (GML, *written, json.dumps(nx.node_link_data(graph(), edges="edges"))):
        assert desk.read(content, demands=LISTED) == LINE
    assert from_object(graph(), Options({"demands": LISTED})) == LINE


@pytest.mark.parametrize(
    "content",
    [
        "source,target,capacity\na,b,10\nb,c,",
        "My network\nTo;From;km;Capacity (Mbit/s)\nb;a;3,5;10,0\nc;B;4;",
        "# a comment\na b 10\nb c # another",
        "a\tb\t10\nb\ta\t10\nb\tc\nc\tc\t1",
        "a b {'capacity': 10, 'km': 3}\nb c {}",
        "Links, spring, 2024\nsource,target,capacity\na,b,10\nb,c,\n\nDrawn up in May",
        "source target capacity\na b 10,0\nb c inf",
        "von,nach,cap\na,b,10\nb,c,",
    ],
)
def test_an_edge_list_gives_its_links(desk, content):
    assert desk.read(content).edges == EDGES


@pytest.mark.parametrize("content", ["0 1\n1 2\n", "# From\tTo\n0\t1\n1\t2", "0,1\n1,2", "3 2\n0 1\n1 2"])
def test_numbered_nodes_make_an_edge_list(desk, content):
    assert [edge.name for edge in desk.read(content).edges] == ["0–1", "1–2"]


def test_a_first_row_that_may_be_a_header_is_asked_about(desk):
    assert "options.header=true" in desk.refusal("von,nach\na,b\nb,c")
    assert desk.read("von,nach\na,b\nb,c", header=True).nodes == ["a", "b", "c"]


def test_nodes_named_like_headings_are_no_header(desk):
    assert desk.read("a,u\nu,v\nv,a").nodes == ["a", "u", "v"]


def test_a_decimal_comma_in_one_capacity_settles_the_others(desk):
    content = GML.replace("capacity 10", 'capacity "1.200"').replace("target 2", 'target 2 capacity "2,5"')
    assert [edge.capacity for edge in desk.read(content).edges] == [1200, 2.5]


def test_weights_are_costs_unless_an_option_says_otherwise(desk):
    content = "source,target,weight\na,b,3"
    assert desk.read(content).edges == [Edge("a–b", "a", "b", None, 3)] and desk.remarked("cost_from=none")
    assert desk.read(content, capacity_from="Weight").edges == [Edge("a–b", "a", "b", 3)]
    assert desk.read(content, cost_from="none").edges == [Edge("a–b", "a", "b")]
    assert desk.remarked('Not used: the links\' "weight"')
    assert desk.read("a b 3\nb c 1", cost_from="third").edges[0] == Edge("a–b", "a", "b", None, 3)
    assert "`options.cost_from=none`" in desk.refusal(content.replace("3", "-3"))


@pytest.mark.parametrize(
    "table",
    [
        "source,target,traffic\nc,a,7\na,c,2.5",
        "Demands\nVolume;To;From\n7;A;C\n2,5;c;a\n0;a;b\n3;b;b",
        "a c 2.5\nc a 7",
        "0,2,2.5\n2,0,7",
        ",a,b,c\na,,0,2.5\nb,0,,0\nc,7,0,",
        ",a,c,Total\na,0,2.5,2.5\nc,7,0,7\nTotal,7,2.5,9.5\nUnit: Mbit/s",
        "from,to,traffic\nc,a,7\na,c,2.5\n\nMeasured in May",
        "from/to,a,c\na,0,2.5\nc,7,0",
    ],
)
def test_demands_come_from_a_second_table(desk, table):
    assert desk.read(GML, demands=desk.write("demands.csv", table)) == LINE


def test_a_decimal_comma_meant_for_the_demands_leaves_the_network_alone(desk):
    path = desk.write("demands.csv", "from;to;traffic\na;c;2,500\nc;a;7")
    assert desk.read(NATIVE, demands=str(path), decimal=",") == INSTALLED


def test_a_bad_demand_is_named_in_its_own_file(desk):
    path = desk.write("demands.csv", "source,target,traffic\na,c,1\na,cc,1")
    expected = 'demands.csv, line 3, column "target": no node is named "cc"; did you mean "c"?'
    assert desk.refusal(GML, demands=path) == expected


@pytest.mark.parametrize(
    "demands", [LISTED, {("a", "c"): 2.5, ("c", "a"): 7}, {"a": {"c": 2.5}, "c": {"a": 7}}]
)
def test_a_graph_may_carry_its_demands(demands):
    made = graph()
    made.graph["demands"] = demands
    assert from_object(made, Options()) == LINE


def test_drawn_demands_follow_the_seed_and_stay_within_a_piece(desk):
    content = "source,target\na,b\nb,c\nx,y"
    drawn = desk.read(content, users=8, seed=1).demands
    pairs = {(one, other) for piece in ("abc", "xy") for one in piece for other in piece if one != other}
    assert {(demand.source, demand.target) for demand in drawn} == pairs
    assert drawn == desk.read(content, users=8, seed=1).demands != desk.read(content, users=8, seed=2).demands
    assert len({demand.name for demand in desk.read(content, users=21).demands}) == 21


def test_gml_may_repeat_edges_and_labels_and_leave_labels_empty(desk):
    found = desk.read(
        'graph [ node [ id 0 label "K&#246;ln" ] node [ id 1 label "Köln" ] node [ id 2 label "" ]\n'
        "edge [ source 0 target 1 ] edge [ source 1 target 0 ] edge [ source 2 target 2 ] ]"
    )
    assert found.nodes == ["Köln", "Köln (2)", "node 2"]
    assert [edge.name for edge in found.edges] == ["Köln–Köln (2)", "Köln–Köln (2) (2)"]
    assert all(map(desk.remarked, ("repeated label", "no label", "1 link from a node to itself")))


def test_a_directed_graph_keeps_its_directions_and_each_its_capacity():
    made = nx.DiGraph(
        [("a", "b", {"capacity": 12}), ("b", "a", {"capacity": np.float32(10)}), ("c", "b", {})]
    )
    found = [(e.name, e.capacity, e.one_way) for e in from_object(made, Options()).edges]
    assert found == [("a–b", 12, True), ("b–a", 10, True), ("c–b", None, True)]
    shape = from_object(made, Options({"capacities": "ignore"})).edges
    assert shape == [Edge("a–b", "a", "b"), Edge("b–c", "b", "c")]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (NATIVE.replace("( c b )", "( c bb )"), 'line 11, column 10: no node is named "bb"'),
        (NATIVE.replace("7.00", "-7"), 'line 15, column 16: "-7" is negative'),
        (NATIVE.replace("1 7.00", "7.00"), "line 15, column 3: a row of DEMANDS is written"),
        (NATIVE.replace("( c b )", "( a b )"), 'line 15, column 3: no path leads from "c" to "a"'),
        (NATIVE.replace("  c\n", "  a\n"), 'line 8, column 3: the node "a" is listed twice'),
        (NATIVE[: NATIVE.index("  D2")], "line 14, column 1: the section DEMANDS is never closed"),
        (XML.replace("2.5<", "much<"), 'line 9, column 53: "much" is not a number'),
        (XML[:-12], "this is not valid XML"),
        (GML[:-1], "line 1, column 14: the file ends inside"),
        (GML.replace("target 2", "target 9"), 'line 4, column 26: no node is named "9"'),
        (GML.replace("target 2", ""), "line 4, column 3: this edge has no target"),
        (GML.replace('"c"', "c" * 401), "longer than the limit of 400 characters"),
        ("graph [ node [ id 0 ] ]", "no link"),
        ("source,target,traffic\na,b,1", "options.demands="),
    ],
)
def test_a_bad_network_is_refused_with_its_place_and_cause(desk, content, expected):
    assert expected in desk.refusal(content)


def test_topohub_gives_the_polish_backbone():
    found = read("topohub:sndlib/polska", Options())
    assert (len(found.nodes), len(found.edges), len(found.demands)) == (12, 18, 66)
    assert sum(demand.traffic for demand in found.demands) == 9943


@pytest.mark.parametrize("name", ["sndlib/polsk", "polska", "../data/sndlib/polska"])
def test_an_unknown_topohub_name_suggests_the_nearest(name):
    with pytest.raises(InputError, match='did you mean "sndlib/polska"'):
        read(f"topohub:{name}", Options())


def test_an_array_gives_values():
    for value in (np.array([[1, 2], [3, 4]]), [np.array([1.0, 2]), (np.int8(3), 4)]):
        found = from_object(value, Options())
        assert (found.people, found.goods) == (["person 1", "person 2"], ["good 1", "good 2"])
        assert found.values == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.array([[1, -2]]), "values[0][1]: -2 is negative"),
        (np.array([[np.nan]]), "values[0][0]: expected a finite number"),
        ([[1, 2], [3]], "values[1]: this row has 1 value"),
        ([["1"]], "is not a number"),
        (np.ones((2, 2, 2)), "is not a number"),
        (np.ones(3), "a row of values for each person"),
        (3.5, "expected a networkx graph"),
    ],
)
def test_a_bad_object_is_refused(value, expected):
    with pytest.raises(InputError) as caught:
        from_object(value, Options())
    assert expected in str(caught.value)
