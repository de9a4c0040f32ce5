"""The rule `moves = "hops"`: users deal with first links, and links pass quotes and deals on."""

import math
from collections import Counter
from itertools import pairwise

import pytest
from overhearing import Overheard, printed_transcript
from rate_problems import generated, linear, link, network, rates, simulate, solved_welfare

import haggler
from haggler.protocol.messages import BROKER, LAUNCHER, Answer, Drop, Prepare
from haggler.protocol.rates.hops import Hop, PathCarry, PathRequest

HOPS = {"moves": "hops"}
# Paths that part, merge, part again, begin inside each other, and cross two links in both orders.
TANGLE = network(
    [link(name, slope=1 + at % 3, base=at / 10) for at, name in enumerate("abcdefg")],
    [
        linear("u", 9, "acd", "bce", "ace", "cf", "fcg"),
        {"name": "v", "utility": {"kind": "log", "scale": 20, "rate": 1}, "paths": ["gfd", "gbd", "e"]},
    ],
)
for user in TANGLE["users"]:
    user["paths"] = [list(path) for path in user["paths"]]


def paid(result):
    return {name: agent["paid"] for name, agent in result.agents.items()}


@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
@pytest.mark.parametrize("activation", ["uniform", "async"])
def test_tangled_paths_end_where_an_optimiser_says(strategy, activation):
    result = simulate(TANGLE, strategy, activation=activation, reference_seconds=0, **HOPS)
    assert result.welfare == pytest.approx(solved_welfare(TANGLE, strategy == "anticipating"), rel=1e-6)
    assert math.fsum(paid(result).values()) == pytest.approx(0, abs=1e-12)
    assert "rejected" not in result.details


@pytest.mark.parametrize("strategy", ["taking", "anticipating"])
def test_it_ends_at_the_rates_and_bills_of_single_moves(strategy):
    scenario = generated(1, prices="bpr", fixed=0.4)
    hops, single = (simulate(scenario, strategy, moves=m, reference_seconds=0) for m in ("hops", "single"))
    assert rates(hops) == pytest.approx(rates(single), abs=1e-4)
    assert hops.details["loads"] == pytest.approx(single.details["loads"], abs=1e-4)
    assert paid(hops) == pytest.approx(paid(single), abs=1e-4)


def test_users_speak_with_first_links_only_and_links_with_the_next():
    run = Overheard(TANGLE, rules={"tolerance": 1e-3, **HOPS})
    for _, state in run.states():
        assert math.fsum(agent.paid for agent in state.values()) == pytest.approx(0, abs=1e-12)
    steps = {step for u in TANGLE["users"] for path in u["paths"] for step in pairwise([u["name"], *path])}
    assert {(b, a) if isinstance(said, Answer) else (a, b) for a, b, said in run.said} == steps
    terms = Counter((to, said.deal) for _, to, said in run.said if isinstance(said, Prepare))
    assert set(terms.values()) == {1}


def test_a_steep_link_that_paths_share_does_not_slow_the_choice_between_them():
    links = [link("steep", slope=1e6), link("a"), link("b", slope=3)]
    user = {"name": "u", "traffic": 4, "paths": [["a", "steep"], ["b", "steep"]]}
    result = simulate(network(links, [user]), tolerance=1e-12, **HOPS)
    assert result.details["loads"] == pytest.approx({"steep": 4, "a": 3, "b": 1})
    assert result.rounds < 8


def test_each_link_is_paid_its_final_price_though_the_total_has_not_moved():
    """Under most seeds v moves from a to b after u has paid, which leaves the price of u's path as it was."""
    users = [
        {"name": "u", "traffic": 1, "paths": [["a", "b"]]},
        {"name": "v", "traffic": 2, "paths": [["a"], ["b"]]},
    ]
    for seed in range(4):
        result = simulate(network([link("a"), link("b")], users, seed=seed), **HOPS)
        assert paid(result) == pytest.approx({"u": 4, "v": 4, "a": -4, "b": -4})


@pytest.mark.parametrize("lost", "abc")
def test_a_path_is_given_up_on_both_sides_of_a_link_that_goes_and_that_link_stays_paid(lost):
    user = {"name": "u", "traffic": 2, "paths": [["a", "b", "c"], ["d"]]}
    run = Overheard(network([*map(link, "abc"), link("d", base=100)], [user]), rules=HOPS)
    while run.journals["u"][-1].version == 1:
        run.run(1)
    run.deliver(BROKER, LAUNCHER, Drop(lost, "it broke"))
    final = run.states()[-1][1]
    assert {name: final[name].load for name in "abcd" if name != lost} == {
        name: 2 * (name == "d") for name in "abcd" if name != lost
    }
    assert final["u"].paid == pytest.approx(2 * 2 + 2 * 102)


FICKLE = """
import random
from haggler.strategies import RatesNode

class Fickle(RatesNode):
    name = "fickle"
    dice = random.Random(0)
    def price(self, marginal_cost, load):
        return marginal_cost * (1 + 1e-10 * self.dice.random())
"""


def test_payments_add_up_even_if_a_link_never_names_the_same_price_twice(tmp_path):
    (plugin := tmp_path / "mine.py").write_text(FICKLE)
    scenario = TANGLE | {"links": [entry | {"strategy": "fickle"} for entry in TANGLE["links"]]}
    result = haggler.run(scenario, rules={"max_rounds": 3, **HOPS}, plugins=[plugin], simulate=True)
    assert result.deals > 2
    assert math.fsum(paid(result).values()) == pytest.approx(0, abs=1e-12)


def test_a_user_cannot_speak_for_another_and_a_link_needs_the_users_vote():
    run = Overheard(TANGLE, rules={"max_rounds": 1, **HOPS})
    relay = run.machines["e"].negotiator
    run.states()
    legs = ((Hop("e", 1.0),),)
    assert relay.answer("v", PathRequest("u", legs)) is relay.consider("v", PathCarry("u", legs)) is None
    assert relay.answer("a link that has gone", PathRequest("u", legs)) is None
    assert relay.consider("c", PathCarry("u", legs)).needs == ("u",)


@pytest.mark.parametrize(
    ("links", "user", "cause"),
    [
        ([link("l", ends="ab")], {"traffic": 1, "source": "a", "target": "b"}, r"users\[0\].*options.paths"),
        ([link("l") | {"capacity": 1}], linear("u", 1), r"links\[0\].capacity"),
        ([link("l") | {"owner": "west"}], linear("u", 1), r"links\[0\].owner"),
        ([link("l")], linear("u", 1, owner="ann"), r"users\[0\].owner"),
        ([link("l")], {"wants": 1, "paths": [["l"]]}, r"users\[0\].wants"),
    ],
)
def test_what_it_cannot_serve_is_refused(links, user, cause):
    with pytest.raises(haggler.InputError, match=cause) as error:
        simulate(network(links, [user | {"name": "u"}]), **HOPS)
    assert "hops" in str(error.value)


def test_the_manuals_conversation_is_the_real_one():
    scenario = network([link("a"), link("b", slope=2)], [linear("u", 6, ["a", "b"])])
    said = [line.split(" {")[0] for line in Overheard(scenario, rules=HOPS).transcript("a")]
    printed = printed_transcript("latency.md")
    assert [line.split("  ")[0] for line in printed] == said[: len(printed)] != []


def test_a_live_run_ends_as_the_simulated_one():
    rules = {"tolerance": 1e-3, "reference_seconds": 0, **HOPS}
    live = haggler.run(TANGLE, rules=rules | {"latency": 0.1})
    assert (live.status, live.allocation) == ("converged", simulate(TANGLE, **rules).allocation)
    assert "virtual_seconds" not in live.details
    assert any("latency` is not used" in remark for remark in live.details["remarks"])
