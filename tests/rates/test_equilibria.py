"""Where price takers and price anticipators end."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from rate_problems import generated, linear, link, network, rates, simulate, solved_welfare

import haggler

ACTIVATIONS = ["uniform", "round-robin", "async"]


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
@pytest.mark.parametrize("seed", range(4))
def test_welfare_is_that_of_the_optimum_or_of_the_nash_equilibrium(seed, strategy, activation):
    scenario = generated(seed)
    result = simulate(scenario, strategy, activation=activation)
    assert result.welfare == approx(solved_welfare(scenario, strategy == "anticipating"), rel=1e-5)
    assert result.reference == {"kind": "optimum", "value": approx(solved_welfare(scenario, False), rel=1e-7)}


@pytest.mark.parametrize("activation", ["uniform", "async"])
@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
@pytest.mark.parametrize("seed", range(2))
def test_users_that_find_paths_do_as_well_as_with_every_path_listed(seed, strategy, activation):
    result = simulate(generated(seed, paths=0), strategy, activation=activation)
    listed = generated(seed, paths=100)
    assert result.welfare == approx(solved_welfare(listed, strategy == "anticipating"), rel=1e-5)


@pytest.mark.parametrize("users", [2, 3, 10, 40])
def test_the_tight_example_has_the_ratio_of_equation_25(users):
    result = haggler.run(
        mechanism="rates", strategy="anticipating", agents=users, options={"problem": "tight"}, simulate=True
    )
    ratio = (1.5 + 1 / (2 * (users - 1))) / 2.25
    assert result.reference == {"kind": "optimum", "value": approx(9 / 8)}
    assert result.welfare == approx(ratio * 9 / 8, rel=1e-5)
    assert result.details["efficiency_loss"] == approx(1 - ratio, abs=1e-5)
    assert result.details["guaranteed_loss"] == 1 / 3
    assert result.details["deviation"]["gain"] == approx(0, abs=1e-9)


def test_the_bundled_tight_example_loses_nothing_under_price_taking():
    assert simulate("cournot").welfare == approx(1.6 / 2, rel=1e-6)
    result = simulate("cournot", "taking")
    assert result.welfare == approx(9 / 8)
    assert result.details["guaranteed_loss"] is None
    # Alone on the link, it would send 0.75 and keep 0.75 a unit.
    assert result.details["deviation"] == {"agent": "keen", "gain": approx(0.5625)}


@st.composite
def affine_networks(draw):
    sizes = st.floats(0.05, 20)
    names = [f"l{index}" for index in range(draw(st.integers(1, 4)))]
    utilities = st.one_of(
        st.fixed_dictionaries({"kind": st.just("linear"), "slope": sizes}),
        st.fixed_dictionaries({"kind": st.just("log"), "scale": sizes, "rate": sizes}),
        st.fixed_dictionaries({"kind": st.just("power"), "scale": sizes, "exponent": st.floats(0.1, 1)}),
    )
    paths = st.lists(st.lists(st.sampled_from(names), min_size=1, unique=True), min_size=1, max_size=3)
    return network(
        [link(name, draw(sizes), draw(st.floats(0, 3))) for name in names],
        [
            {"name": f"u{index}", "utility": draw(utilities), "paths": draw(paths)}
            for index in range(draw(st.integers(1, 6)))
        ],
    )


@given(affine_networks())
def test_anticipating_users_keep_two_thirds_of_the_optimum(scenario):
    result = simulate(scenario, "anticipating", reference_seconds=1)
    best = result.reference["value"]
    assert 2 / 3 * best - 1e-12 <= result.welfare <= best * (1 + 1e-9) + 1e-12


def test_price_takers_of_nearly_equal_value_leave_the_link_to_the_keener():
    scenario = network([link("l")], [linear("other", 0.9999), linear("keen", 1)])
    for activation in ACTIVATIONS:
        assert rates(simulate(scenario, activation=activation)) == approx({"other": 0, "keen": 1})


def test_a_taker_and_an_anticipator_can_share_a_link():
    # The taker holds the price at 1, and the other sends x with 1.5 = 1 + x.
    users = [linear("taker", 1), linear("player", 1.5, strategy="anticipating")]
    assert rates(simulate(network([link("l")], users))) == approx({"taker": 0.5, "player": 0.5}, rel=1e-5)


@pytest.mark.parametrize(("strategy", "load"), [("taking", 2), ("anticipating", (16 / 3) ** 0.25)])
def test_on_a_quartic_price_the_first_order_conditions_hold(strategy, load):
    # 17 = 1 + f^4 for takers, and 17 = 1 + f^4 + f/2 · 4f³ for two who anticipate.
    road = {"name": "l", "price": {"kind": "bpr", "free_time": 1, "capacity": 1, "b": 1, "power": 4}}
    result = simulate(network([road], [linear("a", 17), linear("b", 17)]), strategy)
    assert result.details["loads"] == approx({"l": load}, rel=1e-6)
    assert result.details["first_order_error"] <= 1e-7
    assert result.details["guaranteed_loss"] is None


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_the_units_of_rate_do_not_matter(size):
    road = {"name": "l", "price": {"kind": "bpr", "free_time": 1, "capacity": size, "b": 1, "power": 4}}
    result = simulate(network([road], [linear("a", 17)]))
    assert rates(result) == approx({"a": 2 * size}, rel=1e-6)


def test_a_price_that_is_flat_and_then_very_steep_has_a_proved_optimum():
    # The load is 2, where the price is 1025, and costs 2 + 2¹¹ / 11.
    road = {"name": "l", "price": {"kind": "bpr", "free_time": 1, "capacity": 1, "b": 1, "power": 10}}
    result = simulate(
        network([road], [{"name": "few", "traffic": 0.01, "paths": [["l"]]}, linear("u", 1025)])
    )
    best = approx(1025 * 1.99 - 2 - 2**11 / 11)
    assert (result.welfare, result.reference) == (best, {"kind": "optimum", "value": best})


def test_a_strictly_concave_user_stops_on_a_link_of_constant_price():
    user = {"name": "u", "utility": {"kind": "log", "scale": 2000, "rate": 1}, "paths": [["l"]]}
    result = simulate(network([link("l", 0, 2)], [user]))
    assert rates(result) == approx({"u": 999})
    assert result.reference["value"] == approx(2000 * math.log(1000) - 1998)


def test_a_best_rate_too_small_for_a_float_is_no_error():
    user = {"name": "u", "utility": {"kind": "power", "exponent": 0.999}, "paths": [["l"]]}
    result = simulate(network([link("l", 1, 10)], [user]))
    assert (rates(result)["u"], result.details["first_order_error"]) == approx((0, 0))


def test_a_user_who_cannot_afford_the_base_price_sends_nothing():
    result = simulate(network([link("l", 1, 2)], [linear("u", 1)]))
    assert (result.allocation, result.welfare, result.gap) == ({"u": []}, 0, 0)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_in_the_end_everyone_has_paid_the_final_prices(activation):
    result = simulate(generated(1, prices="bpr", fixed=0.4), activation=activation)
    prices = result.details["prices"]
    for name, routes in result.allocation.items():
        due = sum(route["rate"] * prices[k] for route in routes for k in route["links"])
        assert result.agents[name]["paid"] == approx(due, rel=1e-9)
    assert sum(agent["paid"] for agent in result.agents.values()) == approx(0, abs=1e-9)


def test_a_tolerance_of_zero_runs_all_rounds():
    result = haggler.run("cournot", rules={"tolerance": 0, "max_rounds": 80}, simulate=True)
    assert (result.status, result.rounds, result.welfare) == ("limit", 80, approx(0.8, rel=1e-9))


def test_a_run_that_stops_before_all_traffic_is_routed_claims_no_small_gap():
    users = [{"name": name, "traffic": 1, "paths": [["l"]]} for name in "ab"]
    rules = {"activation": "round-robin", "max_rounds": 1}
    result = haggler.run(network([link("l")], users), rules=rules, simulate=True)
    assert (result.status, result.gap) == ("limit", 1)
    assert "1 of 2 users have traffic that is not routed." in result.details["remarks"]


def test_a_run_that_is_cut_short_ends_with_bills_at_the_last_prices():
    result = haggler.run("cournot", rules={"max_rounds": 3}, simulate=True)
    due = {name: rate * result.details["prices"]["link"] for name, rate in rates(result).items()}
    assert result.status == "limit"
    assert {name: result.agents[name]["paid"] for name in due} == approx(due)


def test_a_rest_that_only_rounding_causes_is_named():
    def road(name, free_time, capacity):
        price = {"kind": "bpr", "free_time": free_time, "capacity": capacity, "b": 0.15, "power": 4}
        return {"name": name, "price": price}

    def remarks(traffic):
        user = {"name": "u", "paths": [["lane"], ["motorway"]], "traffic": traffic}
        scenario = network([road("lane", 3.2e-7, 2.5e-9), road("motorway", 2.8e9, 2.4e13)], [user])
        details = simulate(scenario, "anticipating").details
        return details["first_order_error"], "too unlike in size" in " ".join(details["remarks"])

    assert remarks(8.3e11) == (approx(0.113, abs=0.01), True)
    assert remarks(1.0) == (approx(0, abs=2e-7), False)
