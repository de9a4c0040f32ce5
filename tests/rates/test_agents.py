"""How the agents of `rates` behave: live, under crashes and departures, and with plug-ins."""

import pytest
from overhearing import Overheard, printed_transcript
from pytest import approx
from rate_problems import generated, linear, link, network, rates

import haggler
from haggler.economy.rates.central import ECONOMY
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.messages import BROKER, LAUNCHER, Drop
from haggler.protocol.rates import Carry

PLUGIN = """
from haggler.strategies import RatesNode, RatesUser

class Shading(RatesUser):
    name = "shading"
    def value(self, marginal_utility, rate):
        return marginal_utility / 2

class Wary(RatesUser):
    name = "wary"
    def anticipation(self, usual):
        return 0.5

class Doubling(RatesNode):
    name = "doubling"
    def price(self, marginal_cost, load):
        return 2 * marginal_cost
"""

# Three roads side by side. The first keeps the board.
ROADS = network(
    [link(name, ends="ab") for name in ("first", "second", "third")],
    [{"name": name, "traffic": 3, "source": "a", "target": "b"} for name in ("u", "v")],
)


def final_loads(run):
    assert run.run(1_000_000) and run.store.progress().state == "converged"
    return {name: snapshot.load for name, snapshot in run.store.state(run.store.cut().stamp.number).items()}


@pytest.mark.parametrize(("strategy", "paths"), [("taking", 0), ("anticipating", 2)])
def test_a_live_run_ends_where_the_simulated_one_does(strategy, paths):
    scenario = generated(2, users=4, paths=paths, prices="bpr", fixed=0.3)
    rules = {"reference_seconds": 0, "tolerance": 1e-4}
    live, simulated = (
        haggler.run(scenario, strategy=strategy, rules=rules, simulate=s) for s in (False, True)
    )
    assert live.status == "converged"
    assert (live.allocation, live.rounds, live.deals) == (
        simulated.allocation,
        simulated.rounds,
        simulated.deals,
    )


def test_a_live_run_without_rounds_finds_braess_equilibrium():
    result = haggler.run("braess", rules={"activation": "async", "reference_seconds": 0})
    assert (result.status, result.details["total_travel_time"]) == ("converged", approx(552))


@pytest.mark.parametrize("activation", ["uniform", "async"])
@pytest.mark.parametrize("steps", [60, 100, 140, 180])
@pytest.mark.parametrize(
    ("victim", "loads"),
    [
        ("first", {"second": 3, "third": 3, "u": 3, "v": 3}),
        ("u", {"first": 1, "second": 1, "third": 1, "v": 3}),
    ],
)
def test_the_others_settle_anew_when_the_boards_keeper_or_a_user_is_lost(victim, loads, steps, activation):
    run = Overheard(ROADS, rules={"activation": activation})
    assert not run.run(steps)
    run.crash(victim)
    run.deliver(BROKER, LAUNCHER, Drop(victim, "it is gone"))
    assert {name: load for name, load in final_loads(run).items() if name != victim} == approx(loads)


@pytest.mark.parametrize("activation", ["uniform", "async"])
@pytest.mark.parametrize("steps", [60, 100, 140, 180])
def test_a_keeper_that_restarts_without_its_board_publishes_again(steps, activation):
    run = Overheard(ROADS, rules={"activation": activation})
    assert not run.run(steps)
    run.crash("first")
    run.start("first")
    assert final_loads(run) == approx({"first": 2, "second": 2, "third": 2, "u": 3, "v": 3})


def test_a_user_that_finds_its_path_talks_only_to_the_keeper_and_the_links_on_it():
    links = [link(f"l{index}", 1, 10 * abs(index - 5), "ab") for index in range(10)]
    run = Overheard(network(links, ROADS["users"][:1]))
    final_loads(run)
    assert {recipient for sender, recipient, _ in run.said if sender == "u"} == {"l0", "l5"}


def test_a_link_refuses_less_than_its_price():
    scenario = sources.load(network([link("l", 1, 2)], [linear("u", 5)])).scenario
    negotiator = mechanisms.negotiator_for(ECONOMY.slices(scenario)[-1])
    assert negotiator.consider("u", Carry(rate=1, price=1.9)) is None
    assert negotiator.consider("u", Carry(rate=1, price=3)).holdings.received == 3


@pytest.mark.parametrize(
    ("user", "node", "rate", "price", "utilities"),
    [
        # One user of value 3 on a link whose marginal cost is its load.
        (None, None, 3, 3, (0, 4.5)),
        ("shading", None, 1.5, 1.5, (2.25, 1.125)),
        ("wary", None, 2, 2, (2, 2)),
        (None, "doubling", 1.5, 3, (0, 3.375)),
    ],
)
def test_plug_ins_steer_users_and_links(tmp_path, user, node, rate, price, utilities):
    (tmp_path / "mine.py").write_text(PLUGIN)
    scenario = network([{**link("l"), "strategy": node}], [linear("u", 3, strategy=user)])
    result = haggler.run(scenario, simulate=True, plugins=[tmp_path / "mine.py"])
    assert (rates(result)["u"], result.details["prices"]["l"]) == approx((rate, price))
    assert (result.agents["u"]["utility"], result.agents["l"]["utility"]) == approx(utilities, abs=1e-5)


def test_the_transcript_in_the_manual_is_what_the_agents_say():
    run = Overheard(network([link("l")], [linear("u", 3)], strategy="anticipating"))
    assert run.transcript("u") == printed_transcript("rates.md")
