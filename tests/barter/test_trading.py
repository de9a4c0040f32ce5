import itertools
from collections import Counter

import pytest
from barter_problems import (
    OBJECTIVES,
    SPLIDDIT,
    STRATEGIES,
    owners_of,
    problem,
    rank,
    simulate,
    states,
    tables,
    utilities,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from overhearing import Overheard

from haggler.economy.barter.central import ECONOMY
from haggler.economy.outcome import Ending, Standing
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.barter import Exchange
from haggler.strategies import BarterUser

ACTIVATIONS = st.sampled_from(["uniform", "round-robin", "async"])
GRAPHS = st.sampled_from(["complete", "ring", "tree"])
ACCEPTANCES = st.sampled_from(["social", "rational"])


@pytest.mark.parametrize(
    "objective, best", [("nash", 1800 ** (1 / 3)), ("utilitarian", 53), ("egalitarian", 8)]
)
def test_table_1_ends_at_its_optimum(objective, best):
    for seed in range(5):
        result = simulate("three-objectives", seed=seed, rules={"objective": objective}, reference=True)
        assert result.welfare == pytest.approx(best)
        assert result.reference == {"kind": "optimum", "value": pytest.approx(best)}


@pytest.mark.parametrize("name", SPLIDDIT)
def test_spliddit_files_end_at_their_optimum(data, name):
    for seed in range(20):
        assert (
            simulate(data / "spliddit" / f"{name}.instance", seed=seed).details["product"] == SPLIDDIT[name]
        )


@settings(max_examples=200)
@given(
    tables(5, 8), st.sampled_from(STRATEGIES), st.sampled_from(OBJECTIVES), ACCEPTANCES, ACTIVATIONS, GRAPHS
)
def test_every_deal_conserves_goods_and_is_acceptable(
    values, strategy, objective, acceptance, activation, graph
):
    rules = {"objective": objective, "acceptance": acceptance, "activation": activation}
    source = problem(values, strategy=strategy, rules=rules, contacts=graph)
    simulator = Overheard(source)
    simulator.run()
    assert simulator.store.progress().state == "converged"
    history = states(simulator)
    for state in history:
        assert Counter(itertools.chain(*state.values())) == Counter(source["goods"])
    levels = [utilities(values, owners_of(state)) for state in history]
    unevenness = [sum(len(goods) ** 2 for goods in state.values()) for state in history]
    for deal, (before, after) in enumerate(itertools.pairwise(levels)):
        if acceptance == "rational":
            assert after != before
            assert all(new >= old for old, new in zip(before, after, strict=True))
        else:
            # Where the welfare stays as it is, the loads become more even.
            old, new = (
                sorted(at) if objective == "egalitarian" else rank(objective, at) for at in (before, after)
            )
            assert (new, -unevenness[deal + 1]) > (old, -unevenness[deal])


@settings(max_examples=150)
@given(
    tables(6, 10),
    st.lists(st.sampled_from(["rotation", "swap-gift", "cluster-swap"]), min_size=6, max_size=6),
    st.sampled_from(OBJECTIVES),
    ACCEPTANCES,
    ACTIVATIONS,
    GRAPHS,
    st.sampled_from([1, 2, 32]),
)
def test_no_gift_or_swap_is_left_between_contacts(
    values, mix, objective, acceptance, activation, graph, guests
):
    rules = {"objective": objective, "acceptance": acceptance, "activation": activation, "guests": guests}
    source = problem(values, rules=rules, contacts=graph)
    for user, strategy in zip(source["users"], mix, strict=False):
        user["strategy"] = strategy
    result, contacts = simulate(source), sources.load(source).scenario.contacts
    assert result.status == "converged"
    owners = owners_of(result.allocation)
    levels = utilities(values, owners)
    for one, other in itertools.permutations(range(len(values)), 2):
        if contacts != "complete" and {f"a{one}", f"a{other}"} not in map(set, contacts):
            continue
        mine, theirs = ([good for good, owner in enumerate(owners) if owner == user] for user in (one, other))
        for gives, takes in itertools.product(mine, [None, *theirs]):
            moved = [
                other if good == gives else one if good == takes else at for good, at in enumerate(owners)
            ]
            before, after = ([row[one], row[other]] for row in (levels, utilities(values, moved)))
            if acceptance == "rational":
                assert after[0] <= before[0] or after[1] <= before[1]
            else:
                assert rank(objective, after) <= rank(objective, before)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("scale", [1e-200, 0.1, 1e90])
def test_the_units_of_values_do_not_matter(strategy, scale):
    values = [[1, 2, 7, 0], [7, 1, 0, 2], [0, 3, 1, 9]]
    holds = [[0, 1], [3], [2]]
    scaled = [[value * scale for value in own] for own in values]
    plain, result = (simulate(problem(table, holds), strategy=strategy) for table in (values, scaled))
    assert (result.status, result.allocation) == ("converged", plain.allocation)


def test_a_ring_of_three_gains_where_no_pair_can():
    source = problem([[2, 3, 0], [0, 2, 3], [3, 0, 2]], [[0], [1], [2]])
    assert simulate(source, strategy="swap-gift").details["product"] == 8
    assert simulate(source).details["product"] == 27
    assert simulate(source, rules={"acceptance": "rational"}).details["product"] == 27


def test_a_cluster_swap_gives_two_goods_for_one():
    source = problem([[2, 2, 5], [3, 3, 4]], [[0, 1], [2]], rules={"acceptance": "rational"})
    assert simulate(source, strategy="swap-gift").deals == 0
    assert simulate(source, strategy="cluster-swap").allocation == {"a0": ["g2"], "a1": ["g0", "g1"]}
    assert simulate(source, strategy="cluster-swap", rules={"cluster_goods": 1}).deals == 0


def test_swaps_keep_the_size_of_each_bundle():
    values = [[1, 2, 3, 4, 5], [5, 4, 3, 2, 1]]
    result = simulate(problem(values, [[0, 1, 2, 3], [4]]), strategy="swap")
    assert result.allocation["a1"] == ["g0"]


def test_algorithm_1_makes_the_first_acceptable_deal_and_not_the_best():
    # 15 × 1 at first. Giving g1, the least valued, gains nothing; g2 gives 11 × 3; g0 would give 5 × 51.
    source = problem([[10, 1, 4, 0], [50, 0, 2, 1]], [[0, 1, 2], [3]], strategy="gift")
    result = simulate(source, rules={"activation": "round-robin", "max_rounds": 1})
    assert result.allocation == {"a0": ["g0", "g1"], "a1": ["g3", "g2"]}
    assert result.details["counts"] == {"deals": 1, "goods_exchanged": 1, "turns": 1, "attempts": 2}


def test_swap_gift_tries_every_swap_before_a_gift():
    rules = {"activation": "round-robin", "max_rounds": 1}
    swapped = simulate(problem([[1, 5, 9], [4, 1, 1]], [[0, 1], [2]]), strategy="swap-gift", rules=rules)
    assert swapped.allocation == {"a0": ["g1", "g2"], "a1": ["g0"]}
    given_away = simulate(problem([[1, 9, 0], [4, 0, 9]], [[0, 1], [2]]), strategy="swap-gift", rules=rules)
    assert given_away.allocation == {"a0": ["g1"], "a1": ["g2", "g0"]}
    assert given_away.details["counts"]["attempts"] == 2 + 1


@pytest.mark.parametrize("strategy", ["rotation", "swap-gift"])
def test_users_talk_only_to_their_contacts(strategy):
    run = Overheard(mechanism="barter", agents=7, strategy=strategy, options={"contacts": "ring"})
    run.run()
    talked = {frozenset((sender, recipient)) for sender, recipient, _ in run.said}
    assert talked == {frozenset((f"a{user + 1}", f"a{(user + 1) % 7 + 1}")) for user in range(7)}


def test_a_user_refuses_to_give_what_it_lacks_or_rationally_to_lose():
    scenario = sources.load(problem([[5, 1], [1, 1]], [[0], [1]], rules={"acceptance": "rational"})).scenario
    first = mechanisms.negotiator_for(ECONOMY.slices(scenario)[0])
    assert first.consider("a1", Exchange(("g0",), ("g1",))) is None
    assert first.consider("a1", Exchange(("g1",), ("g0",))) is None
    assert first.consider("a1", Exchange((), ("g1",))).holdings.goods == ("g0", "g1")


def test_the_audit_sees_a_lost_good_a_copied_one_and_a_missed_swap():
    scenario = sources.load(problem([[1, 2], [2, 1]])).scenario

    def held(*bundles):
        return {f"a{user}": Standing(allocation=bundle) for user, bundle in enumerate(bundles)}

    assert list(ECONOMY.audit(scenario, held(["g0"], ["g1"]), True)) == []
    assert list(ECONOMY.audit(scenario, held(["g0"], ["g0"]), True)) == [
        "nobody holds g1",
        "there is one g0 too many",
    ]
    ending = Ending(status="converged", welfare=1, reference=None, users=held(["g0"], ["g1"]), nodes={})
    assert next(ECONOMY.moves_left(scenario, ending)) == "a0 could give a1 g0 for g1"


def test_a_liar_gains_and_the_result_counts_true_values(tmp_path):
    plugin = tmp_path / "modest.py"
    plugin.write_text(
        "from haggler.agents.barter.strategy import BarterUser\n"
        "class Modest(BarterUser):\n"
        "    name = 'modest'\n"
        "    def declare(self, good, value):\n"
        "        return value / 100 if good == 'g0' else value\n"
    )
    # Honestly 10 × 12 beats 14 × 6; with g0 at 0.1, 4.1 × 6 beats 0.1 × 12.
    source = problem([[10, 4, 0], [0, 6, 6]])
    assert simulate(source).agents["a0"]["utility"] == 10
    source["users"][0]["strategy"] = "modest"
    assert simulate(source, plugins=[plugin]).agents["a0"]["utility"] == 14


def test_the_manuals_wishes_end_as_it_says_with_and_without_the_lie():
    class Modest(BarterUser):
        name = "modest"

        def declare(self, good, value):
            return value / 10 if good == "g0" else value

    source = problem([[60, 10, 20, 10], [50, 5, 15, 30], [20, 40, 40, 0]])
    assert simulate(source).welfare ** 3 == pytest.approx(60 * 30 * 80)
    assert simulate(source, strategy="modest", plugins=[Modest]).welfare ** 3 == pytest.approx(80 * 30 * 40)


@pytest.mark.parametrize("activation", ["uniform", "async"])
def test_large_tables_leave_no_gift_or_swap(activation):
    settings = {"agents": 30, "options": {"goods": 600}, "rules": {"activation": activation}}
    result = simulate(**settings)
    users = {name: Standing(allocation=goods) for name, goods in result.allocation.items()}
    ending = Ending(status=result.status, welfare=None, reference=None, users=users, nodes={})
    scenario = sources.load(mechanism="barter", **settings).scenario
    assert result.status == "converged"
    assert [*ECONOMY.audit(scenario, users, True), *ECONOMY.moves_left(scenario, ending)] == []
