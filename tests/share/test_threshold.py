"""Condition 5, the paper's main result: `projection` is locally stable with relaxations below 2 / (1 − q)."""

from random import Random

import pytest
from markets import demand, fraction_error, market, nash

import haggler

NUDGE = 1e-3


def nudged(users, relaxations, rounds=150):
    """A run that starts just off the equilibrium, and whether it ends nearer than it began."""
    total, fractions = nash(market(*users))
    starts = [
        user | {"bid": total * fractions[user["name"]] * (1 + NUDGE * (index == 0)), "relaxation": relaxation}
        for index, (user, relaxation) in enumerate(zip(users, relaxations, strict=True))
    ]
    scenario = market(*starts, strategy="projection", tolerance=0, max_rounds=rounds)
    result, first = haggler.run(scenario, simulate=True), fractions[users[0]["name"]]
    return result, fraction_error(scenario, result) < NUDGE * first * (1 - first)


def limits(users):
    """At the fraction y, a power demand has 1 − q = y / (exponent · (1 − y))."""
    fractions = nash(market(*users))[1].values()
    return [2 * user["demand"]["exponent"] * (1 - y) / y for user, y in zip(users, fractions, strict=True)]


@pytest.mark.parametrize(("count", "exponent", "limit"), [(2, 0.25, 0.5), (3, 0.2, 0.8), (5, 0.05, 0.4)])
def test_equal_users_settle_1_percent_below_the_limit_and_swing_1_percent_above(count, exponent, limit):
    users = [demand(f"u{index}", 1e9, exponent) for index in range(count)]
    (below, settles), (_, too) = (nudged(users, [part * limit] * count) for part in (0.99, 1.01))
    assert settles and not too
    assert below.details["equilibrium"]["safe_relaxation"] == pytest.approx(limit)


def test_for_unequal_users_the_condition_is_sufficient_but_not_necessary():
    # Fractions of ⅓ and ⅔ give limits of 1 and ¼. The one eigenvalue that matters is 1 − 4 · relaxation.
    users = [demand("a", 1, 0.25), demand("b", 16, 0.25)]
    assert limits(users) == pytest.approx([1, 0.25])
    assert [nudged(users, [relaxation] * 2)[1] for relaxation in (0.24, 0.495, 0.505)] == [True, True, False]


@pytest.mark.parametrize("markets", [8, pytest.param(500, marks=pytest.mark.slow)])
def test_any_market_is_stable_if_each_user_keeps_below_its_own_limit(markets):
    random, tried = Random(0), 0
    while tried < markets:
        users = [
            demand(f"u{i}", random.uniform(1, 9), random.uniform(0.1, 1)) for i in range(random.randint(2, 5))
        ]
        if min(nash(market(*users))[1].values()) > 0:
            tried += 1
            assert nudged(users, [min(0.95 * limit, 1) for limit in limits(users)])[1]


def test_a_run_that_swings_names_the_relaxation_that_is_safe():
    users = [demand("a", 1, 0.25, bid=0.03), demand("b", 1, 0.25, bid=0.032)]
    result = haggler.run(market(*users, strategy="projection", relaxation=0.6), simulate=True)
    assert result.details["remarks"][-1].endswith("lower the relaxation to less than 0.5.")
