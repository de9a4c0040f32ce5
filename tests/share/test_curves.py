import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import demand, linear, market
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import haggler
from haggler.economy.curves import Linear, Log, Power
from haggler.economy.share.preference import PowerDemand, preference_of
from haggler.economy.share.roots import crossing

sizes = st.floats(0.01, 100)
curves = st.one_of(
    st.builds(PowerDemand, max_price=sizes, exponent=st.floats(0.2, 5)),
    st.builds(Log, scale=sizes, rate=sizes),
    st.builds(Linear, slope=sizes),
    st.builds(Power, scale=sizes, exponent=st.floats(0.3, 1)),
)
fractions = st.floats(0.01, 0.95)


@given(curves, sizes, fractions)
def test_demand_and_price_are_inverses(curve, capacity, fraction):
    preference = preference_of(curve, capacity)
    assert preference.demand(preference.price(fraction)) == pytest.approx(fraction, rel=1e-9)


@given(curves, sizes, fractions)
def test_the_valuation_is_the_integral_that_the_price_implies(curve, capacity, fraction):
    preference = preference_of(curve, capacity)
    integral, _ = quad(lambda y: preference.price(y) / (1 - y), 0, fraction)
    assert preference.value(fraction) == pytest.approx(integral, rel=1e-6)
    if not isinstance(curve, PowerDemand):
        assert preference.value(fraction) == pytest.approx(curve.at(fraction * capacity))


@given(curves, sizes, fractions)
def test_the_sensitivity_is_one_less_the_q_of_equation_4(curve, capacity, fraction):
    preference = preference_of(curve, capacity)
    price, step = preference.price(fraction), 1e-7
    slope = (preference.price(fraction + step) - preference.price(fraction - step)) / (2 * step)
    assert preference.sensitivity(price) == pytest.approx(1 - (price + fraction * slope) / price, rel=1e-4)


@given(curves, sizes, sizes)
def test_no_bid_does_better_than_the_best_one(curve, capacity, others):
    preference = preference_of(curve, capacity)

    def loss(bid):
        return bid - preference.value(bid / (bid + others))

    found = minimize_scalar(loss, bounds=(0, preference.value(1.0)), method="bounded")
    assert loss(preference.best_bid([(others, 1.0)])) <= found.fun + 1e-12 * preference.value(1.0)


def test_the_whole_resource_has_a_finite_value_even_where_the_marginal_value_is_infinite():
    # The integral of 0.7 / √(1 − y) from 0 to 1.
    assert preference_of(PowerDemand(max_price=0.7, exponent=2), 100).value(1.0) == pytest.approx(1.4)


@pytest.mark.parametrize("root", [1e-40, 1e-3, 1.0, 7e30])
def test_a_zero_is_found_to_rounding_at_any_scale(root):
    assert crossing(lambda x: math.log(root / x), 1e-100, 1e100) == pytest.approx(root, rel=1e-15, abs=0)


def utility(**curve):
    return {"name": "a", "utility": curve}


@pytest.mark.parametrize(
    ("scenario", "error"),
    [
        (market(utility(kind="power", exponent=2)), r"users\[0\].utility: this utility is convex"),
        (market(linear("a", 0)), r"users\[0\].utility: this curve is flat"),
        (market(utility(kind="log", scale=0)), "flat"),
        (market(linear("a", 1e99), node={"capacity": 1e9}), "out of range"),
        (market(linear("a", 1e99), node={"changes": [{"round": 2, "capacity": 1e9}]}), "out of range"),
        (market({"name": "a"}), r'users\[0\]: give either "demand" or "utility"'),
        (market(demand("a", 1) | linear("a", 1)), "not both"),
        (market(demand("a", 1, 0)), r"users\[0\].demand.exponent: 0 must be above 0"),
        (market(demand("a", 1), node={"capacity": 0}), r"nodes\[0\].capacity"),
        (market(demand("a", 1)) | {"nodes": []}, "needs one node, not 0"),
        (market(demand("a", 1, arrives=5, leaves=5)), r"users\[0\].leaves: it must leave after it arrives"),
        (market(demand("a", 1), node={"changes": [{"round": 2, "capacity": 2}] * 2}), "already has a change"),
        (
            market(demand("a", 1), demand("b", 1, strategy="projection")),
            r"users\[1\].strategy: .* do not mix",
        ),
        (market(demand("a", 1), relaxation="1.5"), "rules.relaxation: 1.5 must be at most 1"),
        (market(demand("a", 1, relaxation="half")), 'neither a number nor "auto"'),
    ],
)
def test_a_market_that_breaks_an_assumption_is_refused_with_the_reason(scenario, error):
    with pytest.raises(haggler.InputError, match=error):
        haggler.run(scenario, simulate=True)
