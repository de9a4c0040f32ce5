import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from haggler.agents.auction.beliefs import Normal
from haggler.agents.auction.node import side_payments
from haggler.economy.curves import Linear, Log, Power
from haggler.economy.share.preference import preference_of


def test_offers_of_3_1_and_minus_2_give_the_corrected_equation_8():
    assert side_payments({"a": 3, "b": 1, "c": -2}) == pytest.approx({"a": -2, "b": -2 / 3, "c": 8 / 3})


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=8))
def test_side_payments_balance_and_nobody_pays_more_than_it_offered(amounts):
    payments = side_payments(dict(enumerate(amounts)))
    assert (payments is None) == (math.fsum(amounts) <= 0)
    if payments is not None:
        assert math.fsum(payments.values()) == pytest.approx(0, abs=1e-8)
        assert all(payments[index] >= -offer for index, offer in enumerate(amounts))


def test_observations_one_at_a_time_give_equations_6_and_7():
    # A prior of N(2, 1), and two samples of deviation 2 whose mean, 5, has a variance of 2.
    belief = Normal(2.0, 1.0, weight=4.0).after(4.0).after(6.0)
    assert belief.mean == pytest.approx((5 / 2 + 2 / 1) / (1 / 2 + 1))
    assert belief.deviation**2 == pytest.approx(1 / (1 / 2 + 1))


def test_a_certain_belief_gives_the_best_response():
    # √(9 · 1) − 1
    assert preference_of(Linear(slope=9), 1).best_bid(Normal(1.0, 0.0, 1.0).outcomes()) == pytest.approx(2)


@pytest.mark.parametrize("curve", [Log(scale=1, rate=5), Linear(slope=4), Power(scale=2, exponent=0.5)])
@pytest.mark.parametrize(("mean", "deviation"), [(2, 1), (0.5, 0.05), (1, 3), (3, 0.7), (0.01, 0.005)])
def test_the_bid_maximises_the_expected_utility_of_equation_4(curve, mean, deviation):
    def expected(bid):
        def term(others):
            return math.exp(-(((others - mean) / deviation) ** 2) / 2) * (
                curve.at(bid / (bid + others)) - bid
            )

        return quad(term, 0, mean + 9 * deviation, points=[mean])[0]

    best = minimize_scalar(
        lambda bid: -expected(bid), bounds=(0, 4), method="bounded", options={"xatol": 1e-9}
    )
    bid = preference_of(curve, 1).best_bid(Normal(mean, deviation, 1.0).outcomes())
    assert expected(bid) == pytest.approx(-best.fun, rel=1e-4)
