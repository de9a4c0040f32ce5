"""A standing market through stops, kills and damage, and what it keeps over a long life."""

import os
import signal
import stat
import subprocess
import threading
from pathlib import Path

import pytest
from pytest import approx
from serving import LIMIT, Served, until
from standing import Standing

import haggler
import haggler.strategies
from haggler.collector import collector
from haggler.launch.service import figures
from haggler.protocol.messages import Turn

RESALE = Path(haggler.__file__).parent / "examples/plugins/resale.py"


def test_an_acknowledged_change_survives_the_death_of_everything(served):
    market = served()
    with market.client() as admin:
        token = admin.join("dan", {"wants": 1}).token
        admin.leave("bob")
        access, events = market.access, admin.events()
        next(events)
        epoch = admin.patch("api", capacity=5)
        market.stop()
        # The client waits for it, and finds it where it was.
        restart = threading.Thread(target=market.start)
        restart.start()
        state = admin.state(epoch)
        restart.join()
        assert state.allocation == approx({"ann": 2, "cy": 2, "dan": 1}) and state.epoch == 3
        assert next(event for event in events if event.epoch == 3 and event.settled)
    assert market.access == access and access["parties"]["dan"] == token
    assert stat.S_IMODE((market.folder / "access.json").stat().st_mode) == 0o600
    assert market.stop(signal.SIGINT) == 130
    logs = "".join(path.read_text() for path in (market.log, *(market.folder / "logs").iterdir()))
    assert not any(secret in logs for secret in (access["admin"], *access["parties"].values()))
    assert "Traceback" not in logs and (market.folder / "allocation.csv").exists()


def test_goods_stay_where_they_were_through_a_restart(tmp_path):
    with haggler.serve("wishes", out=tmp_path / "m") as market:
        before = market.state(0)
    with haggler.serve(out=tmp_path / "m") as market:
        after = market.state(market.patch(next(iter(before.allocation))))
    assert (after.allocation, after.deals) == (before.allocation, before.deals)


def test_killed_and_frozen_parts_come_back_by_themselves(served):
    market = served("rate-limit", "--set", "silence_seconds=3")
    with market.client() as admin:
        admin.state(0)
        for wants, name in enumerate(("search", "api", "broker"), 1):
            os.kill(market.pid(name), signal.SIGKILL)
            assert admin.party("mailer", admin.patch("mailer", wants=wants)).allocation == approx(wants)
        frozen = market.pid("batch")
        os.kill(frozen, signal.SIGSTOP)
        until(lambda: "batch" in admin.state().details["silent"])
        until(
            lambda: (
                (state := admin.state()).settled
                and state.agents.get("batch", {}).get("pid", frozen) != frozen
            )
        )
        assert sum(admin.state().allocation.values()) == approx(500)


def test_a_folder_goes_on_only_as_the_market_that_it_is(served, tmp_path):
    market = served("rate-limit", "--simulate")
    other = Served(market.folder, "rate-limit")

    def refusal(command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 2
        return done.stderr

    assert "still going on" in refusal(other.command)
    assert market.stop(signal.SIGTERM) == 0
    assert "other figures or rules" in refusal(Served(market.folder, "rate-limit", "--seed", 4).command)
    assert "haggler serve" in refusal([*other.command[:3], "resume", market.folder])
    with pytest.raises(haggler.InputError, match="haggler serve"):
        haggler.run("wishes", out=market.folder)


def test_damaged_journals_cost_no_change(tmp_path, caplog):
    with haggler.serve(LIMIT, out=tmp_path) as market:
        market.patch("ann", wants=5)
        market.state(market.leave("cy"))
    next((tmp_path / "journals").glob("bob*")).write_bytes(b"")
    with haggler.serve(LIMIT, out=tmp_path) as market:
        state = market.state(2)
        assert state.allocation == approx({"ann": 5, "bob": 5}) and "No change is lost" in caplog.text
        assert market.party("cy", market.join("cy", {"wants": 1}).epoch).allocation == approx(1)


def test_a_plug_in_s_market_changes_and_its_ticket_is_never_doubled():
    fans = [{"name": name, "value": value} for name, value in (("ann", 1), ("bob", 5), ("cy", 3))]
    with haggler.serve({"mechanism": "resale", "users": fans}, plugins=[RESALE]) as market:

        def holders(epoch):
            return [name for name, has in market.state(epoch).allocation.items() if has]

        assert holders(0) == ["bob"]
        assert holders(market.patch("ann", value=9)) == ["ann"]
        assert holders(market.leave("ann")) == ["bob"]
        assert market.state(reference=True).gap == 0
        assert holders(market.join("ann", {"value": 2}).epoch) == ["bob"]


def test_a_strategy_that_fails_takes_out_only_its_party_until_it_is_cured():
    class Broken(haggler.strategies.ShareUser):
        name = "broken"

        def price(self, price, fraction):
            raise ValueError("no idea")

    users = [{"name": name, "demand": {"kind": "power", "max_price": 1}} for name in ("ann", "bob", "cy")]
    with haggler.serve(LIMIT | {"users": users}, simulate=True, plugins=[Broken]) as market:
        state = market.state(market.patch("cy", strategy="broken"))
        assert (
            state.allocation == approx({"ann": 5, "bob": 5}) and "no idea" in state.details["departed"]["cy"]
        )
        assert state.details["silent"] == ["cy"] and market.party("cy").allocation is None
        assert market.party("cy", market.patch("cy", strategy=None)).allocation == approx(10 / 3)


@pytest.mark.parametrize("activation", ["uniform", "round-robin", "async"])
def test_a_change_wakes_only_those_whom_it_concerns_and_then_all_sleep(activation):
    nodes = [{"name": name, "cost": {"kind": "linear", "slope": 1}} for name in ("east", "west")]
    users = [{"name": f"to {n['name']}", "traffic": 1, "value": 9, "paths": [[n["name"]]]} for n in nodes]
    market = Standing(
        {"mechanism": "contracts", "nodes": nodes, "users": users}, rules={"activation": activation}
    )
    simulator, woken = market.simulator, set()
    post = simulator.post
    simulator.post = lambda *sent: (isinstance(sent[2], Turn) and woken.add(sent[1]), post(*sent))
    assert market.patch("to east", value=0.5).result().allocation == {"to east": None, "to west": ["west"]}
    assert woken == {"east", "to east"}
    woken.clear()
    # Beyond `max_seconds`.
    simulator.over = False
    simulator.run(until=simulator.now + 4000)
    assert not woken and market.patch("to east", value=2).result().allocation["to east"] == ["east"]


def test_the_limit_on_rounds_counts_anew_in_each_epoch():
    market = Standing(mechanism="share", strategy="projection", agents=5, rules={"max_rounds": 3})
    for epoch in range(1, 4):
        result = market.patch("link", capacity=epoch).result()
        assert (result.status, result.rounds) == ("limit", 3 * (epoch + 1))


def test_history_and_those_who_left_are_kept_only_so_long(monkeypatch):
    monkeypatch.setattr(figures, "KEPT_ABSENT", 3)
    monkeypatch.setattr(collector, "KEPT_EPOCHS", 10)
    market = Standing(LIMIT)
    for index in range(100):
        market.join(f"guest {index}", wants=1).leave(f"guest {index}")
    simulator = market.simulator
    assert len(market.figures.slices) == 4 + 4 and len(simulator.journals) <= 2 + 4 + 6
    assert len(simulator.store.roster().members) <= 4 + 4
    assert len({name for name, _ in simulator.store.snapshots()}) <= 4 + 5
    assert simulator.store.epochs()[0].epoch >= 190 and simulator.store.history()[0].number > 500
    assert market.join("guest 0", wants=1).result().allocation["guest 0"] == approx(1)
