import statistics
from random import Random

import pytest
from network_changes import RateChanges, published
from rate_problems import linear, link, network, rates
from standing import Standing

ROADS = [link("ab", ends="ab"), link("bc", ends="bc"), link("ac", base=2, ends="ac")]
DRIVER = {"name": "u", "traffic": 4, "source": "a", "target": "c"}
FINDING = pytest.mark.parametrize("paths", [{}, {"paths": [["ab", "bc"], ["ac"]]}], ids=["found", "given"])


def loads(market):
    result = market.result()
    assert result.status == "converged"
    return pytest.approx(result.details["loads"], abs=1e-5)


def paid(market):
    return pytest.approx({name: agent["paid"] for name, agent in market.result().agents.items()}, abs=1e-5)


@FINDING
@pytest.mark.parametrize("traffic", [1, 10])
def test_fixed_traffic_is_sent_in_full_in_every_state_after_it_changes(paths, traffic):
    market = Standing(network(ROADS, [DRIVER | paths])).patch("u", traffic=traffic)
    assert {round(standing.load, 9) for standing in published(market, "u")} == {traffic}
    # 2x = 2 + (traffic − x)
    share = (2 + traffic) / 3
    assert loads(market) == {"ab": share, "bc": share, "ac": traffic - share}


@FINDING
def test_paths_follow_a_changed_target(paths):
    market = Standing(network(ROADS, [DRIVER | paths])).patch("u", target="b")
    assert loads(market) == {"ab": 4, "bc": 0, "ac": 0}
    assert paid(market) == {"u": 16, "ab": -16, "bc": 0, "ac": 0}
    assert ("finds its own paths" in " ".join(market.remarks)) == bool(paths)


@FINDING
@pytest.mark.parametrize("activation", ["uniform", "async"])
def test_links_leave_and_return_with_their_bills_the_boards_keeper_too(paths, activation):
    market = Standing(network(ROADS, [DRIVER | paths]), rules={"activation": activation})
    assert paid(market.leave("ab")) == {"u": 24, "bc": 0, "ac": -24}
    result = market.leave("ac").result(reference=True)
    assert (result.status, result.allocation, result.agents["u"]["paid"]) == ("converged", {"u": []}, 0)
    assert "1 of 1 users have traffic that is not routed." in result.details["remarks"]
    market.change(joining={name: ("node", entry) for name, entry in (("ab", ROADS[0]), ("ac", ROADS[2]))})
    assert loads(market) == {"ab": 2, "bc": 2, "ac": 2}


def test_a_user_finds_a_new_link_and_gives_up_one_that_now_leads_elsewhere():
    market = Standing(network(ROADS, [DRIVER]))
    market.change(joining={"new": ("node", link("new", slope=0, base=1, ends="ac"))})
    assert loads(market) == {"ab": 0.5, "bc": 0.5, "ac": 0, "new": 3.5}
    assert loads(market.patch("new", source="c", target="a")) == {"ab": 2, "bc": 2, "ac": 2, "new": 0}


def test_a_user_follows_a_price_its_utility_its_paths_and_its_strategy():
    market = Standing(network([link("l"), link("m")], [linear("u", 4)]))
    assert paid(market.patch("l", price={"kind": "affine", "slope": 2})) == {"u": 8, "l": -8, "m": 0}
    assert loads(market.patch("u", utility={"kind": "linear", "slope": 6})) == {"l": 3, "m": 0}
    assert paid(market.patch("u", paths=[["m"]])) == {"u": 36, "l": 0, "m": -36}
    assert loads(market.patch("u", strategy="anticipating")) == {"l": 0, "m": 3}
    assert loads(market.patch("u", utility=None, traffic=1)) == {"l": 0, "m": 1}


def test_a_changed_price_is_published_and_billed_though_no_rate_changes():
    market = Standing(network([link("l")], [{"name": "u", "traffic": 2, "paths": [["l"]]}]))
    market.patch("l", price={"kind": "affine", "slope": 3})
    assert {standing.extra["price"] for standing in published(market, "l")} == {6}
    assert paid(market) == {"u": 12, "l": -12}


def test_a_users_bill_lapses_when_it_leaves_and_it_can_come_back():
    market = Standing(network([link("l")], [linear("u", 4), linear("v", 2)]))
    assert paid(market.leave("u")) == {"v": 4, "l": -4}
    assert market.simulator.journals["l"][-1].holdings.bills.keys() == {"v"}
    market.change(joining={"u": ("user", linear("u", 3))})
    assert rates(market.result()) == pytest.approx({"u": 3, "v": 0})


def test_a_user_whose_paths_are_all_closed_still_has_a_reference():
    market = Standing(network([link("l"), link("m")], [linear("u", 4), linear("v", 2, ["m"])]))
    result = market.leave("l").result(reference=True)
    assert (result.allocation["u"], result.reference["value"]) == ([], pytest.approx(2))


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("markets", "changes"), [(1, 12), pytest.param(5, 50, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("strategy", "options"),
    [
        ("taking", {"prices": "bpr"}),
        ("taking", {"paths": 0}),
        ("anticipating", {}),
        ("anticipating", {"paths": 0}),
    ],
    ids=["taking-given", "taking-found", "anticipating-given", "anticipating-found"],
)
def test_each_random_change_ends_as_well_as_a_fresh_run(strategy, options, markets, changes):
    worst, options = 0, {"fixed": 0.4, "utility": "log", **options}
    for seed in range(markets):
        market = Standing(mechanism="rates", agents=5, seed=seed, strategy=strategy, options=options)
        change = RateChanges(market, Random(seed))
        for _ in range(changes):
            kind, result, fresh = change(), market.result(), change.fresh()
            assert result.status == "converged", kind
            assert not list(market.figures.economy.moves_left(market.view.scenario, market.view.ending)), kind
            # Utilities and costs may cancel, so the welfare itself is no scale.
            stakes = sum(abs(agent.standing.worth) for agent in market.view.present.values())
            worst = max(worst, abs(result.welfare - fresh.welfare) / stakes)
    print(f"{strategy}, {options}: worst {worst:.2g}")
    assert worst < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-7, 1e-3])
@pytest.mark.parametrize(("moves", "work"), [("single", "deals"), ("together", "messages")])
def test_on_polska_one_users_change_takes_less_than_a_fresh_run(moves, work, tolerance):
    rules, shares = {"tolerance": tolerance, "moves": moves}, []
    market = Standing("topohub:sndlib/polska", mechanism="rates", rules=rules)
    change = RateChanges(market, Random(0))
    for _ in range(11):
        before = getattr(market.view.progress, work)
        change.patch("utility")
        shares.append((getattr(market.view.progress, work) - before) / getattr(change.fresh(), work))
    print(f"polska, {moves}, tolerance {tolerance:g}: median {statistics.median(shares):.3f} of the {work}")
    assert statistics.median(shares) < 1


@pytest.mark.parametrize("owner", [None, "op"])
def test_capacities_and_wants_hold_in_every_state_as_they_change(owner):
    def user(wants):
        return {"wants": wants, "paths": [["l"]], "owner": owner}

    def rates():
        return {
            name: party.standing.load for name, party in market.view.present.items() if party.role == "user"
        }

    links = [{"name": "l", "capacity": 10, "owner": owner and "net"}]
    users = [{"name": "a", **user(2)}, {"name": "b", **user(9)}]
    market = Standing({"mechanism": "rates", "links": links, "users": users})
    assert rates() == pytest.approx({"a": 2, "b": 8})
    market.patch("l", capacity=3)
    assert rates() == pytest.approx({"a": 1.5, "b": 1.5})
    assert max(view.present["l"].standing.load for view in market.views if view.epoch == 1) <= 3
    market.join("c", **user(1), weight=4).patch("a", wants=0)
    assert rates() == pytest.approx({"a": 0, "b": 2, "c": 1})
    market.leave("b")
    assert rates() == pytest.approx({"a": 0, "c": 1}) and market.result().welfare == pytest.approx(1)
    market.join("b", wants=9, paths=[["l"]], owner=None if owner else "new").leave("l")
    assert rates() == {"a": 0, "b": 0, "c": 0}
