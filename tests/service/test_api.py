"""The HTTP API of design.md's "Standing markets", and its limits."""

import json
import socket
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx
from serving import LIMIT, until

import haggler
from haggler.collector.page import webserver
from haggler.launch.service.http import gate


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_a_patch_is_negotiated_and_can_be_waited_for(market, http):
    ann = bearer(market.tokens["ann"])
    assert http.patch("/api/parties/ann", json={"wants": 7, "weight": 2}, headers=ann).json() == {"epoch": 1}
    party = http.get("/api/parties/ann?after=1", headers=ann).json()
    assert party["entry"] == {"name": "ann", "wants": 7, "weight": 2}
    assert (party["allocation"], party["epoch"], party["settled"]) == (approx(5), 1, True)
    state = http.get("/api/market?after=1&reference=true").json()
    assert state["allocation"] == approx({"ann": 5, "bob": 2.5, "cy": 2.5})
    assert (state["status"], state["gap"]) == ("converged", approx(0, abs=1e-12))


def test_a_read_straight_after_a_fallen_capacity_has_its_epoch_and_keeps_it(http):
    for epoch, capacity in enumerate((4, 1, 0.25), 1):
        http.patch("/api/parties/api", json={"capacity": capacity})
        state = http.get("/api/market").json()
        assert state["epoch"] == epoch and sum(state["allocation"].values()) <= capacity * (1 + 1e-12)


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "error"),
    [
        ("PATCH", "ann", '{"wants": -1}', 422, '"ann".wants: -1 is negative'),
        ("PATCH", "ann", '{"want": 1}', 422, '"ann": unknown key "want"; did you mean "wants"?'),
        ("PATCH", "ann", '{"name": "eve"}', 422, '"ann".name: a party\'s name cannot change'),
        ("PATCH", "ann", '{"strategy": "sly"}', 422, '"ann".strategy: share has no strategy "sly"'),
        ("PATCH", "ann", '{"wants": NaN}', 422, "body: JSON is malformed"),
        ("PATCH", "ann", '{"wants": 1e999}', 422, "body: "),
        ("PATCH", "ann", '{"\\ud800": 1}', 422, "body: "),
        ("PATCH", "ann", "[" * 100 + "]" * 100, 422, "body: it is nested too deeply"),
        ("PATCH", "ann", "[1]", 422, "body: "),
        ("PATCH", "ann", "", 422, "body: "),
        ("PATCH", "ann", " " * 2**21, 413, "body: it may have 1,048,576 bytes at most"),
        ("PATCH", "anne", '{"wants": 1}', 404, '"anne": no party has this name; did you mean "ann"?'),
        ("PATCH", None, '{"ann": {"wants": 1}, "api": {"capacity": 0}}', 422, '"api".capacity: 0 must be'),
        ("PATCH", None, '{"ann": {"wants": 1}, "eve": {}}', 422, '"eve": no party has this name'),
        ("PUT", "ann", '{"entry": {"wants": 1}}', 422, '"ann": this party is already in the market'),
        ("PUT", "dan", '{"role": "king", "entry": {}}', 422, "role: "),
        ("PUT", "dan", '{"wants": 1}', 422, "entry: "),
        (
            "PUT",
            "dan",
            '{"role": "node", "entry": {"capacity": 1}}',
            422,
            "nodes: share has one node",
        ),
        ("PUT", "a%00b", '{"entry": {"wants": 1}}', 422, "name: "),
        ("DELETE", "dan", "", 404, '"dan": no party has this name'),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_change_is_refused_with_its_place_and_changes_nothing(http, method, path, body, status, error):
    response = http.request(method, f"/api/parties/{path}" if path else "/api/parties", content=body)
    assert response.status_code == status and response.json()["error"].startswith(error)
    assert http.get("/api/parties/ann").json()["entry"] == LIMIT["users"][0]
    assert http.get("/api/market").json()["accepted"] == 0


def test_a_party_leaves_and_comes_back_under_any_name(market):
    for name in ("ann", "../a b/%2F?#\n<é>", ".."):
        if name not in market.tokens:
            market.join(name, {"wants": 2})
        old = market.tokens[name]
        state = market.state(market.leave(name))
        assert name not in state.allocation and name not in state.agents
        assert sum(agent["paid"] for agent in state.agents.values()) == approx(0, abs=1e-12)
        receipt = market.join(name, {"wants": 1})
        with haggler.connect(market.url, receipt.token) as own:
            assert own.party(name, receipt.epoch).allocation == approx(1)
        with haggler.connect(market.url, old) as stale, pytest.raises(PermissionError):
            stale.party(name)


def test_each_token_reaches_only_its_own_routes(market, http):
    ann = bearer(market.tokens["ann"])
    others = ["GET /api/market", "GET /api/scenario", "GET /metrics", "GET /update", "POST /api/admin-token"]
    others += [f"{method} /api/parties/bob" for method in ("GET", "PATCH", "PUT", "DELETE")]
    others += [f"{method} /api/{kind}/bob" for method in ("POST", "DELETE") for kind in ("tokens", "leases")]
    for method, path in map(str.split, [*others, "PUT /api/parties/ann", "GET /api/parties/nobody"]):
        assert http.request(method, path, json={}, headers=ann).status_code == 403, path
        for wrong in ("", "Bearer nope", f"Basic {market.token}"):
            assert http.request(method, path, json={}, headers={"Authorization": wrong}).status_code == 401
    assert http.patch("/api/parties", json={"ann": {}, "bob": {}}, headers=ann).status_code == 403
    assert http.patch("/api/parties", json={"ann": {}}, headers=ann).status_code == 200
    for path in ("/healthz", "/api/openapi.json"):
        assert http.get(path, headers={"Authorization": ""}).status_code == 200


def test_a_revoked_token_ends_at_once_and_so_does_its_stream(market, http):
    with haggler.connect(market.url, market.tokens["ann"]) as ann:
        events = ann.events()
        assert next(events).allocation == approx(2)
        token = market.new_token("ann")
        with pytest.raises(PermissionError):
            next(events)
    assert json.loads((market.folder / "access.json").read_text())["parties"]["ann"] == token
    market.revoke("ann")
    assert http.get("/api/parties/ann", headers=bearer(token)).status_code == 401
    admin = http.post("/api/admin-token").json()["token"]
    assert [http.get("/api/market", headers=bearer(t)).status_code for t in (market.token, admin)] == [
        401,
        200,
    ]


def test_events_show_each_token_what_it_may_see(market):
    with haggler.connect(market.url, market.tokens["cy"]) as cy:
        own, whole = cy.events(), market.events()
        assert (next(own).allocation, next(whole).allocation["cy"]) == (approx(4), approx(4))
        market.patch("bob", wants=1)
        assert next(e for e in own if e.settled and e.epoch == 1).allocation == approx(7)
        assert next(e for e in whole if e.settled and e.epoch == 1).allocation["bob"] == approx(1)


def test_a_wait_for_an_epoch_that_does_not_come_ends_with_the_present_state(market, http):
    assert http.get("/api/market?after=5&timeout=0.05").json()["epoch"] == 0
    with pytest.raises(TimeoutError):
        market.state(5, timeout=0.05)


def test_the_metrics_follow_the_market(market, http):
    market.state(market.patch("api", capacity=6))
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert samples["haggler_node_load", "api"] == approx(6)
    assert samples["haggler_welfare",] == approx((1 * 2 / 6 * 2 / 9) ** (1 / 3))
    assert (
        samples["haggler_epoch",]
        == samples["haggler_settle_seconds_count",]
        == samples["haggler_settled",]
        == 1
    )
    assert samples["haggler_deals_total",] >= 2 and samples["haggler_silent_parties",] == 0


def test_one_callers_flood_is_turned_away_and_holds_up_nobody(market, http, monkeypatch):
    monkeypatch.setattr(gate, "PARTY", gate.Allowance(0.001, 5, 2))
    ann, bob = bearer(market.tokens["ann"]), bearer(market.tokens["bob"])
    assert [http.get("/api/parties/ann", headers=ann).status_code for _ in range(7)] == [200] * 5 + [429] * 2
    with http.stream("GET", "/api/events", headers=bob), http.stream("GET", "/api/events", headers=bob):
        assert http.get("/api/parties/bob", headers=bob).json() == {
            "error": "request: 2 others are still open"
        }
    assert http.get("/api/market").status_code == 200


def connection(market, request=b""):
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.settimeout(60)
    client.connect(("127.0.0.1", urlsplit(market.url).port))
    client.sendall(request)
    return client


def cut(client):
    try:
        while client.recv(2**20):
            pass
    except ConnectionResetError:
        pass
    client.close()
    return True


def test_connections_that_never_finish_a_request_are_cut(market, monkeypatch):
    monkeypatch.setattr(webserver, "PATIENCE_SECONDS", 0.1)
    head = f"PATCH /api/parties/ann HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {market.token}\r\n".encode()
    clients = [connection(market, text) for text in (b"", head, head + b"Content-Length: 9\r\n\r\n{")]
    assert all(map(cut, clients))
    monkeypatch.setattr(webserver, "PATIENCE_SECONDS", 600)
    monkeypatch.setattr(webserver, "MOST_CONNECTIONS", 0)
    assert cut(connection(market))


def test_a_reader_that_never_reads_holds_up_nobody_and_is_cut(monkeypatch):
    monkeypatch.setattr(webserver, "PATIENCE_SECONDS", 0.5)
    users = [{"name": f"{index}{'x' * 990}", "wants": 1 + index} for index in range(60)]
    with haggler.serve(LIMIT | {"users": users}, simulate=True, rules={"reference_seconds": 0}) as market:
        request = f"GET /api/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {market.token}\r\n\r\n"
        stalled = connection(market, request.encode())
        # Each event has a third of a megabyte, so these fill every buffer on the way.
        for capacity in range(1, 40):
            assert market.state(market.patch("api", capacity=capacity)).settled
        until(lambda: _hung_up(market, stalled))
        stalled.close()


def _hung_up(market, client):
    ends = (urlsplit(market.url).port, client.getsockname()[1])
    return not any(
        (c.laddr.port, c.raddr and c.raddr.port) == ends for c in psutil.Process().net_connections()
    )


def test_changes_from_many_threads_each_get_an_epoch_of_their_own(market):
    epochs = []

    def change(name):
        epochs.extend(market.patch(name, wants=wants) for wants in range(1, 21))

    threads = [threading.Thread(target=change, args=[name]) for name in ("ann", "bob", "cy")]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert sorted(epochs) == list(range(1, 61))
    assert market.state(60).allocation == approx(dict.fromkeys(("ann", "bob", "cy"), 10 / 3))


async def test_the_async_client_does_what_the_other_does(market):
    async with haggler.connect_async(market.url, market.token) as client:
        receipt = await client.join("dan", {"wants": 1})
        await client.patch_many({"ann": {"wants": 1}, "bob": {"wants": 1}})
        assert (await client.party("cy", await client.patch("api", capacity=5))).allocation == approx(2)
        assert (await anext(client.events())).epoch == 3
        assert await client.new_token("dan") != receipt.token
        assert "dan" not in (await client.state(await client.leave("dan"))).allocation
        assert haggler.run(await client.scenario(), simulate=True).allocation["cy"] == approx(3)
        with pytest.raises(haggler.InputError) as refused:
            await client.patch("ann", wants="lots")
        assert refused.value.place == '"ann".wants'


@pytest.mark.parametrize("examples", [8, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.timeout(1800)
def test_schemathesis_finds_no_fault(market, tmp_path, examples):
    """Entries are checked by their mechanism, so 422 may answer a request that fits the document."""
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"query.timeout" = 0\n'
        '[checks]\npositive_data_acceptance.expected-statuses = ["2xx", 404, 409, 422]\n'
        '[[operations]]\ninclude-method = ["GET", "PATCH"]\nparameters = { "path.name" = "ann" }\n'
    )
    # The first would end the token in use, and the second never ends.
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{market.url}/api/openapi.json"]
    command += ["--exclude-path", "/api/admin-token", "--exclude-path", "/api/events", "--checks", "all"]
    command += [
        "--header",
        f"Authorization: Bearer {market.token}",
        "--max-examples",
        str(examples),
        "--seed",
        "1",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env={"NO_PROXY": "*"})
    assert done.returncode == 0, done.stdout[-8000:] + done.stderr
    print(done.stdout[-600:])
    assert market.state(market.patch("api", capacity=3)).settled
