"""The organiser's page and a person's page, in a browser of a phone's size."""

import json
import math

import pytest
from phones import Caller
from serving import LIMIT, Served
from typer.testing import CliRunner

import haggler
from haggler.launch.cli import app

GOODS = ["Piano", "Clock", "Rug", "Lamp", "Painting", "Desk", "Teapot"]
PEOPLE = ["Ann", "Bo", "Cy", "Dee"]
# Keeps the text of every response that a page gets, through reloads.
RECORDER = """{ const plain = fetch; window.fetch = async (...request) => {
    const response = await plain(...request), text = await response.clone().text();
    sessionStorage.heard = JSON.stringify([...JSON.parse(sessionStorage.heard ?? "[]"), text]);
    return response; } }"""


def numbers_in(value):
    if isinstance(value, dict | list):
        return {
            n for inner in (value.values() if isinstance(value, dict) else value) for n in numbers_in(inner)
        }
    return {round(value, 6)} if type(value) in (int, float) else set()


@pytest.mark.slow
def test_four_people_reach_the_optimum_of_a_spliddit_instance_through_a_reload_and_a_kill(
    phone, tmp_path, data
):
    rows = (data / "spliddit/4_7_103052.instance").read_text().split()[2:30]
    points = {name: [int(cell) / 10 for cell in rows[7 * i : 7 * i + 7]] for i, name in enumerate(PEOPLE)}
    typed = {name: [f"{value:g}".replace(".", ",") for value in row] for name, row in points.items()}
    server, heard = Served(tmp_path / "estate", "--sealed").start(), {who: [] for who in (None, *PEOPLE)}
    call = Caller(None, lambda: server.access)
    recorder = phone.driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": RECORDER})

    def leave(who):
        take = "const heard = sessionStorage.heard; sessionStorage.heard = '[]'; return heard"
        heard[who] += json.loads(phone.script(take))

    try:
        phone.visit(call.link(), "#setup")
        phone.step("01-setup")
        for field, text in (("heading", "Grandmother's house"), ("goods", GOODS), ("people", PEOPLE)):
            phone.find(f"[name={field}]").send_keys(text if field == "heading" else "\n".join(text))
        phone.press("#open")
        phone.shows("#count", "0 of 4 people have answered.")
        phone.press("#people summary")
        phone.sees("#people img")
        phone.step("02-links")
        links = dict(line.split("\t") for line in phone.find("#all-links").get_property("value").splitlines())
        assert links == {name: call.link(name) for name in PEOPLE}
        leave(None)

        for name in PEOPLE:
            phone.visit(links[name], "#wishes")
            # By the keyboard alone.
            phone.keys("\t" + "\t".join(typed[name][:3]))
            if name == "Cy":
                phone.driver.refresh()
                phone.shows("#tally", "56.9 of 100 points left to give.")
                phone.step("03-half-filled")
                phone.keys("\t\t\t")
            phone.keys("\t" + "\t".join(typed[name][3:]))
            if name == "Bo":
                server.stop()
                phone.keys("\t\n")
                phone.mentions("#refusal", "Not sent")
                phone.step("04-no-connection")
                server.start()
                phone.keys("\n")
            else:
                phone.keys("\t\n")
            phone.sees("#result" if name == "Dee" else "#sent")
            if name == "Ann":
                phone.press("#privacy summary")
                phone.step("05-sent")
            leave(name)

        worths = []
        for name in PEOPLE:
            phone.visit(links[name], "#result")
            got = phone.find("#got").text.split(", ")
            worths.append(round(10 * sum(points[name][GOODS.index(good)] for good in got)))
            assert f"worth {worths[-1] / 10:g} points" in phone.find("#worth").text
            verdict = phone.find("#verdict").text
            assert "would be worth 25 points to you. You got more than that." in verdict
            # Cy gave the painting 56.9, and has the clock for 40.2.
            envy = "You would rather have what Ann got, which is worth 56.9 points to you. It is a single"
            assert (envy if name == "Cy" else "nobody got a better share") in verdict
            assert "has proved" in phone.find("#rule-here").text
            phone.step(f"06-result-{name}")
            leave(name)
        assert math.prod(worths) == 73203235200

        phone.visit(call.link(), "#xlsx")
        phone.step("07-organiser-result")
        downloads = {"behavior": "allow", "downloadPath": str(tmp_path)}
        phone.driver.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
        phone.press("#csv")
        phone.until((tmp_path / "result.csv").exists)
        leave(None)
    finally:
        phone.driver.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", recorder)
        server.stop()

    table = (tmp_path / "result.csv").read_text().splitlines()
    assert table[:4] == ["person,good", "Ann,Painting", "Bo,Desk", "Cy,Clock"] and len(table) == 8
    counts = {0, 1, 2, 3, 4}
    for who, texts in heard.items():
        own = points.get(who, [])
        sums = {round(sum(v for i, v in enumerate(own) if mask >> i & 1), 6) for mask in range(2 ** len(own))}
        found = numbers_in([json.loads(text) for text in texts if text.startswith("{")])
        # Every number is a count, a sum of the reader's own points, or a quarter of them all.
        assert found >= set(own) | {4} and found <= counts | sums | ({25} if who else set())
    assert not any(call.token(who) in server.log.read_text() for who in heard)


def test_the_organiser_sets_limits_and_a_person_ranks(phone, sealed):
    nasty = "<img src=x onerror=alert(1)>"
    phone.visit(sealed.link(), "#setup")
    phone.find("[value=ranking]").click()
    phone.press("#limits summary")
    fields = {"goods": f"Robots; 2\nMaps\nBees\n{nasty}", "people": "Ann\nBo; 0; 2", "conflicts": "Ann; Bees"}
    for field, text in (fields | {"most": "1"}).items():
        phone.find(f"[name={field}]").send_keys(text)
    phone.driver.refresh()
    phone.sees("#setup")
    phone.press("#open")
    phone.mentions("#refusal", "tick “Things or places may be left over”")
    phone.step("10-limits-refused")
    phone.find("[name=leftovers]").send_keys(" ")
    phone.press("#open")
    phone.sees("#round")
    terms = sealed.view()["terms"]
    assert (terms["copies"], [user["max_goods"] for user in terms["users"]]) == ({"Robots": 2}, [1, 2])
    phone.press("#amend")
    phone.press("#open")
    phone.sees("#round")
    assert sealed.view()["terms"] == terms

    phone.visit(sealed.link("Ann"), "#wishes")
    phone.shows("#limits", "You will get at most 1 of them. Ruled out for you: Bees.")
    phone.keys("\t\n\n")
    phone.press("[aria-label='Move Maps up from place 2']")
    phone.step("11-ranking")
    assert phone.find("#goods").text.startswith(nasty)
    phone.press("#send")
    phone.sees("#sent")
    assert sealed.view("Ann")["values"] == {"Maps": 2, "Robots": 1}

    old = sealed.link("Ann")
    phone.press("#privacy summary")
    phone.press("#renew")
    phone.mentions("#renewed", "The old link no longer works")
    assert phone.driver.current_url == sealed.link("Ann") != old
    phone.visit(old, "#locked")
    phone.step("12-old-link")

    phone.visit(sealed.link(), "#close")
    for control, phase in (("#close", "The result is ready"), ("#reopen", "The round is open")):
        phone.press(control)
        phone.driver.switch_to.alert.accept()
        phone.shows("#phase", phase)
    phone.visit(sealed.link("Ann"), "#sent")
    phone.shows("#notice", "The organiser has reopened this round once.")


def test_one_who_would_rather_have_another_share_is_told_so(phone, sealed):
    sealed.open(["house", "car"], ["Ann", "Bo"])
    sealed.answer("Ann", house=90, car=10)
    sealed.answer("Bo", house=70, car=30)
    assert sealed.result() == {"Ann": ["house"], "Bo": ["car"]}
    phone.visit(sealed.link("Bo"), "#result")
    verdict = phone.find("#verdict").text
    assert "worth 50 points to you. You got less than that." in verdict
    assert "You would rather have what Ann got, which is worth 70 points to you." in verdict
    phone.step("13-envy")


def test_a_reviewer_finds_and_bids_among_500_papers(phone, sealed):
    topics = ["Auctions", "Fair division", "Routing", "Voting", "Café queues"]
    papers = [f"{n}. {topics[n % 5]} under uncertainty" for n in range(500)]
    sealed.open(papers, ["Ann", "Bo"], way="approval", title="Reviews")
    phone.visit(sealed.link("Ann"), "#wishes")
    phone.find("#find").send_keys("cafe 49")
    phone.shows("#found", "Showing 7 of 500.")
    yes, _, _, _, maybe = phone.all("#goods li:not([hidden]) input")[:5]
    yes.send_keys(" ")
    maybe.send_keys(" ")
    phone.shows("#tally", "1 yes, 1 maybe, 498 no.")
    phone.step("20-papers")
    phone.press("#send")
    phone.sees("#sent")
    assert sealed.view("Ann")["values"] == {papers[49]: 2, papers[149]: 1}


def test_points_are_checked_and_can_be_scaled_to_100(phone, sealed):
    sealed.open(["a", "b", "c"], ["Ann", "Bo"])
    phone.visit(sealed.link("Ann"), "#wishes")
    phone.keys("\t1\t1\t1x")
    phone.press("#send")
    phone.mentions("#refusal", "c: type a number")
    phone.keys("\ue010\ue003")
    phone.press("#send")
    phone.mentions("#refusal", "must add up to 100")
    phone.press("#scale")
    phone.keys("\n")
    phone.sees("#sent")
    assert sealed.view("Ann")["values"] == {"a": 33.33, "b": 33.34, "c": 33.33}


def test_a_party_of_a_standing_market_sees_its_share_live_and_changes_its_figures(phone, tmp_path):
    with haggler.serve(LIMIT, simulate=True, out=tmp_path) as market:
        phone.visit(CliRunner().invoke(app, ["link", str(tmp_path), "ann"]).stdout.strip(), "#own")
        phone.shows("#facts dd", "2")
        wants = phone.find("[name=wants]")
        for text, said in (("1,200", "without a mark for thousands"), ("-1", "negative"), ("2,5", "Saved.")):
            wants.clear()
            wants.send_keys(text, "\n")
            phone.mentions("#applied", said)
        phone.shows("#facts dd", "2.5")
        phone.step("30-share")
        market.patch("api", capacity=3)
        phone.shows("#facts dd", "1")


@pytest.mark.parametrize("mechanism", ["contracts", "rates", "auction", "barter"])
def test_every_mechanism_has_the_page(phone, mechanism):
    with haggler.serve(mechanism=mechanism, agents=2, simulate=True) as market:
        market.state(after=0)
        name = next(name for name in market.tokens if market.party(name).role == "user")
        phone.visit(f"{market.url}/me#{market.tokens[name]}", "#own")
        phone.step(f"31-{mechanism}")
        before = market.party(name)
        bill = float(phone.all("#facts dd")[1].text.replace(",", ""))
        assert bill == pytest.approx(before.utility if mechanism == "barter" else before.paid, rel=1e-5)
        field = phone.find("#own-fields input")
        field.clear()
        field.send_keys("1,75\n")
        phone.mentions("#applied", "Saved.")
        assert 1.75 in numbers_in(market.party(name, after=1).entry) - numbers_in(before.entry)
