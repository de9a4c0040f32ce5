"""Small `rates` scenarios, and their solutions by a general-purpose optimiser."""

import numpy as np
from scipy.optimize import minimize

import haggler
from haggler.launch.catalogue import sources


def link(name, slope=1, base=0, ends=None):
    place = {"source": ends[0], "target": ends[1]} if ends else {}
    return {"name": name, "price": {"kind": "affine", "slope": slope, "base": base}, **place}


def linear(name, slope, *paths, **rest):
    return {"name": name, "utility": {"kind": "linear", "slope": slope}, "paths": paths or [["l"]], **rest}


def network(links, users, **rest):
    return {"mechanism": "rates", "links": links, "users": users, **rest}


def generated(seed, users=5, **options):
    return sources.to_plain(
        sources.load(mechanism="rates", agents=users, seed=seed, options=options).scenario
    )


def simulate(source, strategy=None, **rules):
    result = haggler.run(source, strategy=strategy, rules=rules, simulate=True)
    assert result.status == "converged"
    return result


def rates(result):
    return {name: sum(route["rate"] for route in routes) for name, routes in result.allocation.items()}


def _utility(curve, rate):
    """Its value and its derivative."""
    if curve["kind"] == "linear":
        return curve["slope"] * rate, curve["slope"]
    if curve["kind"] == "log":
        inner = 1 + curve["rate"] * rate
        return curve["scale"] * np.log(inner), curve["scale"] * curve["rate"] / inner
    value = curve["scale"] * rate ** curve["exponent"]
    return value, curve["exponent"] * value / rate


def solved_welfare(scenario, nash):
    """The welfare at the optimum, or where the Cournot game's exact potential is greatest.

    For affine prices, given paths and users with utilities.
    """
    links, users = scenario["links"], scenario["users"]
    paths = [(index, path) for index, user in enumerate(users) for path in user["paths"]]
    uses = np.array([[k["name"] in path for _, path in paths] for k in links], float)
    owns = np.array([[owner == index for owner, _ in paths] for index in range(len(users))], float)
    slope, base = (np.array([k["price"][key] for k in links]) for key in ("slope", "base"))
    shared = uses.T @ (slope[:, None] * uses)

    def loss(sent, quadratic):
        values, marginals = np.array(
            [_utility(u["utility"], r) for u, r in zip(users, owns @ sent, strict=True)]
        ).T
        cost = base @ uses @ sent + sent @ quadratic @ sent / 2
        return cost - values.sum(), uses.T @ base + quadratic @ sent - owns.T @ marginals

    found = minimize(
        loss,
        np.ones(len(paths)),
        args=(shared * (1 + nash * owns.T @ owns),),
        jac=True,
        bounds=[(1e-10, None)] * len(paths),
        method="L-BFGS-B",
        options={"ftol": 0, "gtol": 1e-10, "maxcor": 50},
    )
    return -loss(found.x, shared)[0]
