"""The live page in a real browser."""

from urllib.parse import urlsplit

from haggler.collector.page import replay
from haggler.economy.outcome import Reference

DEAL, ILL = "b012b8", "c21d1d"


def buy(story, user, utility):
    ticket = {"utility": utility, "paid": 2.0, "load": 3.0, "allocation": ["b", "d"], "uses": ("b", "d")}
    story.deal({user: ticket, "b": {"load": 3.0}, "d": {"load": 3.0}})


def test_the_page_follows_a_run_from_before_its_start_to_its_result(story, serve, browser):
    server, url = serve(story.path)
    story.report("gathering", silent=("ann", "d"))
    browser.open(url)
    browser.shows("#waiting", "Waiting for 2 agents: ann, d")
    story.begin(["ann", "bob"], ["b", "d"])
    server.set_reference(Reference("optimum", 10.0))
    browser.shows("#gap", "100%")
    browser.mentions("#subtitle", f"2 users · 2 nodes · seed {2**62 + 1}")
    assert browser.pixels(DEAL) == 0

    buy(story, "ann", 7.5)
    browser.shows("#welfare", "7.5")
    browser.shows("#gap", "25%")
    browser.mentions("#ticker", "ann with b, d")
    assert browser.rows()["ann"] == ["b → d", "7.5", "2", "well"]
    assert browser.rows()["b"][0] == "load 3"
    assert browser.pixels(DEAL) > 0

    result = {"status": "converged", "mode": "live", "welfare": 7.5, "gap": 0.0625}
    server.set_result(
        result | {"reference": {"kind": "bound", "value": 8}, "details": {"remarks": ["Done."]}}
    )
    # An open page gets the result although the server is stopped at once.
    server.stop()
    browser.shows("#result", "Converged after 1 round and 1 deal.\nWelfare 7.5, bound 8, gap 6.25%.\nDone.")


def test_health_shows_who_is_silent_restarted_or_gone(story, serve, browser):
    story.begin(["ann", "bob", "cy", "di", "ed"], ["b", "d"])
    browser.open(serve(story.path)[1])
    browser.shows("#health", "7 well")
    assert browser.pixels(ILL) == 0
    story.depart("bob", "left")
    story.depart("cy", "it was silent")
    story.restart("di")
    story.join("flo")
    story.report(silent=("ed",))
    browser.shows("#health", "1 silent, 1 dropped, 1 left, 1 restarted, 4 well")
    health = [(name, row[3]) for name, row in browser.rows().items()]
    assert health[:4] == [("ed", "silent"), ("cy", "dropped"), ("bob", "left"), ("di", "restarted")]
    assert browser.pixels(ILL) > 0
    for news in ("bob left", "cy was dropped", "flo joined"):
        browser.mentions("#ticker", news)


def test_the_page_reconnects_by_itself_and_catches_up(story, serve, browser):
    buy(story.begin(["ann", "bob"], ["b", "d"]), "ann", 1.0)
    server, url = serve(story.path)
    browser.open(url)
    browser.shows("#welfare", "1")
    server.stop()
    browser.mentions("#connection", "connection lost")
    buy(story, "bob", 2.0)
    serve(story.path, port=urlsplit(url).port)
    browser.shows("#welfare", "3")
    browser.shows("#place", "deal 2 of 2")
    assert not browser.find("#connection").is_displayed()


def test_a_paused_page_stays_put_while_the_replay_is_thinned(story, serve, browser, monkeypatch):
    monkeypatch.setattr(replay, "MOST_FRAMES", 10)
    buy(story.begin(["ann"], ["b", "d"]), "ann", 1.0)
    browser.open(serve(story.path)[1])
    browser.shows("#place", "deal 1 of 1")
    browser.find("#slider").send_keys("\ue011")  # Home
    browser.shows("#state", "replay")
    for deal in range(2, 41):
        buy(story, "ann", float(deal))
    browser.shows("#place", "deal 0 of 40")
    browser.mentions("#thinned", "thinned")
    browser.find("#latest").click()
    browser.shows("#welfare", "40")


def test_a_path_of_right_to_left_names_runs_the_way_its_arrow_points(story, serve, browser):
    story.begin(["ann"], ["א", "ב"]).deal(
        {"ann": {"utility": 1.0, "allocation": ["א", "ב"], "uses": ("א", "ב")}}
    )
    browser.open(serve(story.path)[1])
    browser.shows("#welfare", "1")
    first, second = browser.script(
        """const text = document.querySelector("#rows .user .holds").firstChild, range = new Range();
        return [0, text.length - 1].map((place) => {
            range.setStart(text, place);
            range.setEnd(text, place + 1);
            return range.getBoundingClientRect().x;
        })"""
    )
    assert first < second


def test_a_welfare_that_is_not_finite_is_said_in_words(story, serve, browser):
    story.begin(["ann"], ["b"]).deal({"ann": {"utility": None}})
    browser.open(serve(story.path)[1])
    browser.mentions("#chart", "not finite")
    assert browser.find("#welfare").text == browser.rows()["ann"][1] == "–"
