"""Small markets for one resource, and their equilibrium by SciPy."""

import math
from fractions import Fraction
from itertools import pairwise

import pytest
from scipy.optimize import brentq

from haggler.launch.catalogue import sources


def demand(name, max_price, exponent=1, **more):
    return {"name": name, "demand": {"kind": "power", "max_price": max_price, "exponent": exponent}, **more}


def linear(name, slope, **more):
    return {"name": name, "utility": {"kind": "linear", "slope": slope}, **more}


def wanting(name, wants, weight=None, **more):
    return {"name": name, "wants": wants, "weight": weight, **more}


def market(*users, mechanism="share", strategy=None, node=None, **rules):
    nodes = [{"name": "link", "capacity": 1, **(node or {})}]
    return {
        "mechanism": mechanism,
        "strategy": strategy,
        "rules": rules,
        "nodes": nodes,
        "users": list(users),
    }


def generated(mechanism, users, seed, **options):
    return sources.to_plain(
        sources.load(mechanism=mechanism, agents=users, seed=seed, options=options).scenario
    )


def _root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000)


def value(utility, amount):
    if utility["kind"] == "log":
        return utility["scale"] * math.log1p(utility["rate"] * amount)
    return utility.get("scale", utility.get("slope")) * amount ** utility.get("exponent", 1)


def _marginal(utility, amount):
    if utility["kind"] == "log":
        return utility["scale"] * utility["rate"] / (1 + utility["rate"] * amount)
    exponent = utility.get("exponent", 1)
    return utility.get("scale", utility.get("slope")) * exponent * amount ** (exponent - 1)


def _wanted(user, capacity, total):
    if "demand" in user:
        return max(0.0, 1 - (total / user["demand"]["max_price"]) ** user["demand"]["exponent"])

    def condition(fraction):
        return _marginal(user["utility"], fraction * capacity) * capacity * (1 - fraction) - total

    return _root(condition, 1e-100, 1) if condition(1e-100) > 0 else 0.0


def nash(scenario):
    """The total bid and each user's fraction, from the first-order conditions."""
    capacity, users = scenario["nodes"][0]["capacity"], scenario["users"]
    total = math.exp(_root(lambda x: sum(_wanted(u, capacity, math.exp(x)) for u in users) - 1, -25, 25))
    return total, {user["name"]: _wanted(user, capacity, total) for user in users}


def max_min(capacity, users):
    """Each user's weighted max-min share, by progressive filling in exact arithmetic."""
    left, shares = Fraction(capacity), {}
    rest = {user["name"]: (Fraction(user["wants"]), Fraction(user.get("weight") or 1)) for user in users}
    while rest:
        level = left / sum(weight for _, weight in rest.values())
        full = [name for name, (wants, weight) in rest.items() if wants <= level * weight]
        if not full:
            return shares | {name: float(level * weight) for name, (_, weight) in rest.items()}
        for name in full:
            wants, _ = rest.pop(name)
            shares[name], left = float(wants), left - wants
    return shares


def fraction_error(scenario, result):
    capacity = scenario["nodes"][0]["capacity"]
    return max(abs(result.allocation[name] / capacity - wanted) for name, wanted in nash(scenario)[1].items())


def change_at_random(standing, random, **options):
    """One change of a standing market with generated figures: any figure, or who is there."""
    mechanism, present = standing.figures.scenario.mechanism, standing.figures.parties
    users = [name for name in present if name != "link"]
    drawn = generated(mechanism, 8, random.getrandbits(31), **options)
    entries = {user["name"]: user for user in drawn["users"]}
    node = {"capacity": drawn["nodes"][0]["capacity"] * 4 ** random.uniform(-1, 1)}
    absent, dice = [name for name in entries if name not in present], random.random()
    if "link" not in present:
        if dice < 0.7 or not users:
            return standing.join("link", "node", **node)
    elif dice < 0.02:
        return standing.leave("link")
    elif dice < 0.2:
        return standing.patch("link", **node)
    elif dice < 0.25:
        return standing.patch(
            "link",
            minimum_bid=10 ** random.uniform(-9, 0) if random.random() < 0.7 else random.uniform(0.1, 1),
        )
    dice = random.random()
    if absent and (dice < 0.25 or not users):
        name = random.choice(absent)
        return standing.change(joining={name: ("user", entries[name])})
    if dice < 0.35:
        return standing.leave(*random.sample(users, random.choice([1, 1, 1, len(users)])))
    chosen = random.sample(users, random.choice([1, 1, len(users)]))
    return standing.change({name: {"demand": None, "utility": None} | entries[name] for name in chosen})


def states_since_the_change(standing):
    """Every state that could have been published at this epoch, as each present agent's snapshot."""
    store, present = standing.simulator.store, standing.figures.parties
    numbers = [point.number for point in store.history(standing.view.progress.since - 1)]
    states = [store.state(numbers[0])]
    for last, number in pairwise(numbers):
        states.append(states[-1] | dict(store.snapshots(last, number)))
    return [{name: state[name] for name in present} for state in states]


def check_the_books(standing):
    """No state since the last change breaks a limit, and the node remembers nobody who has gone."""
    figures = standing.figures
    for state in states_since_the_change(standing):
        assert math.fsum(agent.paid for agent in state.values()) == pytest.approx(0, abs=1e-12)
        if "link" in state:
            assert not list(figures.economy.audit(figures.scenario, state, True))
        else:
            assert not any(user.load or user.paid for user in state.values())
    if "link" in figures.parties:
        own = standing.simulator.machines["link"].negotiator.holdings
        assert {*own.received, *own.allotments} <= figures.parties.keys()
