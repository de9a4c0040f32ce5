"""The optimum and the efficiency that `share` and `auction` give beside the equilibrium."""

import numpy as np
import pytest
from endings import ending_of
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import demand, generated, linear, market, wanting
from overhearing import DOCS
from standing import Standing

import haggler
from haggler.economy.curves import Linear, Log, Power
from haggler.economy.share.central.optimum import greatest_welfare
from haggler.economy.share.preference import PowerDemand, preference_of
from haggler.launch.catalogue import mechanisms
from haggler.launch.output.terminal import verdict

sizes = st.floats(0.2, 5)
curves = st.one_of(
    st.builds(PowerDemand, max_price=sizes, exponent=st.floats(0.2, 5)),
    st.builds(Log, scale=sizes, rate=sizes),
    st.builds(Linear, slope=sizes),
    st.builds(Power, scale=sizes, exponent=st.floats(0.3, 1)),
)


def run(scenario, **settings):
    return haggler.run(scenario, simulate=True, **settings)


def best_on_a_grid(preferences, steps=400):
    """Every division into so many equal parts, by dynamic programming."""
    best = np.zeros(steps + 1)
    for preference in preferences:
        values = np.array([preference.value(step / steps) for step in range(steps + 1)])
        best = np.array([(values[: n + 1] + best[n::-1]).max() for n in range(steps + 1)])
    return best[-1]


@settings(max_examples=60)
@given(st.lists(curves, min_size=1, max_size=5))
def test_no_division_beats_the_optimum_and_one_comes_close(drawn):
    preferences = [preference_of(curve, 1) for curve in drawn]
    optimum = greatest_welfare(preferences)
    # Rounding the best division down to the grid costs a user no more than its best single part.
    parts = sum(max(p.value(1 / 400), p.value(1) - p.value(399 / 400)) for p in preferences)
    assert optimum - parts <= best_on_a_grid(preferences) <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
@pytest.mark.parametrize(
    ("drawn", "optimum"),
    [
        # 3√x + 4√(1 − x) is greatest at √(3² + 4²).
        ([(Power, 3, 0.5), (Power, 4, 0.5)], 5),
        # 2√x + 2(1 − x) is greatest at x = ¼.
        ([(Power, 2, 0.5), (Power, 2, 1)], 2.5),
        # The convex user has 1 − √x if the other has x, and 2x^¼ + 2(1 − √x) is greatest at x = 1/16.
        ([(Power, 2, 0.25), (PowerDemand, 1, 2)], 2.5),
        # 2√x + 2(1 − √x): every division is best.
        ([(Power, 2, 0.5), (PowerDemand, 1, 2)], 2),
        # Equal marginal values would give each a half, which is the worst division.
        ([(PowerDemand, 1, 2), (PowerDemand, 1, 2)], 2),
        ([(Power, 2, 1 - 1e-15), (Power, 1, 1 - 1e-15), (PowerDemand, 1.5, 1 - 1e-15)], 2),
    ],
)
def test_the_optimum_is_what_arithmetic_gives_in_any_unit(drawn, optimum, unit):
    made = [
        kind(**{"scale" if kind is Power else "max_price": size * unit}, exponent=e)
        for kind, size, e in drawn
    ]
    assert greatest_welfare(preference_of(curve, 1) for curve in made) / unit == pytest.approx(
        optimum, rel=1e-12
    )


@pytest.mark.parametrize("mechanism", ["share", "auction"])
def test_a_gap_of_0_comes_with_the_24_percent_that_the_equilibrium_loses(mechanism):
    # 1 − θ/2 + 19(1 − θ) = 1 at θ = 38/39, where the keen user has 20/39.
    users = [linear(f"u{index}", 1 + (index == 0)) for index in range(20)]
    scenario = market(*users)
    if mechanism == "auction":
        for user, fraction in zip(users, [20 / 39, *[1 / 39] * 19], strict=True):
            user["belief"] = {"mean": 38 / 39 * (1 - fraction), "deviation": 0}
        scenario = market(*users, mechanism="auction", strategy="bayes", max_rounds=1)
    result = run(scenario)
    assert (result.details["optimum"], result.details["efficiency"]) == (2, pytest.approx(59 / 78))
    assert verdict(result.to_dict()).endswith(", gap 0%; optimum 2, efficiency 75.64%")


def test_the_manuals_example_ends_with_the_line_that_it_prints():
    result = run(market(demand("ann", 3), demand("bo", 6), node={"capacity": 90}))
    assert result.allocation == pytest.approx({"ann": 30, "bo": 60})
    assert verdict(result.to_dict()) in (DOCS / "share.md").read_text("utf-8")


def test_fair_shares_of_wants_are_the_optimum():
    result = run(market(wanting("a", 2), wanting("b", 6), wanting("c", 9), node={"capacity": 10}))
    assert result.details["optimum"] == pytest.approx((4 / 6 * 4 / 9) ** (1 / 3))
    assert result.details["efficiency"] == 1


def test_the_optimum_is_of_those_present_and_needs_no_minimum_bid():
    result = run(market(linear("a", 1), linear("b", 2), linear("c", 9, leaves=3), node={"minimum_bid": 0.7}))
    assert (result.welfare, result.details["optimum"], result.details["efficiency"]) == (0, 2, 0)


@pytest.mark.parametrize("users", [(demand("a", 1), demand("b", 2)), (wanting("a", 1), wanting("b", 2))])
def test_parties_that_keep_their_figures_leave_no_optimum(users):
    details = mechanisms.economy_of("share").summarise(None, ending_of(market(*users))).details
    assert (details["optimum"], details["efficiency"]) == (None, None)


def test_the_optimum_follows_a_standing_markets_changes():
    standing = Standing(market(linear("a", 1), linear("b", 2), linear("c", 5))).leave("c")
    assert standing.result().details["efficiency"] == pytest.approx(5 / 6)
    assert standing.patch("link", capacity=3).result().details["optimum"] == 6


@pytest.mark.parametrize("seeds", [3, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("curves", "worst"), [("log", 0.996), ("linear", 0.8), ("demand", 0.49)])
def test_an_equilibrium_keeps_as_much_of_the_optimum_as_the_manual_says(curves, worst, seeds):
    found = [
        run(generated("share", 2 + seed % 19, seed, curves=curves)).details["efficiency"]
        for seed in range(seeds)
    ]
    print(f"\n{seeds} {curves} markets: efficiency {np.mean(found):.3f}, at worst {min(found):.3f}")
    assert max(found) <= 1 and min(found) >= worst
