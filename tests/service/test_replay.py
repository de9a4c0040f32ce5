"""`haggler replay`: reading a table of changes, playing it, and what is written."""

import csv
import datetime
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

from haggler.economy.errors import InputError
from haggler.launch.catalogue import sources
from haggler.launch.service.figures import Edits
from haggler.launch.service.replay.changes import read_changes
from haggler.launch.service.replay.chart import chart
from haggler.launch.service.replay.periods import Measured

COMMAND = [sys.executable, "-m", "haggler.launch.cli", "replay"]
RESALE = Path(__file__).resolve().parents[2] / "examples/plugins/resale.py"
TWO = [Edits({"search": {"wants": 100.5}, "batch": {"weight": 3}}), Edits({"api": {"capacity": 250}})]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, source="rate-limit", **options):
        if text is not None:
            Path("c.csv").write_text(text.replace("|", "\n") + "\n", "utf-8")
        read.remarks = []
        return read_changes("c.csv", sources.load(source).scenario, options, read.remarks.append)

    return read


def edits(periods):
    return [period.edits for period in periods]


def replay(folder, *arguments, changes=None):
    if changes:
        (folder / "c.csv").write_text(changes.replace("|", "\n") + "\n", "utf-8")
    command = [*COMMAND, *map(str, arguments), "--out", "out"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ("period,party,key,value|1,search,wants,100.5|1,batch,weight,3|2,api,capacity,250", None),
        ("Field;New value;Service;Step|Wants;100,5;search;1|weight;3;batch;1|capacity;250;api;2", None),
        ("period,party,wants (req/s),weight,capacity|1,search,100.5,,|1,batch,-,3,|2,api,,,250", None),
        ("period,search.wants,batch.weight,api.capacity|1,100.5,3,|2,,,250", None),
        ("t,search_wants,batch weight,api: capacity|1,100.5,3,|2,,,250", None),
        ("party,key,1,2|search,wants,100.5,|batch,weight,3,|api,capacity,,250", "read as periods"),
        ("period,search,batch.weight,api|1,100.5,3,|2,,,250", 'for "api", so it is "capacity"'),
        ("search.wants,batch.weight,api.capacity|100.5,3,|,,250", "each row is a period"),
        ("Runde,Dienst,wants,weight,capacity|1,search,100.5,,|1,batch,,3,|2,api,,,250", "as the party"),
        ("period,party,key,value|2,api,capacity,250|1,search,wants,100.5|1,batch,weight,3", "rising order"),
        ("period,party,key,value|1,search,wants,100.5|,batch,weight,3|2,api,capacity,250", "the one above"),
        ("period,party,key,value|1,Search,wants,100.5|1,batch,weight,3|2,api,capacity,250", "letter case"),
        ("Our day||period,search.wants,batch.weight,api.capacity|1,100.5,3,|2,,,250", "the title"),
        ("period,search.wants,batch.weight,api.capacity,why|1,100.5,3,NA,sale|2,,,250,", 'column "why"'),
    ],
)
def test_every_form_of_a_table_gives_the_same_periods_and_guesses_are_said(read, text, remark):
    periods = read(text)
    assert [period.label for period in periods] == ["1", "2"]
    assert edits(periods) == TWO
    assert remark in "".join(read.remarks) if remark else not read.remarks


def test_a_workbook_keeps_its_dates_and_exact_numbers(read):
    book = openpyxl.Workbook()
    book.active.append(["Date", "search.wants"])
    book.active.append([datetime.date(2024, 3, 2), 1.234])
    book.active.append([datetime.date(2024, 3, 1), 7])
    book.save("c.csv")
    assert [(p.label, p.edits.patches["search"]["wants"]) for p in read(None)] == [
        ("2024-03-01", 7),
        ("2024-03-02", 1.234),
    ]


@pytest.mark.parametrize(
    ("labels", "order"),
    [
        ("10 9 2", "2 9 10"),
        ("night dawn noon", "night dawn noon"),
        ("23:00 00:00 01:00", "23:00 00:00 01:00"),
        ("2024.9 2024.10 2024.1", "2024.9 2024.10 2024.1"),
        ("01.04.2024 31.03.2024 30.03.2024", "30.03.2024 31.03.2024 01.04.2024"),
        ("02/01/2024 01/02/2024", "02/01/2024 01/02/2024"),
    ],
)
def test_numbers_and_dates_rise_and_labels_keep_their_order(read, labels, order):
    periods = read("|".join(["period,search.wants", *(f"{label},5" for label in labels.split())]))
    assert [period.label for period in periods] == order.split()


def test_dotted_keys_change_a_part_and_keep_what_earlier_periods_set(read):
    periods = read(
        "period,party,key,value|1,b,cost.scale,7|2,b,cost.exponent,2|3,b,cost.slope,4|3,b,cost.kind,linear"
        '|4,u1,paths,"[[""c"",""d""]]"|5,b,capacity,none',
        "trap",
    )
    assert [period.edits.patches for period in periods] == [
        {"b": {"cost": {"kind": "power", "scale": 7, "exponent": 0.5}}},
        {"b": {"cost": {"kind": "power", "scale": 7, "exponent": 2}}},
        {"b": {"cost": {"kind": "linear", "slope": 4}}},
        {"u1": {"paths": [["c", "d"]]}},
        {"b": {"capacity": None}},
    ]


def test_one_good_changes_in_a_list_of_values(read):
    scenario = {"mechanism": "barter", "goods": ["piano", "vol. 2"]}
    scenario["users"] = [{"name": "a.b", "values": [1, 2]}, {"name": "c", "values": [3, 4]}]
    periods = read("period,a.b.values.Piano,c.vol. 2|1,9,8", scenario)
    assert periods[0].edits.patches == {
        "a.b": {"values": {"piano": 9, "vol. 2": 2}},
        "c": {"values": {"piano": 3, "vol. 2": 8}},
    }


@pytest.mark.parametrize(
    "text",
    [
        "period,party,wants,present|1,search,,no|2,search,5,yes|2,crawler,7,yes",
        "period,party,key,value|1,search,leave,|2,search,join,|2,search,wants,5|2,crawler,wants,7",
        "period,party,event,wants|1,search,leaves,|2,search,returns,5|2,crawler,joins,7",
        "period,hour,party,join,leave,wants|1,8,search,no,yes,|2,9,search,yes,no,5|2,9,crawler,yes,,7",
        "period,search.wants,crawler.wants|1,left,|2,5,7",
    ],
)
def test_parties_leave_come_back_with_their_figures_and_join(read, text):
    back = {
        "search": ("user", {"name": "search", "wants": 5, "weight": 2}),
        "crawler": ("user", {"wants": 7}),
    }
    assert edits(read(text)) == [Edits(leaving=("search",)), Edits(joining=back)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,party,wants|1,search,5|2,search,ten", 'line 3, column "wants": "ten" is not a number'),
        (
            "period,party,weight,wants|1,search,1,-5",
            'line 2, column "wants": "search".wants: -5.0 is negative',
        ),
        ("period,party,key,value|1,search,wnats,5", 'line 2, column "key": .*did you mean "wants"'),
        ("period,party,wants,wieght|1,search,5,1", 'line 1, column 4: .*did you mean "weight"'),
        ("period,party,wants|1,serach,5", 'line 2, column "party": .*did you mean "search"'),
        ("period,party,key,value|1,nobody,leave,", 'line 2, column "party": no party is named "nobody"'),
        ("period,search.wants,search.capacity|1,5,9", 'line 2, column "search.capacity": .*no figure'),
        ("period,party,wants|1,search,5|1,search,6", 'line 3, column "wants": .* same period .line 2'),
        ("period,party,present|1,search,maybe", 'line 2, column "present": "maybe" is neither'),
        (
            "period,party,wants,capacity|1,search,5,|1,zone,,9|1,batch,1,",
            'line 3, column "capacity": .*one node',
        ),
        ("period,api.changes|1,[{", 'line 2, column "api.changes": .* is not JSON'),
        ("period;search.wants|1;1.200", "line 2, .*ambiguous.*`options.changes.decimal=,`"),
        ("period,search.wants|03/01/2024,1|01/02/2024,1|02/03/2024,1|02/02/2024,1", "the day or the month"),
        ("name,piano,tent|Amara,1,2", "names no party of this market"),
        ("period,party|1,search", "found no changes"),
    ],
)
def test_a_bad_change_is_refused_with_its_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"^c.csv.*{message}"):
        read(text)


def test_an_option_settles_an_ambiguous_number(read):
    assert edits(read("period;search.wants|1;1.200", decimal=",")) == [Edits({"search": {"wants": 1200}})]


def test_the_bundled_day_is_max_min_fair_in_every_period_live_and_simulated(tmp_path):
    tables = []
    for mode in ("live", "simulated"):
        (folder := tmp_path / mode).mkdir()
        done = replay(folder, "rate-limit", "rate-limit-day", *["--simulate"] * (mode == "simulated"))
        assert done.returncode == 0, done.stderr
        assert "9 of 9 periods converged" in done.stdout
        tables.append(table := rows(folder / "out/periods.csv"))
        assert [row["epoch"] for row in table] == list("0123456789")
        assert all(abs(float(row["gap"])) < 1e-9 for row in table)
        # One batching delay would count as 250.
        assert all(4 < float(row["round_trips"]) < 50 for row in table)
        # At 14:00 the limit is 300, batch is away, and all want more than their part of 8 weights.
        shares = {row["user"]: float(row["amount"]) for row in rows(folder / "out/allocations/epoch-5.csv")}
        assert shares == pytest.approx({"checkout": 150, "search": 75, "mailer": 37.5, "reports": 37.5})
    assert [row | {"seconds": 0} for row in tables[0]] == [row | {"seconds": 0} for row in tables[1]]
    assert "rate-limit-day" not in sources.examples()
    before = (folder / "out/periods.csv").read_bytes()
    again = replay(folder, "rate-limit", "rate-limit-day", "--simulate")
    assert (again.returncode, (folder / "out/periods.csv").read_bytes()) == (2, before)
    assert "overwrites nothing" in again.stderr


def test_a_plug_in_is_replayed_and_names_stay_text(tmp_path):
    changes = "period,party,value|=1+1,@<b>,500|<script>,@<b>,left|quiet,,"
    done = replay(
        tmp_path,
        "c.csv",
        "--plugin",
        RESALE,
        "--mechanism",
        "resale",
        "--simulate",
        "--json",
        changes=changes,
    )
    start, joined, left, quiet = json.loads(done.stdout)
    assert (joined["welfare"], joined["deals"], left["welfare"]) == (500, 1, start["welfare"])
    assert (quiet["deals"], quiet["messages"], quiet["round_trips"] < 2) == (0, 0, True)
    assert rows(tmp_path / "out/periods.csv")[1]["period"] == "'=1+1"
    assert "'@<b>" in [row["fan"] for row in rows(tmp_path / "out/allocations/epoch-1.csv")]
    assert "<script>" in [element.text for element in ElementTree.parse(tmp_path / "out/chart.svg").iter()]


def test_a_period_that_breaks_a_limit_has_no_figures_and_is_the_last(tmp_path):
    rule = "    def infeasible(self, scenario, ending):\n"
    rule += '        return ["too dear"] * any(fan.value > 400 for fan in scenario.users)\n\n'
    (tmp_path / "p.py").write_text(
        RESALE.read_text().replace("    def generate(", rule + "    def generate(")
    )
    arguments = ["c.csv", "--plugin", "p.py", "--mechanism", "resale", "--simulate"]
    done = replay(tmp_path, *arguments, changes="period,fan 1.value|1,300|2,500|3,5")
    assert (done.returncode, "too dear" in done.stderr) == (1, True)
    table = [(row["status"], row["welfare"]) for row in rows(tmp_path / "out/periods.csv")]
    assert table[1:] == [("converged", "300.0"), ("failed", "")]


def test_a_bad_last_row_stops_the_command_before_anything_is_written(tmp_path):
    done = replay(tmp_path, "rate-limit", "c.csv", changes="period,api.capacity|1,5|2,0")
    assert (done.returncode, done.stdout, (tmp_path / "out").exists()) == (2, "", False)
    assert 'c.csv, line 3, column "api.capacity"' in done.stderr


def test_ctrl_c_keeps_the_finished_periods(tmp_path):
    (tmp_path / "c.csv").write_text("period,search.wants\n" + "".join(f"{n},{n}\n" for n in range(1, 1000)))
    command = [*COMMAND, "rate-limit", "c.csv", "--simulate", "--set", "reference_seconds=0", "--out", "out"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        while not (tmp_path / "out/allocations/epoch-002.csv").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
    table = rows(tmp_path / "out/periods.csv")
    assert process.returncode == 130
    assert 3 <= len(table) == len(list((tmp_path / "out/allocations").iterdir())) < 1000
    assert {row["status"] for row in table} == {"converged"}
    assert (tmp_path / "out/chart.svg").exists()


@pytest.mark.parametrize("values", [[None], [0.0, 0.0], [5.0, None, 5.0], [-1e100, 1e100], [1e-300, 2e-300]])
def test_any_figures_stay_within_the_chart(values):
    periods = [Measured("\x01\uffff", at, "limit", value, value, None, 0) for at, value in enumerate(values)]
    root = ElementTree.fromstring(chart("&", periods, "bound"))
    heights = [float(element.get("cy")) for element in root.iter() if element.get("cy")]
    assert len(heights) >= len(values) - values.count(None)
    assert all(44 < height < 202 for height in heights)
