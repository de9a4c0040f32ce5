"""Nothing that an agent or the broker is given comes from another party's private figures."""

import pytest
from overhearing import Overheard

import haggler
from haggler.launch.catalogue import mechanisms, sources
from haggler.launch.service.figures import Edits, Figures

GROUPS = ("users", "nodes", "links")
# What docs/deployment.md says that all must agree on, in an entry.
SHARED = {"users": ("name", "owner", "holds", "spare"), "nodes": ("name", "owner")}
SHARED["links"] = ("name", "owner", "source", "target")
STRATEGIES = [(m, strategy) for m in mechanisms.BUILT_IN for strategy in mechanisms.economy_of(m).strategies]
EXAMPLES = ["trap", "western-europe", "uplink", "rate-limit", "telescope", "braess", "cournot", "reviewers"]


def scaled(value):
    if isinstance(value, dict):
        return {key: item if key in ("exponent", "power") else scaled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [scaled(item) for item in value]
    return value * 0.7 if isinstance(value, float) else value


def made_up(scenario, but=None, **more):
    """Every other party has the first one's entry, with other numbers; and the users have `more`."""
    plain = sources.to_plain(scenario)
    for group in filter(plain.__contains__, GROUPS):
        model = {key: value for key, value in scaled(plain[group][0]).items() if key not in SHARED[group]}
        model |= more if group == "users" else {}
        plain[group] = [
            entry if but in (entry["name"], entry.get("owner", "")) else model | shared(entry, group)
            for entry in plain[group]
        ]
    assert plain != sources.to_plain(scenario)
    return plain


def shared(entry, group):
    return {key: entry[key] for key in SHARED[group] if key in entry}


def slices_of(scenario):
    return {slice.name: slice for slice in mechanisms.economy_of(scenario.mechanism).slices(scenario)}


def own_slices(scenario, **more):
    """Each agent's slice, made from a scenario in which only its own entry is true."""
    return {
        name: slices_of(sources.load(made_up(scenario, name, **more)).scenario)[name]
        for name in slices_of(scenario)
    }


def generated(mechanism, strategy, **settings):
    return sources.load(mechanism=mechanism, strategy=strategy, agents=5, seed=3, **settings).scenario


@pytest.mark.parametrize(("mechanism", "strategy"), STRATEGIES)
def test_a_slice_is_the_same_whatever_the_others_figures_and_strategies(mechanism, strategy):
    scenario = generated(mechanism, strategy)
    assert own_slices(scenario) == slices_of(scenario)
    if mechanism not in ("share", "auction"):
        # In those two, the node's strategy is everyone's.
        for other in mechanisms.economy_of(mechanism).strategies:
            assert own_slices(scenario, strategy=other) == slices_of(scenario)


@pytest.mark.parametrize("example", EXAMPLES)
def test_so_is_each_slice_of_the_bundled_examples(example):
    scenario = sources.load(example).scenario
    assert own_slices(scenario) == slices_of(scenario)


@pytest.mark.parametrize("long_chains", [True, False])
def test_in_barter_neither_a_slice_nor_the_search_depends_on_the_others_limits(long_chains):
    scenario = generated("barter", "rotation", rules={"long_chains": long_chains})
    limits = {"min_goods": 1, "max_goods": 9, "weight": 2}
    assert own_slices(scenario, **limits) == slices_of(scenario)
    plan = mechanisms.economy_of("barter").plan
    assert plan(sources.load(made_up(scenario, **limits)).scenario).depths == plan(scenario).depths


@pytest.mark.parametrize(("mechanism", "strategy"), STRATEGIES)
def test_in_a_standing_market_a_change_alters_only_that_partys_slice(mechanism, strategy):
    before = Figures(0, generated(mechanism, strategy), (), 0.0)
    plain = made_up(before.scenario)
    for entry in (entry for group in GROUPS for entry in plain.get(group, ())):
        name = entry["name"]
        blank = dict.fromkeys(before.party(name).__struct_fields__)
        after = before.changed(Edits({name: blank | entry}), lambda _: None)
        assert [agent for agent, slice in after.slices.items() if slice != before.slices[agent]] == [name]


@pytest.mark.parametrize(("mechanism", "strategy"), STRATEGIES)
def test_a_run_in_which_nobody_knows_anothers_figures_is_the_same_deal_for_deal(mechanism, strategy):
    scenario = generated(mechanism, strategy, rules={"max_rounds": 20})
    apart = Overheard(made_up(scenario), slices=own_slices(scenario).values()).states()
    assert apart == Overheard(scenario).states()
    assert len(apart) > 1


@pytest.mark.parametrize("seed", [16, 21, 140])
def test_so_is_one_of_contracts_that_single_moves_leave_far_from_its_optimum(seed):
    scenario = sources.load(mechanism="contracts", seed=seed, options={"values": "tight"}).scenario
    _, apart = Overheard(made_up(scenario), slices=own_slices(scenario).values()).states()[-1]
    alone = haggler.run(scenario, simulate=True, rules={"partners": 0})
    assert (alone.reference["kind"], alone.gap > 0.4) == ("optimum", True)
    assert sum(agent.worth for agent in apart.values()) == pytest.approx(alone.reference["value"])
