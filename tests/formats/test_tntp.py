"""Road networks."""

import pytest

from haggler.economy.data import Demand, Road, RoadNetwork

NET = """<NUMBER OF ZONES> 2\t\t
<FIRST THRU NODE> 3.00000
<NUMBER OF LINKS> 3
<ORIGINAL HEADER>~ Tail Head ;
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1.00000\t3\t1.250\t100\t0.00000\t0.15\t4\t0\t0\t1\t;
\t3\t2\t0\t100\t5\t0\t0\t0\t0\t1;
\t1\t2\t30\t100\t6\t0.5\t0\t0\t0\t1;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 8.5
<END OF METADATA>

Origin \t1
 1 : 2.0;  2:6.5;
Origin 2
1 : 0;"""
CITY = RoadNetwork(
    roads=[Road("1", "3", 1.25, 0, 0.15, 4), Road("3", "2", None, 5, 0, 0), Road("1", "2", 30, 6, 0.5, 0)],
    trips=[Demand("1→2", "1", "2", 6.5)],
    terminals=["1", "2"],
)


@pytest.mark.parametrize(
    "change", [str, str.lower, lambda text: text.replace(".", ","), lambda text: text.replace("\t", " ")]
)
def test_the_net_file_finds_its_trips(desk, change):
    desk.write("City_trips.tntp", change(TRIPS))
    assert desk.read(change(NET), "City_net.tntp") == CITY
    assert desk.remarks == [
        'Not used: the links\' "length" (see `options.distance_factor`).',
        "Skipped the trips from a zone to itself: 2 in 1 zone.",
    ]


@pytest.mark.parametrize(
    ("net", "trips"), [("a_net.txt", "A_Trips.TNTP"), ("net_net (1).tntp", "net_trips (1).tntp")]
)
def test_the_trips_file_may_be_spelt_otherwise(desk, net, trips):
    desk.write(trips, TRIPS)
    assert desk.read(NET, net) == CITY


def test_a_missing_trips_file_names_the_option(desk):
    assert "City_trips.tntp is not beside it; name one with `options.trips=" in desk.refusal(
        NET, "City_net.tntp"
    )
    assert desk.read(NET, trips=desk.write("other", TRIPS)) == CITY


def test_a_header_may_reorder_the_columns(desk):
    net = "<END OF METADATA>\n~ init_node term_node b power capacity free_flow_time\n1 2 0.15 4 30 6"
    assert desk.read(net, trips=desk.write("trips", TRIPS)).roads == [Road("1", "2", 30, 6, 0.15, 4)]


def test_the_node_file_gives_positions_and_a_faulty_one_is_skipped(desk):
    desk.write("City_trips.tntp", TRIPS)
    desk.write("City_node.tntp", "Node\tX\tY\t;\n1\t-96.5\t43\t;\n9\t0\t0\t;")
    assert desk.read(NET, "City_net.tntp").positions == {"1": (-96.5, 43)}
    desk.write("City_node.tntp", "Node X Y\n1 west 43")
    assert desk.read(NET, "City_net.tntp") == CITY and desk.remarked("line 2, column 3")


@pytest.mark.parametrize(
    ("kind", "content"),
    [("trips", TRIPS), ("flow", "From \tTo \tVolume \tCost \n1 2 3 4"), ("node", "Node X Y ;\n1 2 3")],
)
def test_the_other_files_point_to_the_net_file(desk, kind, content):
    assert f"TNTP {kind} file; run the net file, City_net.tntp" in desk.refusal(content, f"City_{kind}.tntp")


def test_trips_that_miss_their_total_are_remarked(desk):
    desk.read(NET, trips=desk.write("trips", TRIPS.replace("8.5", "20")))
    assert desk.remarked("the trips add up to 8.5")


@pytest.mark.parametrize(
    ("net", "trips", "expected"),
    [
        (NET.replace("30", "x"), TRIPS, 'input, line 10, column 6: "x" is not a number'),
        (NET.replace("1.00000", "1.5"), TRIPS, "is not a whole number"),
        (NET.replace("30\t", ""), TRIPS, "line 10, column 2: this link has 9 fields"),
        (NET.replace("LINKS> 3", "LINKS> 4"), TRIPS, "is 4, but the file lists 3"),
        (NET, TRIPS.replace("6.5", "-1"), 'trips, line 6, column 14: "-1" is negative'),
        (NET, TRIPS.replace("2:6.5", "7:6.5"), "zone 7 has trips, but no link"),
        (NET, TRIPS.replace("2:6.5", "2 6.5"), 'trips, line 6, column 12: expected "DESTINATION : VOLUME;"'),
        (NET, TRIPS.replace("6.5", "0"), "no trip between two zones"),
    ],
)
def test_a_bad_entry_is_named_by_file_line_and_column(desk, net, trips, expected):
    assert expected in desk.refusal(net, trips=desk.write("trips", trips))
