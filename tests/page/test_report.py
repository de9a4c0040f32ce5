"""`haggler report`, and its file in a real browser."""

import json
import shlex
import shutil
from html.parser import HTMLParser

import pytest
from markets import linear, market
from typer.testing import CliRunner

import haggler
from haggler.economy.errors import InputError
from haggler.launch.cli import app
from haggler.launch.run.report import write_report
from haggler.launch.storage.folder import RunFolder

HOME, RIGHT = "\ue011", "\ue014"
USER = "2166b5"
ODD_NAMES = [
    "</script><img src=x onerror=\"document.title='broken'\">",
    "<!--<script>",
    "=1+1",
    "$data ${script} $x^2$",
    "__proto__",
    "שלום עולם",
    "long " * 199 + "name",
    "left\u202eright",
]


def report_of(folder):
    write_report(RunFolder(folder), folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def trap_run(tmp_path_factory):
    return haggler.run("trap", simulate=True, seed=7, out=tmp_path_factory.mktemp("trap")).folder


@pytest.fixture
def trap(trap_run, tmp_path):
    return shutil.copytree(trap_run, tmp_path / "trap")


@pytest.fixture(scope="module")
def odd_result(tmp_path_factory):
    node = "<b>node</b>"
    users = [{"name": name, "traffic": 1, "value": 5, "paths": [[node]]} for name in ODD_NAMES]
    cost = {"kind": "power", "scale": 1, "exponent": 1}
    scenario = {"mechanism": "contracts", "nodes": [{"name": node, "cost": cost}], "users": users}
    return haggler.run(scenario, simulate=True, out=tmp_path_factory.mktemp("odd"))


def test_an_equilibrium_is_shown_with_the_optimum_and_the_efficiency(tmp_path, trap, browser):
    """Slopes of 1 and 2 get a third and two thirds, which is worth 5/3."""
    browser.open(
        report_of(
            haggler.run(market(linear("a", 1), linear("b", 2)), simulate=True, out=tmp_path / "o").folder
        )
    )
    browser.shows("#efficiency", "83.33%")
    assert "optimum 2, efficiency 83.33%" in browser.find("#result").text
    browser.open(report_of(trap))
    browser.shows("#welfare", "6.65153")
    assert not browser.find("#efficiency-figure").is_displayed()


def test_the_slider_replays_the_papers_trap(trap, browser):
    """Alone, each user takes c and gains 10 - 4.5 - 3; together they take b, for 20 - 3√6 - 6."""
    browser.open(report_of(trap))
    browser.shows("#welfare", "6.65153")
    assert browser.rows()["u1"][0] == "b → d"
    browser.find("#slider").send_keys(HOME)
    browser.shows("#welfare", "0")
    assert browser.rows()["u1"][0] == "nothing"
    for welfare in ("2.5", "5"):
        browser.find("#slider").send_keys(RIGHT)
        browser.shows("#welfare", welfare)
    assert [browser.rows()[name][0] for name in ("u1", "u2", "c", "b")] == [
        "c → d",
        "c → d",
        "load 6",
        "load 0",
    ]
    browser.find("#play").click()
    browser.mentions("#result", "Welfare 6.65153, optimum 6.65153, gap 0%.")
    browser.find("#scale").click()
    browser.shows("#chart-title", "Distance from the optimum")
    assert browser.script("return performance.getEntriesByType('resource').length") == 0


def test_agents_can_be_found_sorted_and_pointed_at(trap, browser):
    browser.open(report_of(trap))
    browser.shows("#health", "5 well")
    browser.find("th.paid button").click()
    browser.until(lambda: list(browser.rows())[2:] == ["c", "d", "b"])
    browser.find("#filter").send_keys("U2")
    browser.until(lambda: list(browser.rows()) == ["u2"])
    browser.find("#rows tr").click()
    browser.mentions("#card", "u2\nuser · buyback · well\nb → d")


def test_the_saved_scenario_and_the_command_give_the_same_run(tmp_path, browser, monkeypatch):
    first = haggler.run(mechanism="contracts", agents=6, seed=11, simulate=True, out=tmp_path / "first")
    browser.open(report_of(first.folder))
    browser.driver.execute_cdp_cmd(
        "Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    browser.find("a[download='scenario.json']").click()
    saved = tmp_path / "scenario.json"
    browser.until(lambda: saved.exists() and saved.read_bytes() == (first.folder / saved.name).read_bytes())
    command = shlex.split(browser.find("#command").text)
    assert command == ["haggler", "run", "scenario.json", "--seed", "11", "--simulate"]
    again = haggler.run(saved, seed=11, simulate=True)
    assert (again.allocation, again.history()) == (first.allocation, first.history())


def test_names_stay_text_in_the_report(odd_result, browser):
    browser.open(report_of(odd_result.folder))
    browser.shows("#health", "9 well")
    shown = {name.replace("\u202e", "\\u202e") for name in ODD_NAMES}
    assert {name: row[0] for name, row in browser.rows().items()} == dict.fromkeys(shown, "<b>node</b>") | {
        "<b>node</b>": "load 8"
    }
    browser.find("#slider").send_keys(HOME, *[RIGHT] * 5)
    browser.mentions("#ticker", "with <b>node</b>")
    assert browser.script("return document.querySelectorAll('img, b').length") == 0
    assert browser.script("return document.documentElement.scrollWidth <= innerWidth")


def test_names_stay_text_in_a_notebook(odd_result):
    class Cells(HTMLParser):
        tags, texts = [], []
        handle_data = texts.append

        def handle_starttag(self, tag, attributes):
            self.tags.append(tag)

    parser = Cells()
    parser.feed(odd_result._repr_html_())
    assert set(parser.tags) == {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td"}
    assert parser.tags.count("tr") == 1 + len(ODD_NAMES)
    assert set(ODD_NAMES[:6]) <= set(parser.texts)
    # Each of the 8 users gains 5 - 1.
    assert "converged: contracts with buyback; welfare 32, optimum 32, gap 0%" in parser.texts


@pytest.mark.parametrize(
    ("mechanism", "legend"),
    [
        ("contracts", "node: area is load"),
        ("share", "how the node is shared"),
        ("auction", "how the node is shared"),
        ("rates", "link: width is load"),
        ("barter", "agent: area is utility"),
    ],
)
def test_every_mechanism_is_drawn_and_replayed(tmp_path, browser, mechanism, legend):
    result = haggler.run(
        mechanism=mechanism, agents=5, simulate=True, out=tmp_path, rules={"reference_seconds": 0}
    )
    browser.open(report_of(tmp_path))
    browser.mentions("#legend", legend)
    browser.shows("#place", f"deal {result.deals} of {result.deals}")
    assert browser.rows().keys() == result.agents.keys()
    assert float(browser.find("#welfare").text.replace(",", "").replace("−", "-")) == pytest.approx(
        result.welfare, 1e-5
    )
    assert browser.pixels(USER) > 20
    browser.find("#slider").send_keys(HOME, RIGHT)
    browser.mentions("#place", "deal 1 of")


@pytest.mark.slow
def test_germany50_shows_all_of_its_agents_and_names_its_cities(tmp_path, browser):
    haggler.run("topohub:sndlib/germany50", simulate=True, out=tmp_path)
    report = report_of(tmp_path)
    browser.open(report)
    browser.shows("#health", "712 well")
    labels = browser.script("return page.graph.labels.taken.length") - 50
    print(f"germany50: a report of {report.stat().st_size / 1e6:.1f} MB, {labels} of 50 cities named")
    assert len(browser.rows()) == 712 and labels >= 45


def test_a_killed_run_is_reported_as_far_as_it_came(story, browser):
    story.begin(["ann", "bob"], ["b", "d"]).deal({"ann": {"utility": 4.0}})
    story.deal({"bob": {"utility": 1.0}}, consistent=False)
    browser.open(report_of(story.path.parent))
    browser.shows("#state", "interrupted")
    browser.shows("#welfare", "4")
    browser.mentions("#recipe", "no scenario")


def test_a_run_without_a_result_gets_its_reference_from_the_scenario(trap, browser):
    (trap / "result.json").unlink()
    browser.open(report_of(trap))
    browser.shows("#reference", "6.65153")


def test_a_result_from_before_a_resume_is_not_shown(trap):
    stale = json.loads((trap / "result.json").read_text()) | {"deals": 1, "welfare": 123.456}
    (trap / "result.json").write_text(json.dumps(stale))
    assert "123.456" not in report_of(trap).read_text()


def test_a_folder_that_cannot_be_written_to_is_reported_with_its_latest_deals(
    story, tmp_path_factory, monkeypatch
):
    story.begin(["ann"]).deal({"ann": {"utility": 123.456}})
    folder = tmp_path_factory.mktemp("theirs")
    for name in ("store.sqlite", "store.sqlite-wal"):
        shutil.copy(story.path.with_name(name), folder)
    # Permissions would not stop a test that runs as root.
    monkeypatch.setattr("os.access", lambda path, mode: path != folder)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    write_report(RunFolder(folder), story.path.with_name("report.html"))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    assert "123.456" in story.path.with_name("report.html").read_text()


def test_the_command_writes_the_file(trap, tmp_path):
    assert CliRunner().invoke(app, ["report", str(trap), "-o", str(tmp_path / "out.html")]).exit_code == 0
    assert (tmp_path / "out.html").read_text().startswith("<!doctype html>")


@pytest.mark.parametrize(
    ("damaged", "output", "message"),
    [
        (None, "result.json", "must end in .html"),
        (None, "missing/report.html", "no such folder"),
        ("store.sqlite", "report.html", "store.sqlite: cannot open the run store"),
        ("result.json", "report.html", "result.json: it is damaged"),
        ("scenario.json", "report.html", "scenario.json: it is damaged"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(trap, damaged, output, message):
    if damaged:
        (trap / damaged).write_text("rubbish " * 200)
    before = {path: path.read_bytes() for path in trap.glob("*.*")}
    with pytest.raises(InputError, match=message):
        write_report(RunFolder(trap), trap / output)
    assert {path: path.read_bytes() for path in trap.glob("*.*")} == before


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a run's folder"):
        report_of(tmp_path)


def test_serving_one_more_person_shows_as_progress_and_not_as_a_dip(browser, tmp_path):
    goods = {"Ann": [90, 9, 5, 1], "Bo": [0, 2, 0, 0], "Cy": [0, 0, 3, 0], "Dee": [0, 0, 0, 1]}
    users = [{"name": name, "values": values} for name, values in goods.items()]
    users[0]["holds"] = list("abcd")
    scenario = {"mechanism": "barter", "strategy": "gift", "goods": list("abcd"), "users": users}
    result = haggler.run(scenario, simulate=True, out=tmp_path)
    assert result.history()[0]["welfare"] > result.welfare
    browser.open(report_of(tmp_path))
    browser.shows("#chart text.served", "served: 1 → 4 of 4")
    assert browser.find("#chart .welfare").get_attribute("d").count(" ") == 1
    browser.find("#slider").send_keys(HOME, RIGHT, RIGHT)
    browser.until(lambda: browser.find("#ticker").text.count("+1 served") == 2)
