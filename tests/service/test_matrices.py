"""`haggler replay` on a series of SNDlib demand matrices."""

import csv
import io
import json
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from haggler.economy.errors import InputError
from haggler.economy.formats.networks.series import is_series, read_series
from haggler.economy.options import Options
from haggler.launch.catalogue import sources
from haggler.launch.service.replay.matrices import Matrices

LINKS = "source,target,capacity\nA,B,10\nB,C,10"


def matrix(time, **traffic):
    rows = "".join(f"{pair} ( {pair[0]} {pair[1]} ) 1 {x} UNLIMITED\n" for pair, x in traffic.items())
    return f"?SNDlib\nMETA (\n time = {time}\n)\nNODES (\nA\nB\nC\nZ\n)\nDEMANDS (\n{rows})".encode()


# The files' names are not in the order of time.
DAY = {
    "day/a.txt": matrix("t10", AB=1),
    "day/b.txt": matrix("t9", AB=10, AC=10),
    "day/README": b"Measured in May",
    "../c.txt": matrix("t8", AB=1, BC=2),
}


def packed(path, files=DAY):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, raw in files.items():
                archive.writestr(name, raw)
    elif path.suffix:
        with tarfile.open(path, "w:gz" if path.suffix == ".tgz" else "w") as archive:
            for name, raw in files.items():
                (member := tarfile.TarInfo(name)).size = len(raw)
                archive.addfile(member, io.BytesIO(raw))
            (link := tarfile.TarInfo("day/link")).type, link.linkname = tarfile.SYMTYPE, "a.txt"
            archive.addfile(link)
    else:
        path.mkdir()
        for name, raw in files.items():
            (path / Path(name).name).write_bytes(raw)
    return path


def planned(folder, files=DAY, source=None, mechanism=None, **options):
    (folder / "links.csv").write_text(LINKS)
    source = str(source or folder / "links.csv")
    matrices = Matrices(packed(folder / "day.tar", files), None, options, {}, lambda _: None)
    loaded = sources.load(source, mechanism=mechanism, options=matrices.options_for(source, options))
    return matrices.periods(loaded.scenario)


@pytest.mark.parametrize("name", ["day.tgz", "day.tar", "day.zip", "day"])
def test_matrices_come_in_the_order_of_time_and_nothing_is_unpacked(tmp_path, name):
    path = packed(tmp_path / name)
    assert is_series(path)
    found = read_series(path, 2, options := Options()).matrices
    assert found == [("t8", {("A", "B"): 1, ("B", "C"): 2}), ("t9", {("A", "B"): 10, ("A", "C"): 10})]
    assert list(tmp_path.iterdir()) == [path] and "README" in options.remarks[0]


@pytest.mark.parametrize(
    ("name", "kept"), [("day.tgz", -9), ("day.tgz", 100), ("day.tar", 2048), ("day.tar", 1600)]
)
def test_an_archive_that_is_cut_short_is_refused(tmp_path, name, kept):
    (path := packed(tmp_path / name)).write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="cannot read this archive"):
        read_series(path, None, Options())


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x": b"words"}, "day.tar: there is no SNDlib demand matrix"),
        ({"x": matrix(1, AB=1), "y": matrix(1, AB=2)}, 'day.tar/y: this is a second matrix for "1"'),
        ({"x": matrix(1, AB=-1)}, 'day.tar/x, line 12, column 14: "-1" is negative'),
        ({"x": matrix(1, AB=1), "y": matrix(2, AZ=2)}, 'day.tar/y, line 12, column 1: no node is named "Z"'),
    ],
)
def test_a_bad_matrix_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, files)


def test_under_contracts_a_missing_pair_leaves_and_a_unit_keeps_its_value(tmp_path):
    start, (first, second, _) = planned(tmp_path, scale=0.5)
    assert {user.name: user.traffic for user in start.users} == {"A→B": 0.5, "B→C": 1}
    assert not first.edits.joining and (list(second.edits.joining), second.edits.leaving) == (
        ["A→C"],
        ["B→C"],
    )
    assert second.edits.patches == {"A→B": {"traffic": 5, "value": pytest.approx(10 * start.users[0].value)}}


def test_a_scenario_keeps_its_own_users(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    demands = [("A", "B", 7), ("A", "C", 7), ("B", "C", 7), ("C", "A", 7)]
    loaded = sources.load(tmp_path / "links.csv", mechanism="rates", options={"demands": demands})
    plain = sources.to_plain(loaded.scenario)
    plain["users"][0]["weight"] = 3
    (path := tmp_path / "mine.json").write_text(json.dumps(plain))
    start, _ = planned(tmp_path, source=path, scale=2)
    assert [(user.wants, user.weight) for user in start.users] == [(2, 3), (0, 1), (4, 1), (0, 1)]


def test_a_replay_of_matrices_reports_utilisation_and_who_is_cut_back(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    arguments = ["links.csv", packed(tmp_path / "day.tgz"), "--mechanism", "rates", "--with", "scale=2"]
    command = [sys.executable, "-m", "haggler.launch.cli", "replay", *arguments, "--periods", "2"]
    done = subprocess.run(
        [*command, "--simulate", "--out", "out"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((tmp_path / "out/periods.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["period"], row["cut_back"]) for row in rows] == [("start", "0"), ("t8", "0"), ("t9", "2")]
    # Two users want 20 each of a link that holds 10.
    figures = [float(row[key]) for row in rows[1:] for key in ("welfare", "utilisation")]
    assert figures == pytest.approx([1, 0.4, 0.25, 1], rel=1e-3)
    assert "Greatest utilisation" in (tmp_path / "out/chart.svg").read_text()
