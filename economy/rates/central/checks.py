"""Refuses a scenario that is incomplete or breaks the paper's assumptions."""

import numpy as np

from ...errors import InputError, quoted
from ...records import LARGEST
from ...scenario import check_known
from ..paths import Roads
from ..prices import Affine, Price, is_flat
from ..scenario import Rates, User
from ..shortest_paths import link_map_of
from .owners import check_owners


def check(scenario: Rates) -> None:
    if not scenario.links:
        raise InputError("there must be at least one link", "links")
    for index, link in enumerate(scenario.links):
        _check_price(link.price, f"links[{index}].price")
        if (link.source is None) != (link.target is None):
            raise InputError('give both "source" and "target", or neither', f"links[{index}]")
    junctions = dict.fromkeys(
        j for link in scenario.links for j in (link.source, link.target) if j is not None
    )
    for index, name in enumerate(scenario.terminals):
        check_known(name, junctions, "junction", f"terminals[{index}]")
    curves, wanting, finders = scenario.curves(), scenario.has_wants(), []
    for index, user in enumerate(scenario.users):
        _check_wish(user, wanting, index)
        if user.paths is not None:
            _check_paths(user, curves, f"users[{index}]")
            continue
        if scenario.rules.moves == "hops":
            raise InputError(
                "under `rules.moves=hops` a user sees no link's price, so it cannot find paths; "
                'list its "paths", or have a backbone\'s made with `options.paths=3`',
                f"users[{index}]",
            )
        if user.source not in junctions or user.target not in junctions or user.source == user.target:
            place = f"users[{index}]"
            if user.source is None or user.target is None:
                raise InputError('give "paths", or "source" and "target"', place)
            check_known(user.source, junctions, "junction", f"{place}.source")
            check_known(user.target, junctions, "junction", f"{place}.target")
            raise InputError("the source and the target are the same junction", place)
        finders.append(index)
    _check_reachable(scenario, finders)
    _check_bounded(scenario, curves)
    check_owners(scenario)


def _check_reachable(scenario: Rates, finders: list[int]) -> None:
    terminals, users = set(scenario.terminals), [scenario.users[index] for index in finders]
    roads = Roads([(link.source, link.target, link.source in terminals) for link in scenario.links])
    for lost in (roads.distances(np.ones(len(scenario.links)), *roads.trips(users)) == np.inf).nonzero()[0]:
        source, target = quoted(users[lost].source or ""), quoted(users[lost].target or "")
        raise InputError(f"no path leads from {source} to {target}", f"users[{finders[lost]}]")


def _check_price(price: Price, place: str) -> None:
    if price.slope < 0 if isinstance(price, Affine) else price.b < 0 or price.power < 0:
        cause = "this price falls as the load rises, so the link's cost is not convex and prices cannot clear"
        raise InputError(cause, place)
    if not isinstance(price, Affine) and 0 < price.power < 1:
        raise InputError("a power below 1 makes the price concave; the mechanism needs a convex one", place)


def _check_wish(user: User, wanting: bool, index: int) -> None:
    if (user.utility, user.traffic, user.wants).count(None) != 2:
        cause = 'give either "utility" (it chooses its rate), "traffic" (a fixed rate) or "wants" (its most)'
        raise InputError(cause, f"users[{index}]")
    if wanting and user.wants is None:
        raise InputError('other users state "wants", so all must', f"users[{index}]")
    if user.weight != 1 and user.wants is None:
        raise InputError('a "weight" is the budget of a user that states "wants"', f"users[{index}].weight")
    if user.utility is not None and not user.utility.concave:
        cause = "this utility is convex, so no price makes the user content; the exponent must be at most 1"
        raise InputError(cause, f"users[{index}].utility")


def _check_paths(user: User, curves: dict[str, Price], place: str) -> None:
    if not user.paths:
        raise InputError('list at least one path, or leave "paths" out to let it find them', f"{place}.paths")
    for index, path in enumerate(user.paths):
        here = f"{place}.paths[{index}]"
        if not path:
            raise InputError("a path needs at least one link", here)
        for link in path:
            check_known(link, curves, "link", here)
        if len(set(path)) < len(path):
            raise InputError("a path can use a link only once", here)


def _check_bounded(scenario: Rates, curves: dict[str, Price]) -> None:
    if not any(user.utility for user in scenario.users):
        return
    unlimited = (link.name for link in scenario.links if link.capacity is None)
    flat, link_map = {k: curves[k].at(0.0) for k in unlimited if is_flat(curves[k])}, link_map_of(scenario)
    for index, user in enumerate(scenario.users if flat else ()):
        if user.utility is None:
            continue
        for path in user.paths or [link_map.cheapest(flat, user.source or "", user.target or "")]:
            price = sum(flat.get(link, np.inf) for link in path)
            if path and user.utility.derivative(LARGEST) > price:
                raise InputError(
                    f"it would send without limit on {', '.join(map(quoted, path))}, whose price never rises "
                    f"above {price:g}; give one of these links a rising price or a capacity",
                    f"users[{index}]",
                )
