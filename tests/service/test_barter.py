from collections import Counter
from itertools import chain
from random import Random

import pytest
from barter_problems import every_assignment, keeps_limits, problem, remarks, reviewers, simulate
from service.standing import Standing

from haggler import InputError
from haggler.launch.catalogue import sources
from haggler.launch.service import figures

QUICK = {"reference_seconds": 0}


def held(market):
    return {name: sorted(goods) for name, goods in market.result().allocation.items()}


def stock(market):
    result = market.result()
    return Counter(chain(*result.allocation.values())) + Counter(result.details["unplaced"])


def test_goods_follow_changed_values():
    market = Standing(problem([[9, 1], [1, 9]]))
    market.change({"a0": {"values": [1, 9]}, "a1": {"values": {"g0": 9, "g1": 1}}})
    assert held(market) == {"a0": ["g1"], "a1": ["g0"]}


@pytest.mark.parametrize("strategy", ["rotation", "swap"])
@pytest.mark.parametrize("acceptance", ["social", "rational"])
def test_a_leaver_hands_its_goods_to_those_who_stay(strategy, acceptance):
    source = problem([[9, 1, 0, 5], [1, 9, 0, 0], [0, 0, 9, 9]], [[0], [1], [2, 3]], strategy=strategy)
    market = Standing(source, rules={"acceptance": acceptance}).leave("a2")
    assert held(market) == {"a0": ["g0", "g3"], "a1": ["g1", "g2"]}
    market.join("a2", values=[0, 0, 9, 9], holds=["g0"])
    assert stock(market) == Counter(source["goods"])
    assert 'What the entry of "a2" says it holds is not used' in market.remarks[-1]


def test_the_last_user_takes_the_goods_along_and_brings_them_back():
    market = Standing(problem([[1, 2], [2, 1]])).leave("a0", "a1")
    market.join("a0", values=[1, 2]).join("a1", values=[2, 1])
    assert held(market) == {"a0": ["g1"], "a1": ["g0"]}


def test_a_newcomer_brings_only_goods_that_are_not_there_yet():
    market = Standing(problem([[5, 1, 9], [1, 5, 0]], absent=["g2"], contacts=[["a0", "a1"]]))
    market.join("cy", values={"g0": 8, "g2": 1, "kite": 1}, holds=["g0", "g2", "kite"])
    assert held(market) == {"a0": ["g2"], "a1": ["g1"], "cy": ["g0", "kite"]}
    assert market.remarks == [
        '"cy" does not bring "g0": the market has that already.',
        'The goods now end with "kite"; a missing value counts as zero.',
        '"cy" has every user as a contact.',
    ]


@pytest.mark.parametrize("keys", [{}, {"copies": 2}, {"contacts": "ring"}])
def test_nothing_is_dealt_out_again_when_a_departed_user_is_forgotten(monkeypatch, keys):
    monkeypatch.setattr(figures, "KEPT_ABSENT", 0)
    market = Standing(problem([[1, 2, 3, 4]] * 3, **keys))
    goods = stock(market)
    for number in range(5):
        market.join(f"a{number + 3}", values=[4, 3, 2, 1]).leave(f"a{number}")
        assert stock(market) == goods
    assert len(market.figures.scenario.users) == 4


def test_changed_limits_are_met_before_anything_is_shown():
    source = reviewers(6, 8, 1, range(1, 10))
    market = Standing(source)
    first, second = source["users"][:2]
    first |= {"conflicts": held(market)["r0"][:2], "min_goods": 0, "max_goods": 2}
    second |= {"min_goods": 6, "max_goods": 6}
    market.change({"r0": first, "r1": second})
    assert all(
        keeps_limits(source, view.result(None, "simulated", 0).allocation)
        for view in market.views
        if view.epoch
    )


def test_limits_that_cannot_be_kept_are_refused():
    market = Standing(problem([[1, 2]] * 2, copies=2))
    with pytest.raises(InputError, match='"g0" needs 2 holders'):
        market.patch("a0", conflicts=["g0"])
    with pytest.raises(InputError, match='"a0" needs 3 goods'):
        market.patch("a0", min_goods=3)


def test_limits_are_judged_among_those_present():
    market = Standing(problem([[1, 2, 3]] * 3)).patch("a0", min_goods=2)
    with pytest.raises(InputError, match='"a1": no assignment keeps the limits'):
        market.patch("a1", min_goods=2)
    market.leave("a0").patch("a1", min_goods=2, max_goods=2)
    with pytest.raises(InputError, match='"a2": no assignment keeps the limits'):
        market.patch("a2", max_goods=0)
    assert not market.remarks and len(held(market)["a1"]) == 2


def test_papers_that_nobody_can_take_wait_for_a_reviewer():
    source = problem([[1, 2]] * 2, copies=2)
    source["users"][1]["min_goods"] = 2
    market = Standing(source).leave("a1")
    assert (market.result().status, market.result().details["unplaced"]) == ("converged", {"g0": 1, "g1": 1})
    assert "Not every limit is met" in remarks(market.result())
    market.join("cy", values=[1, 1], min_goods=2)
    assert held(market) == {"a0": ["g0", "g1"], "cy": ["g0", "g1"]}


def test_when_a_reviewer_drops_out_as_few_papers_as_possible_move():
    needed = set()
    for seed in range(25):
        random = Random(seed)
        source = problem([random.choices(range(1, 10), k=4) for _ in range(5)], copies=2)
        for user in source["users"]:
            user |= {"max_goods": 2, "conflicts": random.sample(source["goods"], 1)}
        others = list(every_assignment(source | {"users": source["users"][1:]}))
        if not others:
            continue
        market = Standing(source)
        before = held(market)
        after = held(market.leave("a0"))
        moves = [sum(len(set(before[name]) - set(one[name])) for name in one) for one in (after, *others)]
        assert after in others
        assert moves[0] == min(moves[1:])
        needed.add(moves[0])
    assert needed >= {0, 1}


def test_with_reshuffle_or_after_the_next_change_the_rest_trade_again():
    source = reviewers(8, 12, 1, range(1, 101))
    market = Standing(source).leave("r0")
    calm, best = market.result().welfare, market.fresh(rules=QUICK).welfare
    assert calm < best
    assert Standing(source, rules={"reshuffle": True}).leave("r0").result().welfare == pytest.approx(best)
    assert market.patch("r1", min_goods=3).result().welfare == pytest.approx(best)


def random_changes(source, changes, seed):
    """The settled welfare as a share of a fresh run's, after each change."""
    random, market = Random(seed), Standing(source)
    goods, limited = stock(market), market.figures.scenario.limited
    first = sources.to_plain(market.figures.scenario)["users"]
    for _ in range(changes):
        entry = random.choice(first)
        name, values = entry["name"], random.choices(range(1, 101), k=len(entry["values"]))
        if name in market.figures.absent:
            market.join(name, **{key: entry[key] for key in entry if key.endswith("_goods")}, values=values)
        elif random.random() < 0.2 and len(market.figures.absent) < (1 if limited else 3):
            market.leave(name)
        elif limited and random.random() < 0.5:
            # Few reviewers share a conflict, so that the limits can be kept.
            conflict = random.choice(sorted(goods)[first.index(entry) :][:2])
            market.patch(name, conflicts=[conflict], weight=random.choice([1, 2]))
        else:
            market.patch(name, values=values)
        assert (market.view.status, stock(market)) == ("converged", goods)
        # The market's scenario may have the goods where they are now, which would be no fresh start.
        figures = sources.to_plain(market.view.scenario) | {"standing": False}
        figures["users"] = [user | {"holds": None, "spare": {}} for user in figures["users"]]
        yield market.result().welfare / simulate(figures).welfare


MARKETS = {
    "plain": sources.load(mechanism="barter", agents=6).scenario,
    "reviewers": reviewers(8, 12, 1, range(1, 101)) | {"rules": {"reshuffle": True}},
}


@pytest.mark.parametrize(
    "changes", [4, pytest.param(200, marks=[pytest.mark.slow, pytest.mark.timeout(3600)])]
)
@pytest.mark.parametrize("kind", MARKETS)
def test_after_each_change_the_market_is_as_good_as_a_fresh_run(kind, changes):
    shares = list(random_changes(MARKETS[kind], changes, 0))
    print(f"\n{kind}: {sum(shares) / changes:.5f} of a fresh run on average, {min(shares):.5f} at worst")
    print(f"{sum(s < 0.99999 for s in shares)} below it, and {sum(s > 1.00001 for s in shares)} above")
    assert min(shares) >= 0.99999
