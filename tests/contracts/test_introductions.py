import math

import pytest
from contract_problems import power, simulate, table_one
from msgspec.structs import replace
from overhearing import Overheard

from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.contracts import JointRequest
from haggler.protocol.messages import Turn

ECONOMY = mechanisms.economy_of("contracts")
BOTH_ON_B = 20 - 3 * math.sqrt(6) - 6


def user(name, traffic, value):
    return {"name": name, "traffic": traffic, "value": value, "paths": [["n"]]}


def full_node(*users, **rules):
    nodes = [{"name": "n", "cost": power(1, 1), "capacity": 10}]
    return {"mechanism": "contracts", "rules": rules, "nodes": nodes, "users": list(users)}


def welfare(run):
    return sum(agent.worth for agent in run.states()[-1][1].values())


def at_depth(run, depth, action):
    """Do something as the first turn of that depth is given."""
    post, waiting = run.post, [action]

    def watching(sender, recipient, message):
        if isinstance(message, Turn) and message.depth == depth and waiting:
            run.at(run.now, waiting.pop())
        post(sender, recipient, message)

    run.post = watching


def test_users_talk_only_to_nodes_and_each_pair_is_tried_from_one_side():
    run = Overheard("trap")
    assert welfare(run) == pytest.approx(BOTH_ON_B)
    assert not [said for said in run.said if {*said[:2]} == {"u1", "u2"}]
    assert {to for _, to, said in run.said if isinstance(getattr(said, "body", 0), JointRequest)} == {"u2"}


@pytest.mark.parametrize("activation", ["uniform", "round-robin", "async"])
@pytest.mark.parametrize("depth", [0, 1, 2])
@pytest.mark.parametrize("traffic", [6, 10])
def test_a_newcomer_buys_out_a_lighter_or_heavier_user_whenever_it_comes(traffic, depth, activation):
    run = Overheard(full_node(user("early", 8, 20), activation=activation))
    if depth == 0:
        run.run(until=0.001)
    [keen, _] = ECONOMY.slices(sources.load(full_node(user("keen", traffic, 50))).scenario)
    run.join(keen) if depth == 0 else at_depth(run, depth, lambda: run.join(keen))
    assert welfare(run) == 50 - traffic


def test_nodes_that_crash_and_forget_their_users_still_introduce_them():
    run = Overheard("trap")
    at_depth(run, 1, lambda: [(run.crash(node), run.start(node)) for node in "bcd"])
    assert welfare(run) == pytest.approx(BOTH_ON_B)


@pytest.mark.parametrize("passive", ["u1", "u2"])
def test_a_user_that_approaches_nobody_is_approached_also_by_heavier_ones(passive):
    slices = ECONOMY.slices(sources.load("trap").scenario)
    slices = [replace(s, private=replace(s.private, partners=0)) if s.name == passive else s for s in slices]
    assert welfare(Overheard("trap", slices=slices)) == pytest.approx(BOTH_ON_B)


@pytest.mark.slow
def test_in_a_crowd_a_few_partners_each_get_most_of_what_all_pairs_would():
    welfare = {}
    for partners in (0, None, 100):
        settings = {"agents": 40, "options": {"values": "tight"}, "rules": {"partners": partners}}
        results = [simulate(mechanism="contracts", seed=seed, **settings) for seed in range(15)]
        welfare[partners] = sum(result.welfare for result in results)
        print(f"partners={partners}: {welfare[partners]:.1f}, {sum(r.messages for r in results)} messages")
    assert welfare[None] - welfare[0] >= 0.95 * (welfare[100] - welfare[0]) > 0


def test_myopic_keeps_the_capacities_under_a_broker_that_knows_of_none():
    for seed in range(4):
        unlimited = table_one(seed) | {"strategy": "myopic", "rules": {"max_rounds": 15}}
        true = unlimited | {"nodes": [node | {"capacity": 25} for node in unlimited["nodes"]]}
        run = Overheard(unlimited, slices=ECONOMY.slices(sources.load(true).scenario))
        assert max(agent.load for _, state in run.states() for agent in state.values()) <= 25
