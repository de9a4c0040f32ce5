"""Price takers who move all at once, and owners who speak for many."""

import csv

import pytest
from pytest import approx
from rate_problems import generated, linear, link, network, rates, simulate

import haggler
from haggler.collector.store import Store
from haggler.economy.rates.central import ECONOMY
from haggler.launch.catalogue import sources
from haggler.launch.drivers.simulator import Simulator
from haggler.launch.soak.simulated import run_trial
from haggler.launch.soak.trial import Trial
from haggler.protocol.messages import Answer, Ask
from haggler.protocol.rates.together import Offer, Step, Sums


class Tapped(Simulator):
    def __init__(self, source, tap):
        self.tap, scenario = tap, sources.load(source).scenario
        super().__init__(ECONOMY.plan(scenario), ECONOMY.slices(scenario), Store(None, writer=True))
        assert self.run()

    def post(self, sender, recipient, message):
        super().post(sender, recipient, self.tap(sender, recipient, message) or message)


def owned(scenario, users=("ann", "bob"), links=("east", "west", None)):
    for key, names in (("users", users), ("links", links)):
        scenario[key] = [party | {"owner": names[i % len(names)]} for i, party in enumerate(scenario[key])]
    return scenario


@pytest.mark.parametrize("options", [{"prices": "bpr", "fixed": 0.5, "paths": 0}, {"paths": 3}])
def test_all_at_once_they_end_where_single_moves_do_in_fewer_round_trips(options):
    scenario = generated(4, 12, **options)
    together, single = (simulate(scenario, moves=moves, latency=0.1) for moves in ("together", "single"))
    assert together.details["loads"] == approx(single.details["loads"], rel=1e-4, abs=1e-6)
    assert together.details["virtual_seconds"] < single.details["virtual_seconds"]


def test_the_leader_hears_nothing_from_a_user_but_as_one_of_its_links():
    heard = []
    users = [linear("near", 2, ["lead"]), linear("far", 3, ["l"]), linear("farther", 4, ["l"])]
    Tapped(network([link("lead"), link("l")], users), lambda *sent: heard.append(sent))
    from_far = [message for sender, recipient, message in heard if (sender, recipient) == ("far", "lead")]
    assert from_far and all(type(message) is Answer for message in from_far)
    assert all(message.body == Sums() for message in from_far if isinstance(message.body, Sums))
    assert any(
        isinstance(m, Ask) and isinstance(m.body, Offer) for s, r, m in heard if (s, r) == ("far", "l")
    )


def test_a_user_that_spoils_every_step_is_left_out_and_the_rest_settle():
    steps = set()

    def tap(sender, recipient, message):
        if recipient == "spoiler" and isinstance(message, Ask) and isinstance(message.body, Step):
            steps.add(message.id)
        return (
            Answer(message.id)
            if sender == "spoiler" and isinstance(message, Answer) and message.id in steps
            else None
        )

    users = [{"name": name, "wants": 5, "paths": [["l"]]} for name in ("honest", "spoiler")]
    store = Tapped(network([{"name": "l", "capacity": 4}], users), tap).store
    assert store.progress().state == "converged"
    assert store.state(store.cut().stamp.number)["honest"].load == approx(4)


def test_a_leader_is_not_dropped_for_a_turn_of_many_slow_round_trips():
    class Slow(Tapped):
        def post(self, sender, recipient, message):
            # Sixteen steps then take minutes, while all time-outs stay as they are live.
            self.schedule(self.now + 1.5, recipient, sender, message)

    store = Slow(generated(1, 3, problem="capacities", junctions=3), None).store
    assert store.progress().seconds > 180
    assert (store.progress().state, store.roster().departed) == ("converged", {})


def test_one_who_anticipates_moves_alone_among_price_takers():
    # The taker fills the link up to a price of 2, and the other sends until 3 = 2 + its rate.
    result = simulate(
        network([link("l")], [linear("taker", 2), linear("cournot", 3, strategy="anticipating")])
    )
    assert rates(result) == approx({"taker": 1, "cournot": 1}, rel=1e-5)


@pytest.mark.parametrize("options", [{"problem": "capacities"}, {"prices": "bpr", "fixed": 0.5, "paths": 0}])
def test_owners_end_where_separate_parties_do_and_each_party_is_listed(options, tmp_path):
    apart = simulate(generated(5, 6, **options))
    result = haggler.run(owned(generated(5, 6, **options)), simulate=True, out=tmp_path)
    assert list(result.agents) == list(apart.agents) and result.welfare == approx(apart.welfare)
    assert rates(result) == approx(rates(apart), rel=1e-4)
    for key in ("paid", "utility"):
        assert [a[key] for a in result.agents.values()] == approx(
            [a[key] for a in apart.agents.values()], abs=1e-3
        )
    assert (result.agents["u1"]["owner"], result.agents["l2"]["owner"]) == ("ann", "west")
    rows = csv.DictReader((tmp_path / "links.csv").read_text("utf-8-sig").splitlines())
    assert {row["link"]: float(row["flow"]) for row in rows} == result.details["loads"]


def test_live_an_owner_is_one_process_and_ends_as_in_the_simulator():
    # One owner has users and links, and one has a party's name.
    scenario = owned(generated(1, 4, problem="capacities", junctions=3), ["op"], ["op", "u1"])
    live = haggler.run(scenario)
    assert (live.status, live.allocation) == ("converged", simulate(scenario).allocation)
    assert {agent["owner"] for agent in live.agents.values()} == {"op", "op (links)", "u1 (links)"}
    assert len({agent["pid"] for agent in live.agents.values()}) == 3


def test_beyond_a_thousand_parties_a_run_is_split_among_owners_and_says_so():
    def crowd(count):
        users = [{"name": f"u{i}", "wants": 1 + i % 2, "paths": [["l"]]} for i in range(count)]
        return sources.load(network([{"name": "l", "capacity": 1250}], users)).scenario

    assert len(ECONOMY.plan(crowd(999)).roster) == 1000
    result = simulate(crowd(1000))
    assert len({agent["owner"] for agent in result.agents.values()}) == 5
    assert list(rates(result).values()) == approx([1, 1.5] * 500, rel=1e-6)
    assert any("`rules.owners=0`" in remark for remark in result.details["remarks"])


def test_a_single_move_that_a_leaders_deal_has_overtaken_is_given_up():
    # Under async, a user of this trial is still in its first turn when the others seal a step.
    trial = Trial("rates", 3043)
    assert any(link.owner for link in trial.scenario("async").links)
    assert not run_trial(trial).failure


def test_an_owner_has_one_strategy():
    users = [linear("a", 1, owner="op"), linear("b", 1, owner="op", strategy="anticipating")]
    with pytest.raises(haggler.InputError, match=r'users\[1\].strategy: an owner has one strategy, and "a"'):
        simulate(network([link("l")], users))
