"""A sealed round, by its routes."""

import io
import itertools
import os
import random
import shutil
import socket
import ssl
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import httpx
import openpyxl
import pytest
from phones import Caller, held
from serving import Served, until

from haggler.launch.service.sealed.account import account
from haggler.launch.service.sealed.terms import Person, Terms

GOODS, PEOPLE = ["piano", "=lamp"], ["Ann", "Bo"]
ANN, BO = {"piano": 73.125, "=lamp": 26.875}, {"piano": 18.375, "=lamp": 81.625}
PATHS = """/ /me /healthz /metrics /update /figures?name=Ann /api/market /api/scenario /api/events /api/me
    /api/parties/Ann /api/round /api/result.csv /api/openapi.json"""


def test_no_route_gives_the_organiser_or_another_person_a_value_or_a_link_to_one(sealed):
    sealed.open(GOODS, PEOPLE)
    sealed.answer("Ann", **ANN)
    for then in (lambda: None, lambda: sealed.answer("Bo", **BO) and sealed.result()):
        then()
        for who, path in itertools.product((None, "Bo"), PATHS.split()):
            text = sealed("GET", path, who).text
            assert not any(secret in text for secret in ("73.1", "26.8", sealed.token("Ann"))), path
        for who in (None, "Bo"):
            assert sealed("PATCH", "/api/parties/Ann", who, {"values": ANN}).status_code == 403
    assert sealed("GET", "/api/parties/Ann", "Ann").json()["values"] == ANN
    book = openpyxl.load_workbook(io.BytesIO(sealed("GET", "/api/result.xlsx").content))
    assert list(book["by person"].values) == [("person", "good"), ("Ann", "piano"), ("Bo", "=lamp")]
    assert "Bo,'=lamp" in sealed("GET", "/api/result.csv").text
    for method, path in (("PUT", "round"), ("POST", "round/reopen"), ("POST", "tokens/Ann")):
        assert sealed(method, f"/api/{path}", "Bo", {}).status_code == 403


def test_a_link_that_the_organiser_replaces_does_not_open_the_answer(sealed):
    sealed.open(GOODS, PEOPLE)
    sealed.answer("Ann", **ANN)
    old = sealed.token("Ann")
    assert sealed("POST", "/api/tokens/Ann").json()["token"] == sealed.view()["people"][0]["token"]
    assert sealed("GET", "/api/me", token=old).status_code == 401
    sealed.answer("Bo", **BO)
    assert sealed.result() == {"Ann": ["piano"], "Bo": ["=lamp"]}
    assert [sealed.view("Ann")[key] for key in ("answered", "values", "account")] == [True, None, None]
    # Nor does it tell a right guess from a wrong one.
    assert sealed.answer("Ann", **ANN).json() == sealed.answer("Ann", **BO).json()


def test_a_round_closes_and_reopens_and_keeps_everything_through_a_restart(tmp_path):
    with held(tmp_path / "round") as sealed:
        sealed.open(GOODS, PEOPLE)
        sealed.answer("Ann", **BO)
        assert sealed.view("Ann")["allocation"] is None
        assert sealed("GET", "/api/result.csv").status_code == 422
        sealed("POST", "/api/round/close")
        token = sealed.token("Ann")
    with held(tmp_path / "round") as sealed:
        assert (sealed.result(), sealed.token("Ann")) == ({"Ann": ["=lamp"], "Bo": ["piano"]}, token)
        assert sealed.answer("Bo", **BO).json() == {"error": "round: it is closed"}
        assert sealed.answer("Ann", **BO).is_success
        sealed("POST", "/api/round/reopen")
        sealed.answer("Ann", **ANN)
        seen = sealed.answer("Bo", **BO).json()
        assert [seen[key] for key in ("phase", "allocation", "reopenings")] == ["open", None, 1]
        sealed("POST", "/api/round/close")
        assert sealed.result() == {"Ann": ["piano"], "Bo": ["=lamp"]}


def test_bad_terms_and_answers_are_refused_and_no_answer_is_erased_unasked(sealed):
    assert "piano" in sealed.open(["piano", "piano"], PEOPLE).json()["error"]
    assert "Ann" in sealed.open(GOODS, ["Ann", "Ann"]).json()["error"]
    assert "at least one person" in sealed.open(GOODS, []).json()["error"]
    for way, values, cause in (
        ("points", {"piano": 99}, "add up to 99"),
        ("points", {"pianno": 100}, 'did you mean "piano"'),
        ("points", {"piano": -1}, "negative"),
        ("ranking", {"piano": 2, "=lamp": 2}, "a ranking gives"),
        ("approval", {"piano": 3}, "a yes is 2"),
    ):
        sealed.open(GOODS, PEOPLE, way=way)
        assert cause in sealed.answer("Ann", **values).json()["error"]
    assert sealed("PATCH", "/api/me", "Ann", {"values": {"piano": 2}, "weight": 9}).status_code == 422
    sealed.answer("Ann", piano=2)
    assert sealed.open(GOODS, [*PEOPLE, "Cy"], way="approval").json()["answers"] == 1
    assert sealed.open(GOODS, PEOPLE).json() == {"error": "erase: this change would erase 1 answer"}
    assert sealed.view("Ann")["values"] == {"piano": 2}


def test_the_account_is_true_of_any_division():
    chance, goods, names = random.Random(1), "abcdef", "xyz"
    terms = Terms(goods=tuple(goods), users=tuple(Person(name=name, max_goods=3) for name in names))
    for _ in range(300):
        whole, holder = {g: chance.randrange(5) for g in goods}, {g: chance.choice(names) for g in goods}
        bundles = {name: [good for good in goods if holder[good] == name] for name in names}
        worth = {name: sum(map(whole.get, bundle)) for name, bundle in bundles.items()}
        told = account(terms, "x", {good: value / 10 for good, value in whole.items()}, bundles)
        words = {-1: "less", 0: "same", 1: "more"}
        total, own = sum(whole.values()), worth["x"]
        assert told.compared == words[(total > 3 * own) - (total < 3 * own)]
        for other in told.others:
            theirs = worth[other.name]
            assert other.compared == words[(theirs > own) - (theirs < own)]
            assert other.allowed == (len(other.goods) <= 3)
            enough = [good for good in other.goods if theirs - whole[good] <= own < theirs]
            assert other.but_for in (enough or [None])


def test_a_sheet_of_names_fills_in_the_terms_and_none_of_its_values_is_shown(tmp_path):
    (sheet := tmp_path / "sheet.csv").write_text("name,piano,lamp\nAnn,4711,\nBo,,\n")
    server = Served(tmp_path / "round", sheet, "--sealed", "--with", "max_goods=1").start()
    try:
        with httpx.Client(trust_env=False) as client:
            seen = Caller(client, lambda: server.access)("GET", "/api/round")
        command = [sys.executable, "-m", "haggler.launch.cli", "link", server.folder]
        assert server.access["admin"] in subprocess.run(command, capture_output=True, text=True).stdout
    finally:
        server.stop()
    terms = seen.json()["terms"]
    assert (terms["goods"], [user["max_goods"] for user in terms["users"]]) == (["piano", "lamp"], [1, 1])
    assert "4711" not in seen.text


@pytest.mark.slow
def test_200_people_answer_at_once_for_40_projects_and_none_is_lost(tmp_path, phone):
    chance, projects = random.Random(1), [f"project {n}" for n in range(40)]
    ranked = {f"student {n}": chance.sample(projects, 5) for n in range(200)}
    wishes = {name: dict(zip(five, range(5, 0, -1), strict=True)) for name, five in ranked.items()}
    server, together = Served(tmp_path / "projects", "--sealed").start(), threading.Barrier(199)
    try:
        with httpx.Client(trust_env=False, timeout=120, limits=httpx.Limits()) as client:
            access = server.access
            call = Caller(client, lambda: access)
            people = [{"name": name, "min_goods": 1, "max_goods": 1} for name in wishes]
            call.open(projects, people, way="ranking", copies=dict.fromkeys(projects, 6), leftovers=True)
            access = server.access

            def take_part(name):
                together.wait()
                return call("GET", "/me", token="none").status_code, call.answer(
                    name, **wishes[name]
                ).status_code

            *crowd, last = wishes
            phone.visit(call.link(), "#round")
            with ThreadPoolExecutor(199) as pool:
                assert set(pool.map(take_part, crowd)) == {(200, 200)}
            phone.shows("#count", "199 of 200 people have answered.")
            phone.visit(call.link(last), "#wishes")
            for project in ranked[last]:
                phone.press(f"[aria-label='Add {project}']")
            phone.step("40-projects")
            phone.press("#send")
            phone.sees("#waiting")
            # In the middle of the negotiation.
            until((server.folder / "negotiation/processes.json").exists)
            assert call.view()["phase"] == "closed"
            server.stop()
            server.start()
            result = call.result()
            assert {name: call.view(name)["values"] for name in wishes} == wishes
            phone.shows("#got", *result[last])
            phone.step("41-project-result")
            best = call.view()["proved_best"]
    finally:
        server.stop()
    assert max(Counter(project for [project] in result.values()).values()) <= 6
    choices = Counter(ranked[name].index(project) + 1 for name, [project] in result.items())
    print(f"choices: {sorted(choices.items())}; proved best: {best}")
    assert not (server.folder / "negotiation").exists()


@pytest.mark.slow
def test_a_round_works_behind_the_recipe_s_proxy(sealed, tmp_path):
    if not (caddy := shutil.which("caddy")):
        pytest.skip("caddy is not installed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    # Only loopback, and a certificate authority that nothing else is made to trust.
    local = "admin off\ndefault_bind 127.0.0.1\nlocal_certs\nskip_install_trust\nauto_https disable_redirects"
    recipe = (Path(__file__).parents[2] / "examples/phone/Caddyfile").read_text()
    (tmp_path / "Caddyfile").write_text(f"{{\n{local}\n}}\n{recipe}")
    settings = {"DOMAIN": f"127.0.0.1:{port}", "UPSTREAM": sealed.access()["url"].removeprefix("http://")}
    settings |= dict.fromkeys(["HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"], str(tmp_path))
    root, log = tmp_path / "caddy/pki/authorities/local/root.crt", tmp_path / "caddy.log"
    with log.open("wb") as file:
        proxy = subprocess.Popen(
            [caddy, "run"], cwd=tmp_path, env=settings | {"PATH": os.defpath}, stderr=file
        )
    try:
        until(lambda: "certificate obtained" in log.read_text())
        with httpx.Client(trust_env=False, verify=ssl.create_default_context(cafile=root)) as client:
            call = Caller(client, lambda: sealed.access() | {"url": f"https://127.0.0.1:{port}"})

            def page():
                with suppress(httpx.TransportError):
                    return call("GET", "/me", token="none")

            headers = until(page).headers
            assert headers["content-security-policy"].startswith("default-src 'none'")
            assert headers["referrer-policy"] == "no-referrer" and "strict-transport-security" in headers
            call.open(GOODS, PEOPLE)
            call.answer("Ann", **ANN)
            call.answer("Bo", **BO)
            assert call.result() == {"Ann": ["piano"], "Bo": ["=lamp"]}
    finally:
        proxy.terminate()
        proxy.wait()
    assert not any(sealed.token(who) in log.read_text() for who in (None, *PEOPLE))
