import itertools
import math
import statistics
from collections import Counter

import pytest
from barter_problems import OBJECTIVES, owners_of, problem, rank, remarks, simulate, states, tables, utilities
from hypothesis import given, settings
from hypothesis import strategies as st
from overhearing import Overheard
from service.standing import Standing

import haggler
from haggler.launch.run.final_state import read_final_state
from haggler.protocol.barter import Exchange, Meet, Showing, Wishes
from haggler.protocol.messages import Answer, Ask

DISCREET = {"discreet": True}


def overheard_shares(run):
    """What each user was shown, from the messages alone."""
    run.states()
    asked, seen = {}, {name: set() for name in run.slices}
    for sender, recipient, message in run.said:
        if isinstance(message, Ask):
            asked[sender, message.id] = message.body
        elif isinstance(message, Answer) and isinstance(message.body, Showing):
            goods = message.body.goods + asked[recipient, message.id].goods
            seen[recipient].update((sender, good) for good in goods)
        elif isinstance(message, Answer) and isinstance(message.body, Wishes):
            seen[recipient].update((sender, good) for w in message.body.wishes for good in (w.takes, w.gives))
    values = (len(seen) - 1) * len(run.slices["a1"].private.values)
    return {name: sum(good is not None for _, good in pairs) / values for name, pairs in seen.items()}


@pytest.mark.parametrize(
    "chosen", [{"rules": {"long_chains": False, "guests": 3}}, {"strategy": "swap"}, {"rules": DISCREET}]
)
def test_the_result_counts_the_values_that_were_really_shown(chosen):
    shares = overheard_shares(Overheard(mechanism="barter", agents=8, **chosen))
    seen = simulate(agents=8, **chosen).details["seen"]
    assert seen["users"] == shares
    assert (seen["mean"], seen["max"]) == (
        pytest.approx(statistics.fmean(shares.values())),
        max(shares.values()),
    )


def test_what_is_shown_without_any_deal_counts_too():
    result = simulate(problem([[9, 1], [1, 9]], [[0], [1]]))
    assert (result.deals, result.details["seen"]["users"]) == (0, {"a0": 1, "a1": 1})
    assert "A user saw 100% of the others' values on average." in remarks(result)


def test_a_search_for_chains_shows_values_of_users_beyond_the_leaders_contacts():
    source = problem([[3, 1, 2], [1, 3, 2], [1, 2, 3]], copies=2, contacts=[["a0", "a1"], ["a1", "a2"]])
    assert simulate(source).details["seen"]["users"]["a0"] > 1 / 2


def test_crashes_leave_the_count_as_of_the_last_deal_at_least():
    run = Overheard(mechanism="barter", agents=4, rules=DISCREET)
    run.run()
    journalled = {name: run.journals[name][-1].holdings.seen for name in run.slices}
    run.start_all()
    run.run()
    users = read_final_state(run.store, run.plan, run.slices, list).ending().users
    assert {name: user.extra["seen"] for name, user in users.items()} == journalled
    assert all(journalled.values())
    run.store.close()


@settings(max_examples=100)
@given(
    tables(5, 8),
    st.sampled_from(OBJECTIVES),
    st.sampled_from(["social", "rational"]),
    st.sampled_from(["uniform", "round-robin", "async"]),
)
def test_discreet_pairs_gain_in_each_deal_leave_none_and_state_only_gains(
    values, objective, acceptance, rule
):
    rules = DISCREET | {"objective": objective, "acceptance": acceptance, "activation": rule}
    run = Overheard(problem(values), rules=rules)
    run.run()
    assert run.store.progress().state == "converged"
    history = [owners_of(state) for state in states(run)]

    def better(after, before, pair):
        old, new = ([utilities(values, owners)[user] for user in pair] for owners in (before, after))
        if acceptance == "rational":
            return all(now > then for then, now in zip(old, new, strict=True))
        return (
            sorted(new) > sorted(old)
            if objective == "egalitarian"
            else rank(objective, new) > rank(objective, old)
        )

    for before, after in itertools.pairwise(history):
        pair = {user for owners in zip(before, after, strict=True) if len({*owners}) > 1 for user in owners}
        assert len(pair) == 2
        assert better(after, before, pair)
    last = history[-1]
    for (good, giver), taker in itertools.product(enumerate(last), range(len(values))):
        for back in [None, *(other for other, owner in enumerate(last) if owner == taker)] * (giver != taker):
            moved = [{good: taker, back: giver}.get(other, owner) for other, owner in enumerate(last)]
            assert not better(moved, last, (giver, taker))
    for _, _, message in run.said:
        body = getattr(message, "body", None) or message.terms
        assert type(body) in (Meet, Wishes, Exchange)
        if isinstance(body, Wishes):
            assert body.utility == 0 or (objective, acceptance) == ("egalitarian", "social")
            assert all((wish.gain > 0) == (acceptance == "social") for wish in body.wishes)


def test_a_discreet_user_shows_nothing_to_any_other_question():
    run = Overheard(problem([[1, 2], [3, 4]], [[0], [1]]), rules=DISCREET)
    user = run.machines["a1"].negotiator
    for criterion, roll in itertools.product(("social nash", user.rules), (None, "near")):
        assert user.answer("a0", Meet(criterion, ("g0",), limits=True, roll=roll)) is None
    wishes = user.answer("a0", Meet(user.rules, ("g0",), wishes=("gift", 0, 9))).wishes
    assert [(wish.takes, wish.gives, wish.gain) for wish in wishes] == [
        ("g0", None, pytest.approx(math.log(7 / 4)))
    ]
    run.store.close()


def test_discreet_users_bear_with_bundles_that_change_while_they_talk():
    for seed in range(5):
        rules = DISCREET | {"activation": "async"}
        assert simulate(agents=6, seed=seed, options={"goods": 40}, rules=rules).status == "converged"


def test_limits_cannot_be_met_discreetly():
    with pytest.raises(haggler.InputError, match=r"rules\.discreet.*search in a group"):
        simulate(problem([[1], [2]], copies=2), rules=DISCREET)


@pytest.mark.parametrize("acceptance", ["social", "rational"])
def test_in_a_discreet_standing_market_leavers_hand_on_their_goods(acceptance):
    source = problem([[9, 1, 0, 5], [1, 9, 0, 0], [0, 0, 9, 9], [1] * 4], [[0], [1], [2], [3]])
    result = Standing(source, rules=DISCREET | {"acceptance": acceptance}).leave("a2", "a3").result()
    assert Counter(itertools.chain(*result.allocation.values())) == Counter(source["goods"])
    assert (result.details["seen"]["max"] > 0) == (acceptance == "social")


@pytest.mark.parametrize(
    ("users", "goods", "runs"),
    [
        (10, 30, 3),
        *(pytest.param(*size, marks=pytest.mark.slow) for size in [(5, 15, 20), (10, 30, 20), (50, 250, 3)]),
    ],
)
def test_discreet_users_see_under_half_as_much_and_keep_98_percent_of_the_welfare(users, goods, runs):
    figures = []
    for rules in ({}, DISCREET, {"guests": 1}):
        results = [
            simulate(agents=users, seed=seed, options={"goods": goods}, rules=rules) for seed in range(runs)
        ]
        figures.append([(r.welfare, r.details["seen"]["mean"], r.messages) for r in results])
        kept = [now[0] / default[0] for now, default in zip(figures[-1], figures[0], strict=True)]
        _, seen, messages = map(statistics.fmean, zip(*figures[-1], strict=True))
        print(f"\n{users} × {goods} {rules}: {statistics.fmean(kept):.4f}, at worst {min(kept):.4f}")
        print(f"{seen:.3f} seen, in {messages:.0f} messages")
        if rules == DISCREET:
            assert statistics.fmean(kept) >= 0.98
            assert seen < statistics.fmean(default[1] for default in figures[0]) / 2
