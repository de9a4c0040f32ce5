import statistics
from random import Random

import pytest
from contract_problems import power
from network_changes import ContractChanges, published
from standing import Standing

import haggler

POLSKA = "topohub:sndlib/polska"
BOTH = pytest.mark.parametrize("strategy", ["buyback", "myopic"])


def user(name, traffic=1, value=100, paths=(("a",), ("b",))):
    return {"name": name, "traffic": traffic, "value": value, "paths": paths}


def two_nodes(*users, strategy="buyback", cost=None, **rules):
    """Node b is dear enough to be a last resort."""
    nodes = [{"name": "a", "cost": cost or power(1, 2)}, {"name": "b", "cost": power(50, 1)}]
    scenario = {"mechanism": "contracts", "nodes": nodes, "users": users}
    return Standing(scenario, strategy=strategy, rules={"evictions": False, **rules})


def paid(market):
    return {name: agent["paid"] for name, agent in market.result().agents.items()}


def routes(market):
    return market.result().allocation


@BOTH
def test_a_user_follows_its_traffic_value_and_paths(strategy):
    market = two_nodes(user("u"), strategy=strategy)
    assert paid(market.patch("u", traffic=3)) == {"u": 9, "a": -9, "b": 0}
    assert paid(market.patch("u", value=8)) == {"u": 0, "a": 0, "b": 0}
    assert routes(market) == {"u": None}
    assert paid(market.patch("u", value=200, paths=[["b"]])) == {"u": 150, "a": 0, "b": -150}


def test_a_user_keeps_its_route_while_its_traffic_changes():
    market = two_nodes(user("u"), user("v")).patch("u", traffic=2)
    assert {standing.uses for standing in published(market, "u")} == {("a",)}
    assert (market.deals, paid(market)) == (2, {"u": 9 - 1, "v": 9 - 4, "a": -13, "b": 0})


def test_a_change_that_alters_no_route_or_bill_takes_no_deal():
    assert two_nodes(user("u"), user("v")).patch("u", value=90).deals == 0


@BOTH
def test_a_user_that_outgrows_a_node_goes_elsewhere(strategy):
    market = two_nodes(user("u", value=500), strategy=strategy).patch("a", capacity=2).patch("u", traffic=3)
    assert routes(market) == {"u": ["b"]}


@BOTH
def test_the_latest_users_are_shed_first_when_a_capacity_falls(strategy):
    market = two_nodes(user("first"), strategy=strategy)
    for name in ("second", "third"):
        market.change(joining={name: ("user", user(name))})
    assert routes(market.patch("a", capacity=2.5)) == {"first": ["a"], "second": ["a"], "third": ["b"]}
    assert max(standing.load for standing in published(market, "a")) == 2
    assert set(map(tuple, routes(market.patch("a", capacity=0)).values())) == {("b",)}


def test_bills_follow_a_nodes_cost():
    market = two_nodes(user("u"), user("v")).patch("a", cost=power(2, 2))
    assert (market.deals, paid(market)) == (1, {"u": 6, "v": 6, "a": -12, "b": 0})


@BOTH
@pytest.mark.parametrize("billing", ["final", "incremental"])
def test_payments_lapse_with_a_party_that_leaves_and_it_can_come_back(strategy, billing):
    market = two_nodes(user("u"), strategy=strategy, billing=billing)
    assert paid(market.leave("a")) == {"u": 50, "b": -50}
    assert paid(market.leave("b")) == {"u": 0}
    assert paid(market.join("a", "node", cost=power(2, 2))) == {"u": 2, "a": -2}
    assert paid(market.leave("u")) == {"a": 0}
    assert paid(market.change(joining={"u": ("user", user("u", 2))})) == {"u": 8, "a": -8}


def test_a_user_whose_paths_are_all_closed_still_has_a_reference():
    result = two_nodes(user("u", paths=[["a"]]), user("v")).leave("a").result(reference=True)
    assert (result.status, result.allocation) == ("converged", {"u": None, "v": ["b"]})
    assert result.reference == pytest.approx({"kind": "optimum", "value": 50})


def test_no_record_grows_with_the_users_that_came_and_went():
    market = two_nodes(user("u"))
    for name in map(str, range(5)):
        market.change(joining={name: ("user", user(name))}).leave(name)
    assert market.simulator.journals["a"][-1].holdings.users() == {"u"}


def test_a_user_can_change_its_strategy():
    market = two_nodes(user("u"), user("v"))
    for strategy in ("myopic", "buyback"):
        assert routes(market.patch("u", strategy=strategy)) == {"u": ["a"], "v": ["a"]}
        assert paid(market)["v"] == 3
    assert paid(market)["u"] == 3


def test_paths_follow_a_changed_target():
    nodes = [{"name": name, "cost": power(1, 1)} for name in "abc"]
    users = [{"name": "u", "traffic": 1, "value": 9, "source": "a", "target": "b"}]
    market = Standing(
        {"mechanism": "contracts", "nodes": nodes, "users": users, "edges": [["a", "b"], ["b", "c"]]}
    )
    assert routes(market.patch("u", target="c")) == {"u": ["b", "c"]}
    assert routes(market.patch("u", target="b", paths=[["c", "b"]])) == {"u": ["c", "b"]}
    with pytest.raises(haggler.InputError, match='the source and the target are both "a"'):
        market.patch("u", target="a")


def test_without_edges_a_changed_target_is_said_to_be_unused():
    market = two_nodes(user("u")).patch("u", source="a", target="b")
    assert routes(market) == {"u": ["a"]} and "keeps its paths" in market.remarks[0]


@pytest.mark.parametrize(("partners", "welfare"), [(None, 80 - 3), (0, 3 * 20 - 3)])
def test_three_small_users_make_way_for_a_large_one(partners, welfare):
    small = [user(name, 1, 20, [["a"]]) for name in "uvw"]
    market = two_nodes(*small, cost=power(1, 1), partners=partners).patch("a", capacity=3)
    result = market.change(joining={"large": ("user", user("large", 3, 80, [["a"]]))}).result()
    assert result.welfare == welfare
    assert not any(result.details["bills"].values())


def test_users_move_together_to_a_node_whose_economies_of_scale_none_could_reach_in_a_pair():
    market = two_nodes(*(user(f"u{index}") for index in range(9)), cost=power(500, 0.5))
    # The nine now cost 100·√9 there, against 9·50; two would cost 141, against 100.
    assert list(paid(market.patch("a", cost=power(100, 0.5))).values())[:9] == pytest.approx([300 / 9] * 9)


@pytest.mark.parametrize(("before", "after", "path"), [(10, 45, ["b"]), (45, 25, ["c", "d"])])
def test_users_leave_or_enter_together_where_they_share_economies_of_scale_at_two_nodes(before, after, path):
    """The nine cost 9·25 at b, and 6 times the scale at c and d. Neither of those sees the gain by itself."""
    nodes = [{"name": name, "cost": power(before, 0.5)} for name in "cd"] + [
        {"name": "b", "cost": power(25, 1)}
    ]
    users = [user(f"u{index}", paths=[["b"], ["c", "d"]]) for index in range(9)]
    market = Standing({"mechanism": "contracts", "nodes": nodes, "users": users})
    market.change({name: {"cost": power(after, 0.5)} for name in "cd"})
    assert list(routes(market).values()) == [path] * 9


def shares_of_fresh_welfare(market, seed, count):
    """After each change, the settled welfare as a share of a fresh run's, counted as 1 at most."""
    change, shares = ContractChanges(market, Random(seed)), []
    for _ in range(count):
        kind, result, fresh = change(), market.result(), change.fresh()
        assert result.status == "converged", kind
        assert not list(market.figures.economy.moves_left(market.view.scenario, market.view.ending)), kind
        assert result.details["bills"]["unrouted"] == result.details["bills"]["losing_nodes"] == {}, kind
        shares.append(min(result.welfare / fresh.welfare, 1) if fresh and fresh.welfare else 1)
    return shares


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("markets", "changes"), [(2, 15), pytest.param(20, 50, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("values", "target"), [("ample", 0.999), ("tight", 0.995)])
def test_random_changes_end_as_well_as_fresh_runs(values, target, markets, changes):
    shares = []
    for seed in range(markets):
        market = Standing(mechanism="contracts", seed=seed, options={"values": values})
        shares += shares_of_fresh_welfare(market, seed, changes)
    print(f"{values}: mean {statistics.fmean(shares):.6f}, worst {min(shares):.4f}")
    assert min(shares) >= target


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_in_sixty_other_markets_hardly_a_change_ends_below_a_fresh_run():
    short = {}
    for seed in range(20, 80):
        market = Standing(mechanism="contracts", seed=seed, options={"values": "tight"})
        shares = shares_of_fresh_welfare(market, seed, 50)
        short |= {(seed, change): share for change, share in enumerate(shares) if share < 0.99995}
    print(f"below a fresh run: {short}")
    assert len(short) <= 5


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_each_of_200_changes_to_polska_ends_within_one_percent_of_a_fresh_run():
    shares = shares_of_fresh_welfare(Standing(POLSKA), 0, 200)
    print(f"polska: mean {statistics.fmean(shares):.6f}, worst {min(shares):.4f}")
    assert min(shares) >= 0.99


@pytest.mark.parametrize("activation", ["async", "round-robin"])
def test_changes_settle_under_the_other_activation_rules(activation):
    market = Standing(mechanism="contracts", agents=6, seed=3, rules={"activation": activation})
    assert statistics.fmean(shares_of_fresh_welfare(market, 3, 15)) >= 0.999


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(("markets", "changes"), [(1, 10), pytest.param(20, 50, marks=pytest.mark.slow)])
def test_myopic_users_break_no_limit_even_where_they_never_settle(markets, changes):
    """They promise no welfare, so their total is only compared loosely with that of fresh runs."""
    reached = afresh = 0
    for seed in range(markets):
        rules = {"max_rounds": 30, "penalty": 0.2 * (seed % 2)}
        market = Standing(mechanism="contracts", agents=4, strategy="myopic", seed=seed, rules=rules)
        change = ContractChanges(market, Random(seed))
        for _ in range(changes):
            kind, result, fresh = change(), market.result(), change.fresh()
            assert result.status in ("converged", "limit"), kind
            reached, afresh = reached + result.welfare, afresh + (fresh.welfare if fresh else 0)
    print(f"myopic: {reached / afresh:.4f} of the fresh runs' welfare")
    assert reached >= 0.95 * afresh


@pytest.mark.parametrize("changes", [5, pytest.param(100, marks=pytest.mark.slow)])
def test_on_polska_one_users_change_takes_at_most_a_fifth_of_a_fresh_runs_deals(changes):
    market, shares = Standing(POLSKA), []
    change = ContractChanges(market, Random(0))
    for index in range(changes):
        change.patch(("traffic", "value", "ends")[index % 3])
        shares.append(market.deals / change.fresh().deals)
    print(f"polska: median {statistics.median(shares):.3f}, most {max(shares):.3f}")
    assert statistics.median(shares) <= 0.2
