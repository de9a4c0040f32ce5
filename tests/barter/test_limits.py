import csv
import itertools

import openpyxl
import pytest
from barter_problems import (
    STRATEGIES,
    assignments,
    every_assignment,
    keeps_limits,
    may_hold,
    merit,
    problem,
    remarks,
    reviewers,
    simulate,
    states,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from overhearing import Overheard

import haggler
from haggler import InputError
from haggler.economy.barter.central import ECONOMY
from haggler.economy.outcome import Ending, Standing
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.barter import Allot, Exchange, Lot


def limited(values, limits, holds=None, **keys):
    """`limits` has the keys of each user, or of all."""
    source = problem(values, holds, **keys)
    for user, own in zip(
        source["users"], limits if isinstance(limits, list) else itertools.repeat(limits), strict=False
    ):
        user |= own
    return source


def bundles(result):
    return [sorted(goods) for goods in result.allocation.values()]


@settings(max_examples=120)
@given(assignments())
def test_a_problem_is_refused_or_solved_as_enumeration_says(source):
    merits = [merit(source, allocation) for allocation in every_assignment(source)]
    if not merits:
        with pytest.raises(InputError, match="no assignment keeps the limits"):
            sources.load(source)
        return
    result = simulate(source, reference=True)
    assert result.status == "converged"
    assert keeps_limits(source, result.allocation)
    assert result.welfare == pytest.approx(merit(source, result.allocation)[1])
    assert result.reference == {"kind": "optimum", "value": pytest.approx(max(merits)[1])}
    assert merit(source, result.allocation) == pytest.approx(max(merits))


@settings(max_examples=120)
@given(
    assignments(4, 4),
    st.sampled_from(STRATEGIES),
    st.sampled_from(["social", "rational"]),
    st.sampled_from(["uniform", "round-robin", "async"]),
    st.sampled_from(["complete", "tree"]),
)
def test_the_limits_hold_after_every_deal(source, strategy, acceptance, activation, graph):
    assume(next(every_assignment(source), None))
    source["rules"] |= {"acceptance": acceptance, "activation": activation}
    simulator = Overheard(source | {"strategy": strategy, "contacts": graph})
    simulator.run()
    assert simulator.store.progress().state == "converged"
    history = states(simulator)
    assert all(may_hold(source, user, state[user["name"]]) for user in source["users"] for state in history)
    # The goods are dealt out blindly, so some may be short at first. Once none is, it stays so.
    kept = [keeps_limits(source, state) for state in history]
    assert kept[-1]
    assert kept == sorted(kept)
    if (strategy, graph) == ("rotation", "complete"):
        assert all(kept[1:])


@pytest.mark.parametrize("scores", [range(1, 101), (1, 1, 1, 1, 2, 2, 4), (0, 0, 0, 0, 1, 2)])
def test_reviewers_end_within_a_fifth_of_a_percent_of_the_optimum(scores):
    for seed in range(3):
        source = reviewers(8, 12, seed, scores)
        result = simulate(source, reference=True)
        assert keeps_limits(source, result.allocation)
        assert (result.reference["kind"], result.gap <= 0.002) == ("optimum", True)


@pytest.mark.parametrize("limits", [{}, {"min_goods": 1, "max_goods": 1}])
def test_a_ring_of_thirty_gains_where_no_shorter_one_can(limits):
    values = [
        [2 * (good == user) + 3 * (good == (user + 1) % 30) for good in range(30)] for user in range(30)
    ]
    source = limited(values, limits, [[user] for user in range(30)])
    assert simulate(source).welfare == pytest.approx(3)
    assert simulate(source, rules={"long_chains": False}).welfare == pytest.approx(3 if limits else 2)


def test_the_first_feasible_state_is_found_along_a_line_of_contacts():
    # Each may hold its own number's good or the next; the last only its own, and the first must give way.
    conflicts = [[f"g{good}" for good in range(9) if good not in (user, user + 1)] for user in range(9)]
    limits = [{"max_goods": 1, "conflicts": own} for own in conflicts]
    line = [[f"a{user}", f"a{user + 1}"] for user in range(8)]
    source = limited([[1] * 9] * 9, limits, [*([user + 1] for user in range(8)), [0]], contacts=line)
    simulator = Overheard(source)
    simulator.run()
    assert states(simulator)[-1] == {f"a{user}": [f"g{user}"] for user in range(9)}
    assert {frozenset((one, other)) for one, other, _ in simulator.said} == set(map(frozenset, line))


def test_a_weight_is_an_exponent():
    # 3³ × 1 beats 2³ × 2.
    result = simulate(limited([[1] * 4] * 2, [{"weight": 3}, {}]), reference=True)
    assert [len(goods) for goods in bundles(result)] == [3, 1]
    assert result.welfare == pytest.approx(27 ** (1 / 4)) == result.reference["value"]


def test_goods_that_nobody_values_even_out_the_loads():
    source = problem([[1, 0, 0, 0, 0, 0]] * 3, [range(6), [], []])
    assert [len(goods) for goods in bundles(simulate(source))] == [2, 2, 2]


def test_a_user_refuses_any_deal_that_breaks_its_limits():
    own = {"min_goods": 1, "max_goods": 2, "conflicts": ["g1"], "exclusive": [["g0", "g2"]]}
    scenario = sources.load(limited([[1] * 5] * 2, [own, {}], [[0], [1, 2, 3, 4]])).scenario
    user = mechanisms.negotiator_for(ECONOMY.slices(scenario)[0])
    for takes in (["g1"], ["g2"], ["g0"], ["g3", "g4"]):
        assert user.consider("a1", Exchange((), tuple(takes))) is None
        assert user.consider("a1", Allot((Lot((), ("g0", *takes), {}),))) is None
    assert user.consider("a1", Exchange(("g0",), ())) is None
    assert user.consider("a1", Allot((Lot((), (), {}),))) is None
    assert user.consider("a1", Exchange(("g0",), ("g2", "g3"))).holdings.goods == ("g2", "g3")


@pytest.mark.parametrize("copies", [1, 2])
def test_a_slice_does_not_depend_on_the_figures_of_others(copies):
    other = {"values": [0, 9, 0], "min_goods": 1, "max_goods": 2, "conflicts": ["g0"], "weight": 2}
    first, second = (
        ECONOMY.slices(sources.load(limited([[1, 2, 3]] * 3, [{}, own], copies=copies)).scenario)[0]
        for own in ({}, other)
    )
    assert first == second


@pytest.mark.parametrize(
    "source, message",
    [
        (
            limited([[1] * 3] * 3, [{"conflicts": ["g1"]}], copies=3),
            '"g1" needs 3 holders, .* room for 2; lower copies',
        ),
        (
            limited([[1] * 2] * 2, {"max_goods": 1}, copies={"g0": 2}),
            "the 2 goods .* need 3 holders, .* room for 2",
        ),
        (
            limited([[1] * 5] * 3, [{"max_goods": 1}, *[{"conflicts": ["g1", "g3"]}] * 2]),
            r'these 2 goods \("g1", "g3"\) together need 2 holders, .* room for 1',
        ),
        (
            limited(
                [[1] * 4] * 4, [{"min_goods": 1}, *[{"min_goods": 1, "conflicts": ["g0", "g1", "g2"]}] * 2]
            ),
            r'these 2 users \("a1", "a2"\) together need 2 goods, but can be given only 1; lower min_goods',
        ),
        (
            limited([[1] * 2] * 2, [{"min_goods": 2}], exclusive=[["g0", "g1"]]),
            '"a0" needs 2 goods, .* only 1',
        ),
        (
            limited(
                [[1] * 4] * 2, [{"conflicts": ["g3"]}], exclusive=[["g0", "g1"], ["g1", "g2"], ["g0", "g2"]]
            ),
            '"g0", "g1", "g2" cannot be served in full, since goods exclude each other',
        ),
        (
            limited([[1]] * 2, {"min_goods": 2, "max_goods": 1}),
            r"users\[0\].min_goods: .* at least 2 and at most 1",
        ),
        (limited([[1]] * 2, {"conflicts": ["g9"]}), r'users\[0\].conflicts: no good is named "g9"'),
        (problem([[1]] * 2, copies={"x": 2}), 'copies: no good is named "x"'),
        (problem([[1]] * 2, exclusive=[["g0", "x"]]), r'exclusive\[0\]: no good is named "x"'),
        (problem([[1]] * 2, [[0, 0]], copies=2), '"g0" is already held by "a0"'),
        (
            problem([[1]] * 3, [[0]] * 3, copies=2),
            r'users\[2\].holds\[0\]: this makes 3 copies of "g0", which has 2',
        ),
    ],
)
def test_what_cannot_be_served_is_named(source, message):
    with pytest.raises(InputError, match=message):
        sources.load(source)


def test_the_checks_see_each_broken_limit():
    source = limited([[1] * 3] * 2, [{"max_goods": 1, "conflicts": ["g1"]}, {"min_goods": 1}])
    users = {
        "a0": Standing(allocation=["g0", "g1"]),
        "a1": Standing(allocation=[], extra={"spare": {"g2": 1}}),
    }
    ending = Ending(status="converged", welfare=1, reference=None, users=users, nodes={})
    assert list(ECONOMY.infeasible(sources.load(source).scenario, ending)) == [
        '"a0" holds 2 goods, and its max_goods is 1',
        '"a0" holds "g1", with which it has a conflict',
        '"g2" lacks 1 holder',
        '"a1" holds 0 goods, and its min_goods is 1',
    ]


def test_envy_counts_only_bundles_that_could_be_held():
    values = [[1, 5, 5], [0, 9, 9]]
    for limits in ({"max_goods": 1}, {"conflicts": ["g1", "g2"]}, {"exclusive": [["g1", "g2"]]}):
        result = simulate(limited(values, [limits, {"min_goods": 2, "conflicts": ["g0"]}]))
        assert (bundles(result), result.details["envy_free"]) == ([["g0"], ["g1", "g2"]], True)
    result = simulate(limited(values, [{}, {"min_goods": 2, "conflicts": ["g0"]}]))
    assert result.details["envy"]["a0"] == ["a1"]


def test_the_result_counts_choices_and_lists_the_assignment_both_ways(tmp_path):
    source = limited([[9, 1, 0], [9, 2, 0], [3, 2, 1]], {"max_goods": 1}, copies={"g0": 2})
    source["users"][0]["name"] = "=1+1"
    result = simulate(source, rules={"leftovers": True}, out=tmp_path)
    assert result.details["choices"]["users"] == {
        "first": 2,
        "second": 1,
        "third": 0,
        "lower": 0,
        "unwanted": 0,
        "nothing": 0,
    }
    assert result.details["loads"] == {"min": 1, "max": 1, "mean": 1, "users": {"1": 3}}
    assert result.details["unplaced"] == {"g2": 1}
    assert "2 first, 1 second, 0 third" in remarks(result)
    with open(tmp_path / "by_good.csv", newline="") as file:
        assert list(csv.reader(file))[1] == ["g0", "2", "0", "'=1+1", "a1"]
    book = openpyxl.load_workbook(tmp_path / "assignment.xlsx")
    assert list(book["by person"].values)[1:] == [
        ("=1+1", "g0", 1, 9),
        ("a1", "g0", 1, 9),
        ("a2", "g1", 2, 2),
    ]
    assert list(book["by good"].values)[3] == ("g2", 0, 1, None, None)
    assert book["by person"]["A2"].data_type == "s"


def test_a_live_run_keeps_the_limits_and_ends_as_a_simulated_one():
    source = reviewers(5, 7, 0, range(1, 10))
    result = haggler.run(source, rules={"reference_seconds": 0})
    assert keeps_limits(source, result.allocation)
    assert result.allocation == simulate(source).allocation


def test_the_bids_of_preflib_39_reach_their_proved_optimum(data):
    result = haggler.run(data / "preflib" / "00039-00000003.cat", simulate=True)
    assert result.reference == {"kind": "optimum", "value": pytest.approx(2.084137, abs=1e-6)}
    assert result.gap < 1e-9
