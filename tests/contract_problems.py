"""Small `contracts` problems, and their welfare worked out from the plain scenario alone."""

import itertools
import math

from hypothesis import strategies as st

import haggler
from haggler.launch.catalogue import sources


def simulate(source=None, **settings):
    rules = {"reference_seconds": 0, **settings.pop("rules", {})}
    return haggler.run(source, simulate=True, rules=rules, **settings)


def table_one(seed, **options):
    return sources.to_plain(sources.load(mechanism="contracts", seed=seed, options=options).scenario)


def power(scale, exponent):
    return {"kind": "power", "scale": scale, "exponent": exponent}


def welfare(scenario, allocation):
    """Minus infinity if a capacity is broken."""
    total = sum(user["value"] for user in scenario["users"] if allocation[user["name"]])
    for node in scenario["nodes"]:
        load = sum(u["traffic"] for u in scenario["users"] if node["name"] in (allocation[u["name"]] or ()))
        if load > node.get("capacity", math.inf):
            return -math.inf
        total -= node["cost"]["scale"] * load ** node["cost"]["exponent"]
    return total


def enumerated_optimum(scenario):
    names = [user["name"] for user in scenario["users"]]
    choices = itertools.product(*([None, *user["paths"]] for user in scenario["users"]))
    return max(welfare(scenario, dict(zip(names, paths, strict=True))) for paths in choices)


def best_single_gain(scenario, allocation):
    moved = (allocation | {u["name"]: path} for u in scenario["users"] for path in [None, *u["paths"]])
    return max(welfare(scenario, other) for other in moved) - welfare(scenario, allocation)


@st.composite
def problems(draw, exponents=(0.5, 0.8, 1, 1.3, 2), capacities=False, disjoint=False, most_users=4):
    count = draw(st.integers(1, most_users))
    nodes = []
    for index in range(3 * count if disjoint else draw(st.integers(2, 5))):
        node = {
            "name": f"n{index}",
            "cost": power(draw(st.integers(1, 20)) / 4, draw(st.sampled_from(exponents))),
        }
        if capacities and draw(st.booleans()):
            node["capacity"] = draw(st.integers(0, 40))
        nodes.append(node)
    users = []
    for index in range(count):
        own = [node["name"] for node in (nodes[3 * index : 3 * index + 3] if disjoint else nodes)]
        path = st.lists(st.sampled_from(own), min_size=1, max_size=3, unique=True)
        users.append(
            {
                "name": f"u{index}",
                "traffic": draw(st.integers(10, 40)) / 2,
                "value": draw(st.integers(0, 40)) * 10.01,
                "paths": draw(st.lists(path, min_size=1, max_size=3)),
            }
        )
    return {"mechanism": "contracts", "seed": draw(st.integers(0, 99)), "nodes": nodes, "users": users}
