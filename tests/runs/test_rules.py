"""The broker's plan owns the run-wide rules."""

import pytest
from msgspec.structs import replace

from haggler.broker.broker import Broker
from haggler.launch.catalogue import mechanisms, sources
from haggler.protocol.limits import Timing
from haggler.protocol.messages import Finish, Hello, Peer


def refusals(source, broker, agents, *, newcomers=False):
    """By agent, when the broker and the agents were given these settings."""
    ours, theirs = (sources.load(source, **settings).scenario for settings in (broker, agents))
    economy = mechanisms.economy_of(ours.mechanism)
    plan = replace(economy.plan(ours), roster=("founder",)) if newcomers else economy.plan(ours)
    machine = Broker(plan, [], Peer("collector", ""), timing=Timing())
    for s in economy.slices(theirs):
        machine.handle(0.0, s.name, Hello(1, s.role, "", s.mechanism, s.strategy, rules=s.rules))
    return {name: message.reason for name, message in machine.effects.sends if isinstance(message, Finish)}


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("source", "settings", "rule"),
    [
        ("trap", {"strategy": "myopic"}, "strategy"),
        ("trap", {"rules": {"evictions": False}}, "evictions"),
        ("braess", {"rules": {"tolls": True}}, "tolls"),
        ("wishes", {"rules": {"objective": "utilitarian"}}, "objective"),
        ("wishes", {"rules": {"acceptance": "rational"}}, "acceptance"),
        ("uplink", {"strategy": "projection"}, "strategy"),
        ("telescope", {"rules": {"forecast_from": 3}}, "forecast_from"),
    ],
)
def test_an_agent_that_disagrees_is_refused_with_the_rule_s_name(source, settings, rule, reverse):
    found = refusals(source, *(({}, settings) if reverse else (settings, {})))
    assert found and all(reason.startswith(f"this run has {rule} = ") for reason in found.values())
    assert refusals(source, settings, settings) == {}


def test_the_limits_are_the_broker_s_alone():
    assert refusals("trap", {"rules": {"max_rounds": 5, "activation": "async", "tolerance": 0}}, {}) == {}


def test_a_newcomer_may_bring_any_strategy_that_the_rounds_can_serve():
    assert refusals("wishes", {}, {"strategy": "swap"}, newcomers=True) == {}
    assert refusals("trap", {"strategy": "myopic"}, {}, newcomers=True) == {}
    assert 'has strategy = "myopic"' in refusals("trap", {}, {"strategy": "myopic"}, newcomers=True)["u1"]
