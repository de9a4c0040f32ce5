"""Where agents are drawn, and who is shown as whose neighbour."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from haggler.broker.graph import Neighbourhood
from haggler.collector.page.drawing import draw
from haggler.economy.slices import Layout
from haggler.protocol.messages import Hello

NAMES = list("abcdefg")


def hello(role, contacts=(), open_to=()):
    return Hello(1, role, "", "toy", contacts=tuple(contacts), open_to=tuple(open_to))


def drawn(members, **layout):
    return draw({name: index for index, name in enumerate(members)}, members, Layout(**layout))


def positions(drawing):
    return {place.name: (place.x, place.y) for place in drawing.places}


hellos = st.builds(
    hello,
    st.sampled_from(["user", "node"]),
    st.lists(st.sampled_from(NAMES), max_size=5),
    st.lists(st.sampled_from(["user", "node"]), unique=True),
)
rosters = st.dictionaries(st.sampled_from(NAMES), hellos, min_size=1)
pairs = st.tuples(st.sampled_from([*NAMES, "x", "y"]), st.sampled_from([*NAMES, "x", "y"]))


@given(rosters)
def test_the_neighbours_drawn_are_the_brokers(members):
    graph, names = Neighbourhood(list(members)), list(members)
    for name, greeting in members.items():
        graph.add(name, greeting, "")
    expected = sorted([one, other] for one in names for other in graph.of(one) if one < other)
    assert sorted(sorted([names[one], names[other]]) for one, other in drawn(members).ties) == expected


@given(
    rosters,
    st.dictionaries(st.sampled_from(NAMES), st.tuples(st.floats(-1e300, 1e300), st.floats(-90, 90))),
    st.lists(pairs, max_size=4),
    st.dictionaries(st.sampled_from(NAMES), pairs),
    st.dictionaries(st.sampled_from(NAMES), pairs),
)
def test_every_agent_is_drawn_once_within_the_picture(members, known, edges, spans, trips):
    drawing = drawn(members, positions=known, edges=edges, spans=spans, trips=trips)
    assert sorted([*drawing.spots, *drawing.spans, *drawing.trips]) == list(range(len(members)))
    assert all(abs(place.x) <= 1 and abs(place.y) <= 1 for place in drawing.places)


def test_a_degree_of_longitude_is_half_as_long_at_sixty_north():
    known = {"west": (0.0, 60.0), "east": (4.0, 60.0), "north": (2.0, 61.0), "south": (2.0, 59.0)}
    drawing = drawn({name: hello("node") for name in known}, positions=known, edges=[("west", "east")])
    assert drawing.surveyed
    assert positions(drawing) == {"west": (-1, 0), "east": (1, 0), "north": (0, 1), "south": (0, -1)}


def test_a_node_without_coordinates_goes_between_its_neighbours():
    members = {name: hello("node") for name in "abc"}
    drawing = drawn(members, positions={"a": (0, 0), "c": (1000, 0)}, edges=[("a", "b"), ("b", "c")])
    assert positions(drawing)["b"] == pytest.approx((0, 0), abs=0.05)


def test_a_thousand_bidders_surround_their_node_without_touching():
    members = {f"u{n}": hello("user", ["link"]) for n in range(1000)} | {"link": hello("node", (), ["user"])}
    drawing = drawn(members)
    points = [complex(*point) for point in positions(drawing).values()]
    assert drawing.shape == "hub" and abs(complex(*positions(drawing)["link"])) < 0.03
    # A thousand squares of side 0.05 would fill the ring.
    assert min(abs(a - b) for i, a in enumerate(points) for b in points[:i]) > 0.025


def test_a_large_complete_graph_is_sent_without_its_edges():
    drawing = drawn({f"u{n}": hello("user", (), ["user"]) for n in range(1000)})
    assert (drawing.shape, drawing.ties, len(drawing.places)) == ("contacts", None, 1000)
