"""Whatever is written in a format, in any of its spellings, is read back."""

import csv
import io
import json
import tomllib
from pathlib import Path

import networkx as nx
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from haggler.economy.data import Demand, Road, Valuations
from haggler.economy.formats import from_object, read, read_bytes
from haggler.economy.options import Options

# The prefix keeps a name from being a number or a word that headers use.
NAMES = st.text("abcXYZéß中,;|\"'&<>-.[]", max_size=6).map(lambda tail: f"Q{tail}")
CENTS = st.integers(0, 10**9)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])
ENDS = st.sampled_from(["\n", "\r\n", "\r"])


def names(least=1):
    return st.lists(NAMES, min_size=least, max_size=5, unique_by=str.casefold)


def reread(text, encoding="utf-8", **options):
    return read_bytes(text.encode(encoding), Path("input"), Options(options))


@given(st.data(), names(), names(), st.sampled_from(",;\t"), ENCODINGS, ENDS)
def test_values_survive_any_way_of_saving_a_table(data, people, goods, delimiter, encoding, end):
    cents = [[data.draw(CENTS) for _ in goods] for _ in people]
    thousands, point = data.draw(st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]))
    money = data.draw(st.sampled_from(["{}", "${}", "{} €", " {} "]))
    cells = [
        [money.format(f"{n // 100:,}".replace(",", thousands) + f"{point}{n % 100:02}") for n in row]
        for row in cents
    ]
    if data.draw(st.booleans()):
        rows = [["person", "good", "value"]]
        rows += [[who, what, cells[p][g]] for p, who in enumerate(people) for g, what in enumerate(goods)]
    else:
        rows = [["name", *goods], *([who, *row] for who, row in zip(people, cells, strict=True))]
    title = data.draw(st.sampled_from([[], [["Our wishes"]], [["Wishes, 2024"], []]]))
    margin = [""] * data.draw(st.integers(0, 2))
    csv.writer(saved := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(
        margin + row for row in title + rows
    )
    values = [[n / 100 for n in row] for row in cents]
    assert reread(saved.getvalue(), encoding) == Valuations(people=people, goods=goods, values=values)


@given(st.lists(st.floats(0, 1e100), min_size=1, max_size=8))
def test_any_float_survives_a_csv_file(values):
    header = ",".join(f"g{n}" for n in range(len(values)))
    assert reread(f"name,{header}\nAnn,{','.join(map(repr, values))}").values == [values]


@given(st.data(), names(2), ENCODINGS)
def test_a_graph_survives_every_graph_format(data, nodes, encoding):
    graph = nx.MultiGraph()
    graph.add_nodes_from(nodes)
    pairs = st.permutations(nodes).map(lambda order: sorted(order[:2]))
    edges = data.draw(st.lists(st.tuples(pairs, st.floats(1e-3, 1e12)), min_size=1, max_size=8))
    for ends, capacity in edges:
        graph.add_edge(*ends, capacity=capacity)
    found = from_object(graph, Options())
    assert found.nodes == nodes
    read_back = sorted((sorted((edge.source, edge.target)), edge.capacity) for edge in found.edges)
    assert read_back == sorted((sorted(ends), capacity) for ends, capacity in edges)
    native = ["?SNDlib", "NODES (", *nodes, ")", "LINKS ("]
    native += [f"L ( {source} {target} ) {capacity} 0 0 0 ( )" for (source, target), capacity in edges] + [
        ")"
    ]
    for lines in (nx.generate_gml(graph), nx.generate_graphml(graph), native):
        assert reread("\n".join(lines), encoding) == found


@given(st.data(), st.lists(st.tuples(*[st.floats(1e-6, 1e9)] * 4), min_size=1, max_size=5), ENDS)
def test_a_road_network_survives_tntp(tmp_path_factory, data, figures, end):
    roads = [Road(str(n), str(n + 1), *row) for n, row in enumerate(figures, 1)]
    trips = [Demand(f"1→{road.target}", "1", road.target, data.draw(st.floats(1e-6, 1e9))) for road in roads]
    gap, close = data.draw(st.sampled_from([" ", "\t"])), data.draw(st.sampled_from([";", "\t;", ""]))
    rows = [(r.source, r.target, r.capacity, 1, r.free_time, r.b, r.power) for r in roads]
    folder = tmp_path_factory.mktemp("tntp")
    lines = ["<END OF METADATA>", *(gap.join(map(str, row)) + close for row in rows)]
    (folder / "a_net.tntp").write_text(end.join(lines))
    (folder / "a_trips.tntp").write_text(
        f"Origin 1{end}" + "".join(f"{t.target}{gap}:{t.traffic};" for t in trips)
    )
    found = read(folder / "a_net.tntp", Options())
    assert (found.roads, found.trips) == (roads, trips)


@given(st.lists(st.permutations(range(5)), min_size=1, max_size=5))
def test_rankings_survive_preflib(values):
    rows = ["1: " + ",".join(str(row.index(value) + 1) for value in (4, 3, 2, 1, 0)) for row in values]
    assert reread("\n".join(["# NUMBER ALTERNATIVES: 5", *rows])).values == values


PLAIN = st.recursive(
    st.one_of(st.text(), st.integers(), st.floats(allow_nan=False, allow_infinity=False)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


@given(PLAIN, ENCODINGS)
def test_plain_data_survives_json_and_toml(value, encoding):
    scenario = {"mechanism": "barter", "more": value}
    assert reread(json.dumps(scenario), encoding) == scenario
    assert reread(tomli_w.dumps(scenario), encoding) == tomllib.loads(tomli_w.dumps(scenario)) == scenario


@pytest.mark.parametrize("delimiter", ["\t", ";", "|"])
def test_a_comma_in_a_title_does_not_turn_decimal_commas_into_delimiters(delimiter):
    text = "Wishes, 2024\n\nname_piano\nAda_1,50\nBo_2,25\n".replace("_", delimiter)
    assert reread(text) == Valuations(people=["Ada", "Bo"], goods=["piano"], values=[[1.5], [2.25]])
