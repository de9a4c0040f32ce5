import pytest
from endings import ending_of
from markets import demand, linear, market

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.share import Allotment, Probe
from haggler.strategies import ShareNode, ShareUser

both = pytest.mark.parametrize("strategy", ["probe", "projection"])


class Inflater(ShareNode):
    name = "inflater"

    def announce(self, total):
        return 1.25 * total


class Skimmer(ShareNode):
    name = "skimmer"

    def allot(self, user, amount):
        return 0.9 * amount if user == "b" else amount


class Shill(Inflater):
    """Acts as if it had bid a fifth of the total itself."""

    name = "shill"

    def allot(self, user, amount):
        return 0.8 * amount


class Overseller(ShareNode):
    name = "overseller"

    def allot(self, user, amount):
        return 1.5 * amount


class PriceTaker(ShareUser):
    name = "taker"

    def price(self, price, fraction):
        return price / (1 - fraction)


class Timid(ShareUser):
    name = "timid"

    def price(self, price, fraction):
        return price / 2


class Bold(ShareUser):
    name = "bold"

    def price(self, price, fraction):
        return 2 * price


class Broken(ShareUser):
    name = "broken"

    def price(self, price, fraction):
        return float("nan")


PLUGINS = (Inflater, Skimmer, Shill, Overseller, PriceTaker, Timid, Bold, Broken)


def run(strategy, node=None, *users):
    users = users or (demand("a", 1), demand("b", 2))
    return haggler.run(
        market(*users, strategy=strategy, node={"strategy": node}), simulate=True, plugins=PLUGINS
    )


@both
def test_nobody_reports_an_honest_node(strategy):
    assert "complaints" not in run(strategy).details


@both
def test_everyone_reports_a_node_that_inflates_the_total(strategy):
    details = run(strategy, "inflater").details
    assert [(entry["user"], entry["node"]) for entry in details["complaints"]] == [
        ("a", "link"),
        ("b", "link"),
    ]
    assert details["remarks"][0].startswith("2 users report that the figures of link disagree")


@both
def test_only_the_user_who_is_short_changed_reports(strategy):
    (complaint,) = run(strategy, "skimmer").details["complaints"]
    assert complaint["user"] == "b" and complaint["amount"] == pytest.approx(0.9 * complaint["due"])


@both
@pytest.mark.parametrize("rounds", [2, 3, 100])
@pytest.mark.parametrize("node", [None, "inflater", "skimmer", "overseller"])
def test_of_all_lies_only_giving_out_more_than_the_capacity_is_infeasible(strategy, rounds, node):
    users = demand("a", 1), demand("b", 2, strategy="timid")
    plain = market(*users, strategy=strategy, node={"strategy": node}, max_rounds=rounds)
    scenario = sources.load(market(demand("a", 1), demand("b", 2))).scenario
    found = mechanisms.economy_of("share").infeasible(scenario, ending_of(plain, plugins=PLUGINS))
    assert list(found) == ["link has given out 1.5, over its capacity of 1"] * (node == "overseller")


@both
def test_hiding_half_of_ones_demand_does_not_pay_here(strategy):
    result = run(strategy, None, linear("a", 1), linear("b", 2, strategy="timid"))
    # Both act on a slope of 1 and bid ¼ for a half. Honest, b would have 2 · ⅔ − 4/9 = 8/9.
    assert result.agents["b"]["utility"] == pytest.approx(1 - 1 / 4)
    assert result.details["deviation"]["agent"] == "b"


@both
def test_overstating_ones_whole_demand_pays_because_the_other_backs_off(strategy):
    result = run(strategy, None, linear("a", 1), linear("b", 2, strategy="bold"))
    # Acting on a slope of 4, b gets ⅘ for 16/25, which beats the honest 8/9.
    assert result.agents["b"]["utility"] == pytest.approx(2 * 4 / 5 - 16 / 25, abs=1e-5)


@both
def test_nobody_notices_a_node_that_adds_a_bid_of_its_own(strategy):
    result = run(strategy, "shill")
    assert sum(result.allocation.values()) == pytest.approx(0.8) and "complaints" not in result.details


def test_a_price_taker_bids_the_total_up_to_its_marginal_value():
    taker = {"name": "a", "utility": {"kind": "log", "scale": 2, "rate": 1}, "strategy": "taker"}
    result = run("probe", None, taker, linear("b", 2))
    # It wants 2/θ − 1, and b wants 1 − θ/2.
    assert result.details["total_bid"] == pytest.approx(5**0.5 - 1) and result.status == "converged"


@both
def test_the_others_go_on_without_a_strategy_that_fails(strategy):
    result = run(strategy, None, demand("a", 1), demand("b", 2), demand("c", 3, strategy="broken"))
    assert "price() returned nan" in result.details["departed"]["c"]
    assert result.allocation == pytest.approx({"a": 1 / 3, "b": 2 / 3}, abs=1e-5)
    assert result.reference["value"] == pytest.approx(5 / 3)


def test_a_user_refuses_to_pay_what_it_did_not_bid():
    slice = mechanisms.economy_of("share").slices(sources.load(market(demand("a", 1))).scenario)[0]
    user = mechanisms.negotiator_for(slice)
    assert user.answer("link", Probe(1.0, 2, 1e-9, 0.5)).amount == 0.25
    assert user.consider("link", Allotment(0.3, 0.6, 1.0, 0.5)) is None
    assert user.consider("link", Allotment(0.25, 0.5, 1.0, 0.5)).holdings.paid == 0.25
