"""The page and the report of a standing market."""

import json
from contextlib import ExitStack

import msgspec
import pytest
from standing import Standing

import haggler
from haggler.collector import collector
from haggler.collector.page import feed, replay
from haggler.collector.page.feed import Feed, Outlook
from haggler.economy.outcome import Reference
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.run.report import write_report
from haggler.launch.service.figures import Edits, Figures
from haggler.launch.service.http.app import serve_api
from haggler.launch.service.http.page import form_of
from haggler.launch.service.opening import open_market
from haggler.launch.storage.folder import RunFolder

HOME, ENTER = "\ue011", "\ue007"
ODD = "<img src=x>/../a?b#c"
# Each user is worth its value less its traffic times the hub's slope: 8 + 14 at first.
HUB = {
    "mechanism": "contracts",
    "nodes": [{"name": "hub", "cost": {"kind": "linear", "slope": 1}, "capacity": 10}],
    "users": [
        {"name": "ann", "traffic": 2, "value": 10, "paths": [["hub"]]},
        {"name": ODD, "traffic": 6, "value": 20, "paths": [["hub"]]},
    ],
}


def access_of(market):
    return json.loads((market.folder / "access.json").read_text())


def type_in(browser, selector, text):
    browser.until(lambda: browser.driver.find_elements("css selector", selector), selector)
    browser.until(browser.find(selector).is_displayed)
    browser.find(selector).clear()
    browser.find(selector).send_keys(text + ENTER)


def fields(browser):
    return dict(
        browser.script("return [...byId('fields').querySelectorAll('input')].map(i => [i.name, i.value])")
    )


def test_the_admin_changes_figures_and_sees_the_agents_respond(browser):
    with haggler.serve(HUB, simulate=True) as market:
        browser.open(f"{market.url}/#{access_of(market)['admin']}")
        browser.shows("#state", "settled")
        browser.shows("#welfare", "22")
        assert browser.driver.current_url == f"{market.url}/"

        assert browser.find("#party").get_attribute("value") == ODD
        type_in(browser, "[name=value]", "30")
        browser.mentions("#outcome", "Epoch 1: settled after")
        browser.shows("#welfare", "32")

        browser.find("#rows .node").click()
        type_in(browser, "[name='cost.slope']", "-2")
        browser.mentions("label:has([name='cost.slope']) .refusal", "negative")
        type_in(browser, "[name='cost.slope']", "1,200")
        browser.mentions("label:has([name='cost.slope']) .refusal", "expected a number")
        assert market.state().accepted == 1
        type_in(browser, "[name='cost.slope']", "2,0")
        browser.shows("#welfare", "24")

        # Only the larger user still fits.
        type_in(browser, "[name=capacity]", "7")
        browser.shows("#epoch", "3")
        browser.until(lambda: browser.rows()["hub"][0] == "load 6 of 7")
        browser.shows("#reference", "18")
        starts = "return [...document.querySelectorAll(arguments[0])].map(line => line.x1.baseVal.value)"
        marks = browser.script(starts, "#chart line.epoch")
        assert len(marks) == 4 and browser.script(starts, "#chart line.reference") == marks[-1:]

        # The field follows a change that came by another way, and an empty one takes the figure away.
        market.patch("hub", capacity=9)
        browser.until(lambda: fields(browser).get("capacity") == "9")
        type_in(browser, "[name=capacity]", "")
        browser.until(lambda: browser.rows()["hub"][0] == "load 8")

        market.leave("ann")
        browser.mentions("#ticker", "ann left")
        assert browser.rows()["ann"] == ["", "–", "–", "left"]
        market.join("ann", HUB["users"][0])
        browser.mentions("#ticker", "ann is back")
        browser.shows("#health", "1 back, 2 well")

        browser.find("#slider").send_keys(HOME)
        browser.shows("#epoch", "0")
        assert browser.find("#reference").text == "–" and browser.rows()["hub"][0] == "load 0 of 10"
        assert browser.script("return document.images.length") == 0


def test_the_page_asks_for_the_admins_token_and_again_once_that_is_revoked(browser):
    with haggler.serve(HUB, simulate=True) as market:
        browser.open(market.url)
        browser.mentions("#admin", "access.json")
        for token, trouble in (
            ("wrong", "not in force"),
            ("é", "not a token"),
            (market.tokens["ann"], "a party's"),
        ):
            type_in(browser, "#token", token)
            browser.mentions("#token-trouble", trouble)
            assert browser.rows() == {}
        type_in(browser, "#token", f"{market.url}/#{access_of(market)['admin']}")
        browser.shows("#welfare", "22")
        browser.driver.refresh()
        browser.shows("#welfare", "22")
        market._service.registry.revoke(None, renew=True)
        browser.mentions("#token-trouble", "not in force")
        browser.until(lambda: not browser.find("#welfare").is_displayed())


def test_an_open_page_needs_the_token_only_for_changes(browser):
    with ExitStack() as stack:
        service = open_market(stack, HUB, simulate=True)
        url = serve_api(stack, service, "127.0.0.1", 0, open_page=True, inside="enter ")
        service.start()
        browser.open(url)
        browser.shows("#welfare", "22")
        browser.shows("#link-command", f"enter haggler link {service.folder.path}")
        type_in(browser, "#token", "wrong")
        browser.mentions("#token-trouble", "not in force")
        assert browser.find("#welfare").text == "22" and not browser.find("#change").is_displayed()
        browser.open(f"{url}/#{service.registry.tokens.admin}")
        type_in(browser, "[name=value]", "30")
        browser.shows("#welfare", "32")


def test_a_markets_report_has_its_epochs_and_latest_figures_but_no_token(browser, tmp_path):
    folder, report = RunFolder(tmp_path / "market"), tmp_path / "report.html"
    with haggler.serve(HUB, simulate=True, out=folder.path) as market:
        market.state(after=market.leave("ann"))
        market.state(after=market.join("ann", HUB["users"][0] | {"value": 11}).epoch)
        market.state(after=market.patch("hub", capacity=9), reference=True)
        assert "market is open" in write_report(folder, report)[0]
        browser.open(report)
        browser.shows("#gap", "0%")
        tokens = [access_of(market)["admin"], *market.tokens.values()]
    assert write_report(folder, report) == []
    assert not any(token in report.read_text() for token in tokens)
    browser.open(report)
    browser.mentions("#result", "Settled at epoch 3")
    assert browser.rows()["hub"][0] == "load 8 of 9" and not browser.find("#admin").is_displayed()
    saved = json.loads(browser.script("return byId('scenario-text').textContent"))
    assert haggler.run(saved, simulate=True).welfare == 23
    browser.script(
        "page.run.seek(page.run.frames.findIndex(f => f.epoch === 1)); page.mode = 'paused'; page.refresh()"
    )
    browser.shows("#welfare", "14")
    assert browser.rows()["ann"][3] == "away"


def read(market, watching):
    while watching.read(market.store):
        pass
    return watching.update()


def test_frames_count_the_deals_that_the_market_counts():
    market, watching = Standing("western-europe"), Feed()
    counts = {0: market.view.progress.deals}
    for change in (
        {"patches": {"Paris": {"capacity": 4}}},
        {"leaving": ["bank"]},
        {"patches": {"port": {"value": 0}}},
    ):
        counts[market.figures.epoch] = market.change(**change).view.progress.deals
    assert {frame.epoch: frame.curve[-1][0] for frame in read(market, watching).frames} == counts


def test_a_reference_is_shown_only_with_the_figures_that_it_is_for():
    market, watching = Standing(HUB), Feed()
    watching.reference, layout = (
        Reference("optimum", 22),
        market.figures.economy.layout(market.figures.scenario),
    )
    solved, shown = market.view.problem, []
    for accepted, change in ((0, None), (1, None), (1, {"ann": {"value": 1}})):
        watching.look_out(Outlook(epoch=accepted, layout=layout, solved=solved))
        status = read(market.change(change) if change else market, watching).status
        shown.append((status.state, status.market.epoch, status.reference is not None))
    assert shown == [("settled", 0, True), ("negotiating", 1, False), ("settled", 1, False)]


def test_the_feed_stays_level_while_names_come_and_go(monkeypatch):
    monkeypatch.setattr("haggler.launch.service.figures.KEPT_ABSENT", 2)
    monkeypatch.setattr(collector, "KEPT_EPOCHS", 10)
    monkeypatch.setattr(collector, "_PRUNE_EPOCHS", 5)
    monkeypatch.setattr(feed, "MOST_FORGOTTEN", 8)
    monkeypatch.setattr(replay, "MOST_FRAMES", 16)
    market, watching, sizes = Standing(HUB), Feed(), []
    for number in range(60):
        guest = {f"guest{number}": ("user", {"traffic": 1, "value": 2 + number, "paths": [["hub"]]})}
        market.change(joining=guest, leaving=[f"guest{number - 1}"] if number else [])
        update = read(market, watching)
        sizes.append(len(msgspec.json.encode(update)))
        assert len(update.scene.agents) <= 4 + 3 + 8 + 1 and len(update.frames) <= 16
        states = {row.agent: row for frame in update.frames for row in frame.rows}
        gone = next((frame.gone for frame in update.frames[::-1] if frame.gone is not None), [])
        present = {
            actor.name: states[index].utility
            for index, actor in enumerate(update.scene.agents)
            if index not in gone and not actor.forgotten
        }
        assert present == {"hub": 0, "ann": 8, ODD: 14, f"guest{number}": 1 + number}
    assert max(sizes[40:]) < 1.2 * max(sizes[:40])


@pytest.mark.parametrize("mechanism", mechanisms.BUILT_IN)
def test_every_party_has_fields_and_its_entry_can_be_sent_back(mechanism):
    figures = Figures(0, sources.load(mechanism=mechanism, agents=3).scenario, (), 0.0)
    forms = {name: form_of(figures, name) for name in figures.parties}
    patches = {name: {path[0]: f["entry"][path[0]] for path, *_ in f["fields"]} for name, f in forms.items()}
    assert all(patches.values())
    assert figures.changed(Edits(patches), print).parties == figures.parties


def test_a_list_of_values_is_labelled_by_the_goods():
    users = [{"name": "ann", "values": [3, 4]}, {"name": "bob", "values": [5, 6]}]
    scenario = sources.load({"mechanism": "barter", "goods": ["tent", "piano"], "users": users}).scenario
    fields = form_of(Figures(0, scenario, (), 0.0), "bob")["fields"]
    assert [(good, value) for _, value, good in fields if good] == [("tent", 5), ("piano", 6)]
