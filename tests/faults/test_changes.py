"""A standing market whose host or broker dies in the midst of a change, with the next change waiting."""

from contextlib import ExitStack, closing
from random import Random

import pytest

from haggler.collector.store import Store
from haggler.launch.catalogue import sources
from haggler.launch.service.figures import Edits, Figures
from haggler.launch.soak import live_market
from haggler.launch.soak.faulty_market import FaultyMarket
from haggler.launch.soak.faulty_network import FaultMix
from haggler.launch.soak.market_invariants import MarketInvariants
from haggler.launch.soak.simulated import check_rest, settle
from haggler.launch.soak.trial import Trial, Violation
from haggler.protocol.messages import BROKER, COLLECTOR, Roster

LIMIT = {
    "mechanism": "share",
    "nodes": [{"name": "api", "capacity": 10}],
    "users": [{"name": "ann", "wants": 8}, {"name": "bob", "wants": 9}],
    "rules": {"silence_seconds": 12},
}
LEAVES, COMES = Edits(leaving=["ann"]), Edits(joining={"ann": ("user", {"wants": 3})})
CHANGES = {
    "a capacity falls twice": (Edits({"api": {"capacity": 6}}), Edits({"api": {"capacity": 4}})),
    "a user leaves and comes back": (LEAVES, COMES),
    "the node leaves and comes back": (
        Edits(leaving=["api"]),
        Edits(joining={"api": ("node", {"capacity": 5})}),
    ),
    "a change concerns nobody": (Edits({"api": {"capacity": 20}}), Edits()),
}


@pytest.fixture
def opened():
    with ExitStack() as stack:

        def open_one(source=LIMIT):
            store = stack.enter_context(closing(Store(None, writer=True)))
            invariants = MarketInvariants(Figures(0, sources.load(source).scenario, (), 0.0))
            market = FaultyMarket(invariants, store, FaultMix(messages=4), Random(0))
            market.kept_absent = 1
            settle(market)
            return market, invariants

        yield open_one


@pytest.mark.parametrize("part", [COLLECTOR, BROKER], ids=["host", "broker"])
@pytest.mark.parametrize("changes", CHANGES)
def test_a_crash_in_the_midst_of_a_change_breaks_no_limit_and_makes_no_money(opened, changes, part):
    first, second = CHANGES[changes]
    for steps in range(0, 36, 3):
        market, invariants = opened()
        market.change(first)
        market.run(steps)
        market.crash(part)
        market.change(second)
        market.start(part)
        settle(market)
        assert market.publication.view.epoch == 2
        invariants.state.check_conserved()
        invariants.state.check_no_move_left()


def test_a_host_that_missed_a_return_in_the_roster_still_shows_the_party_after_a_crash(opened, monkeypatch):
    market, invariants = opened()
    market.change(LEAVES)
    settle(market)
    post = market.post
    with monkeypatch.context() as patch:
        patch.setattr(market, "post", lambda *sent: isinstance(sent[2], Roster) or post(*sent))
        market.change(COMES)
        market.run(until=market.now + 2)
        market.crash(COLLECTOR)
        market.start(COLLECTOR)
        assert market.publication.view.present.keys() == {"ann", "bob", "api"}
    settle(market)
    check_rest(market, invariants)


def _reviewer_gone(opened):
    """Only ann can take the leaver's paper, and she could then give bob her own."""
    users = [
        {"name": "ann", "values": [5, 9, 0], "holds": ["x"], "max_goods": 2},
        {"name": "bob", "values": [4, 0, 1], "holds": ["z"], "max_goods": 2, "conflicts": ["y"]},
        {"name": "cy", "values": [0, 9, 0], "holds": ["y"], "max_goods": 2},
    ]
    market, invariants = opened(
        {"mechanism": "barter", "rules": LIMIT["rules"], "goods": ["x", "y", "z"], "users": users}
    )
    market.change(Edits(leaving=["cy"]))
    settle(market)
    with pytest.raises(Violation, match="ann could give bob x for"):
        invariants.state.check_no_move_left()
    return market, invariants


def test_moves_held_back_after_a_leave_are_due_once_the_rules_allow_them(opened):
    market, invariants = _reviewer_gone(opened)
    check_rest(market, invariants)
    held = {name: sorted(standing.allocation) for name, standing in invariants.state.present().items()}
    assert held == {"ann": ["y"], "bob": ["x", "z"]}


def test_the_soak_finds_moves_that_are_held_back_for_good(opened, monkeypatch):
    monkeypatch.setattr("haggler.agents.barter.leader._editions", lambda members: 1)
    market, invariants = _reviewer_gone(opened)
    with pytest.raises(Violation, match="ann could give bob x for"):
        check_rest(market, invariants)


def test_a_forgotten_name_leaves_no_trace_and_is_free_for_a_newcomer(opened):
    market, invariants = opened()
    market.kept_absent = 0
    for edits in (LEAVES, Edits()):
        market.change(edits)
        settle(market)
    market.changes.known["ann"] = COMES.joining["ann"]
    check_rest(market, invariants)
    market.change(COMES)
    settle(market)
    users = market.publication.view.ending.users
    assert {name: user.allocation for name, user in users.items()} == pytest.approx({"ann": 3, "bob": 7})


def test_a_newcomer_whose_agent_never_starts_is_dropped_and_comes_later(opened, monkeypatch):
    market, _ = opened()
    start = market.start
    with monkeypatch.context() as patch:
        patch.setattr(market, "start", lambda name: name == "cat" or start(name))
        market.change(Edits(joining={"cat": ("user", {"wants": 1})}))
        market.run(until=market.now + 20)
        assert (market.publication.rests_at, market.publication.silent) == (1, ("cat",))
    settle(market)
    assert market.publication.view.ending.users["cat"].allocation == pytest.approx(1)


async def test_a_live_market_loses_no_change_under_signals(monkeypatch):
    monkeypatch.setattr(live_market, "_STEPS", 2)
    monkeypatch.setattr(live_market, "_FAULTS", {"kill": 1, "the fork server": 1})
    report = await live_market.run_trial(Trial("share", 1, standing=True))
    assert report.failure is None
    assert report.counts["changes"] and report.counts["new starts after killing the fork server"]


def test_goods_that_a_forgotten_user_took_along_do_not_stop_the_market(opened):
    users = [{"name": "ann", "values": {"pen": 1}, "holds": ["pen"]}]
    market, _ = opened({"mechanism": "barter", "goods": ["pen"], "users": users})
    market.kept_absent = 0
    for edits in (LEAVES, Edits(joining={"bob": ("user", {"values": {"pen": 2}})})):
        market.change(edits)
        settle(market)
    view = market.publication.view
    assert (view.epoch, view.status, list(view.ending.users["bob"].allocation)) == (2, "converged", [])
