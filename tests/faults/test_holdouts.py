"""A party answers in time, and yet keeps the others from settling. Honest ones that look alike stay."""

import itertools
import threading
from collections import defaultdict
from random import Random

import pytest
from msgspec.structs import replace

import haggler
from haggler.agents.negotiator import claim, propose
from haggler.collector.store import Store
from haggler.launch.catalogue import sources
from haggler.launch.drivers.simulator import Simulator
from haggler.launch.run.ending import end_run
from haggler.launch.run.final_state import read_final_state
from haggler.launch.run.reference import ReferenceSolver
from haggler.launch.service.figures import Edits, Figures
from haggler.launch.service.simulated import SimulatedMarket
from haggler.protocol import limits
from haggler.protocol import messages as m

LIMIT = 30
RULES = {"fruitless_turns": LIMIT, "reference_seconds": 0}


def claims_a_move(agent):
    honest = agent.turn

    def turn(given):
        yield from honest(given)
        return True

    agent.turn = turn


def claims_everyone(agent):
    def turn(_):
        yield from claim(agent.peers)
        return True

    agent.turn = turn


def deals_with_itself(agent):
    def turn(_):
        yield from claim(())
        return (yield from propose(agent.holdings, {}))

    agent.turn = turn


def refuses(agent):
    agent.consider = lambda *_: None


def offers_nonsense(agent):
    def turn(_):
        names = [name for name in agent.peers if name != agent.name]
        yield from claim(names)
        yield from propose(agent.holdings, dict.fromkeys(names, m.Body()))
        return True

    agent.turn = turn


class Spoilt:
    """The `faults` change the named agents' negotiators, also after a restart or a new slice."""

    faults: dict

    def deliver(self, name, sender, message):
        if name in self.faults and name in self.machines:
            agent = self.machines[name].negotiator
            if not hasattr(agent, "spoilt"):
                agent.spoilt = self.faults[name](agent)
        super().deliver(name, sender, message)


class Run(Spoilt, Simulator):
    def __init__(self, source, faults, settings=None, **rules):
        figures = Figures(0, sources.load(source, **settings or {}, rules=RULES | rules).scenario, (), 0.0)
        self.faults = faults
        slices = [replace(slice, standing=False) for slice in figures.slices.values()]
        super().__init__(replace(figures.plan, epoch=None), slices, Store(None, writer=True))

    def ending(self):
        """The status, and who was dropped for what."""
        assert self.run(until=3600)
        final = read_final_state(self.store, self.plan, self.slices, lambda s: self.journals[s.name])
        self.result = end_run(
            final, None, ReferenceSolver(inline=True), threading.Event(), "simulated", vouched=False
        )
        return self.result.status, self.result.details.get("departed", {})


@pytest.mark.parametrize("activation", ["uniform", "async", "round-robin"])
@pytest.mark.parametrize(
    ("source", "name", "fault", "reason"),
    [
        *(
            (source, name, fault, "alone claimed a move")
            for source, name in [("trap", "u1"), ("cournot", "keen"), ("three-objectives", "a1")]
            for fault in (claims_a_move, claims_everyone, deals_with_itself)
        ),
        ("trap", "c", claims_everyone, "alone claimed a move"),
        ("trap", "c", refuses, "refused 30 of 30"),
        ("trap", "u1", offers_nonsense, "several neighbours refused"),
        ("cournot", "link", refuses, "refused 30 of 30"),
        ("three-objectives", "a2", refuses, "refused 30 of 30"),
        ("uplink", "cafe", refuses, "refused 30 of 30"),
        ("telescope", "comets", refuses, "refused 30 of 30"),
    ],
)
def test_a_holdout_is_set_aside_and_the_rest_settle(source, name, fault, reason, activation):
    status, departed = Run(source, {name: fault}, activation=activation).ending()
    assert (status, list(departed)) == ("converged", [name])
    assert reason in departed[name]


def test_a_user_that_refuses_the_deals_which_a_link_leads_goes_and_the_link_stays():
    status, departed = Run("braess", {"drivers": refuses}, moves="together").ending()
    assert (status, list(departed)) == ("converged", ["drivers"])


def test_users_whose_cheapest_node_refuses_them_end_on_the_other_path():
    run = Run("trap", {"c": refuses})
    run.ending()
    # Both on b and d: 20 − 3·√6 − 6.
    assert run.result.welfare == pytest.approx(20 - 3 * 6**0.5 - 6)


def test_a_node_that_claims_a_move_is_no_longer_believed_and_stays():
    run = Run("trap", {"c": claims_a_move})
    assert run.ending() == ("converged", {})
    assert run.result.details["rejected"]["empty move"] > 0
    assert run.result.welfare == pytest.approx(20 - 3 * 6**0.5 - 6)


@pytest.mark.parametrize("rule", [{"fruitless_turns": 0}, {"tolerance": 0}])
def test_nobody_is_set_aside_if_the_rule_is_off_or_all_rounds_are_to_be_run(rule):
    assert Run("trap", {"u1": claims_a_move, "c": refuses}, max_rounds=3 * LIMIT, **rule).ending() == (
        "limit",
        {},
    )


def test_refusals_with_deals_between_them_are_no_fault():
    def mostly_refuses(agent):
        honest, asked = agent.consider, defaultdict(lambda: itertools.count(1))
        agent.consider = lambda name, terms: None if next(asked[name]) % LIMIT else honest(name, terms)

    assert Run("trap", {"c": mostly_refuses}).ending() == ("converged", {})


def test_a_proposer_that_is_refused_by_one_neighbour_after_another_is_believed_once():
    def frames(agent):
        def turn(_):
            victim = agent.neighbours("node")[:1]
            yield from claim(victim)
            yield from propose(agent.holdings, dict.fromkeys(victim, m.Body()))
            return True

        agent.turn = turn

    status, departed = Run("trap", {"u1": frames}).ending()
    assert (status, set(departed)) == ("converged", {"b", "u1"})


def test_an_agent_that_restarts_too_slowly_to_be_restless_but_in_every_round_is_set_aside():
    run = Run("trap", {}, latency=0.1)
    # The others' turns are too slow to fit between two of its starts.
    run._delay = 0.2
    for step in range(1, 500):
        run.at(step * 0.9, lambda: "u1" in run.machines and run.start("u1"))
    assert run.ending() == ("converged", {"u1": "it kept starting again"})
    assert run.now > limits.RESTART_SECONDS


@pytest.mark.parametrize(
    ("source", "settings", "rules"),
    [
        # A seller that searches for many rounds between its deals.
        ("uplink", {}, {"fruitless_turns": 3}),
        # A paper's strategy that goes round in a circle of deals.
        (
            None,
            {"mechanism": "contracts", "strategy": "myopic", "agents": 5, "seed": 1},
            {"fruitless_turns": 5},
        ),
        # A search for chains that takes 130 turns.
        (
            None,
            {"mechanism": "barter", "agents": 8, "options": {"goods": 40, "copies": 2, "max_goods": 11}},
            {"objective": "egalitarian", "fruitless_turns": 100},
        ),
    ],
)
def test_honest_agents_that_take_long_stay(source, settings, rules):
    result = haggler.run(source, simulate=True, rules=RULES | rules, **settings)
    assert result.rounds > rules["fruitless_turns"]
    assert "departed" not in result.details


def test_a_link_whose_price_never_stands_still_does_not_cost_the_keeper_of_the_board_its_place():
    def flickers(agent):
        honest, dice = agent._listing, Random(1)
        agent._listing = lambda: replace(
            honest(), quote=replace(honest().quote, price=honest().quote.price * (1 + 1e-12 * dice.random()))
        )

    links = [
        {"name": a + b, "source": a, "target": b, "price": {"kind": "affine", "slope": 1, "base": 1}}
        for a, b in ("ab", "bc", "cb")
    ]
    town = {
        "mechanism": "rates",
        "links": links,
        "users": [{"name": "u", "traffic": 1, "source": "a", "target": "c"}],
    }
    run = Run(town, {"cb": flickers}, moves="single")
    assert run.ending() == ("converged", {})
    assert run.result.details["rejected"]["empty move"] > 0


class Market(Spoilt, SimulatedMarket):
    def __init__(self, source):
        self.figures = Figures(0, sources.load(source, rules=RULES).scenario, (), 0.0)
        self.faults, self.rests = {}, []
        super().__init__(self.figures.plan, Store(None, writer=True), lambda: self.figures, self._published)
        self.settle(threading.Event())

    def _published(self, publication):
        if publication.rests_at == self.figures.epoch:
            assert not publication.faults
            self.rests.append((publication.view.status, set(publication.silent)))

    def rest(self, *expected):
        """Play until it sleeps with this status, and these agents away."""
        self.rests.clear()
        deadline = self.now + 600
        while expected not in self.rests:
            assert self.now < deadline, self.rests
            self.over = False
            self.run(200)


@pytest.mark.parametrize(
    ("source", "name", "fault", "patch"),
    [
        ("trap", "u1", claims_a_move, {"u2": {"traffic": 2}}),
        ("trap", "d", refuses, {"u2": {"traffic": 2}}),
        ("cournot", "keen", claims_everyone, {"link": {"price": {"kind": "affine", "slope": 2, "base": 0}}}),
        ("three-objectives", "a1", deals_with_itself, {"a2": {"values": {"r1": 99}}}),
        # A fall in capacity must be met before anybody negotiates.
        ("uplink", "cafe", refuses, {"uplink": {"capacity": 10}}),
        ("telescope", "comets", refuses, {"telescope": {"capacity": 10}}),
    ],
)
def test_a_standing_market_settles_without_a_holdout_and_takes_it_back_when_it_behaves(
    source, name, fault, patch
):
    market = Market(source)
    market.faults = {name: fault}
    # Slower than the pause after which the holdout is started again.
    market._delay = 0.2
    market.figures = market.figures.changed(Edits(patch, {}, ()), print)
    market.rest("converged", {name})
    market.faults = {}
    market.rest("converged", set())
