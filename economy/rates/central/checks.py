"""Refuses a scenario that is incomplete or breaks the paper's assumptions, and rates that break a limit."""

import math
from collections.abc import Container, Iterator, Mapping
from functools import cache, partial

from ...curves import Rising
from ...errors import InputError, quoted
from ...outcome import Ending
from ...records import LARGEST
from ...scenario import check_known
from ..prices import Affine, Price, is_flat
from ..scenario import Rates, Routes, User
from ..shortest_paths import leads, link_map_of


def check(scenario: Rates) -> None:
    if not scenario.links:
        raise InputError("there must be at least one link", "links")
    for index, link in enumerate(scenario.links):
        _check_price(link.price, f"links[{index}].price")
        if (link.source is None) != (link.target is None):
            raise InputError('give both "source" and "target", or neither', f"links[{index}]")
    curves, link_map = scenario.curves(), link_map_of(scenario)
    junctions = dict.fromkeys(
        j for link in scenario.links for j in (link.source, link.target) if j is not None
    )
    for index, name in enumerate(scenario.terminals):
        check_known(name, junctions, "junction", f"terminals[{index}]")
    tree_from = cache(partial(link_map.tree, dict.fromkeys(curves, 1.0)))
    flat = {name: curve.at(0.0) for name, curve in curves.items() if is_flat(curve)}
    for index, user in enumerate(scenario.users):
        place = f"users[{index}]"
        _check_wish(user, place)
        if user.paths is not None:
            _check_paths(user, curves, place)
            paths = user.paths
        elif user.source is None or user.target is None:
            raise InputError('give "paths", or "source" and "target"', place)
        else:
            check_known(user.source, junctions, "junction", f"{place}.source")
            check_known(user.target, junctions, "junction", f"{place}.target")
            if user.source == user.target:
                raise InputError("the source and the target are the same junction", place)
            if not tree_from(user.source).path_to(user.target):
                raise InputError(f"no path leads from {quoted(user.source)} to {quoted(user.target)}", place)
            paths = (link_map.cheapest(flat, user.source, user.target),)
        for path in paths:
            if user.utility and path and all(link in flat for link in path):
                _check_bounded(user.utility, sum(flat[link] for link in path), path, place)


def _check_price(price: Price, place: str) -> None:
    if price.slope < 0 if isinstance(price, Affine) else price.b < 0 or price.power < 0:
        cause = "this price falls as the load rises, so the link's cost is not convex and prices cannot clear"
        raise InputError(cause, place)
    if not isinstance(price, Affine) and 0 < price.power < 1:
        raise InputError("a power below 1 makes the price concave; the mechanism needs a convex one", place)


def _check_wish(user: User, place: str) -> None:
    if (user.utility is None) == (user.traffic is None):
        raise InputError('give either "utility" (it chooses its rate) or "traffic" (a fixed rate)', place)
    if user.utility is not None and not user.utility.concave:
        cause = "this utility is convex, so no price makes the user content; the exponent must be at most 1"
        raise InputError(cause, f"{place}.utility")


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


def _check_bounded(utility: Rising, price: float, path: tuple[str, ...], place: str) -> None:
    if utility.derivative(LARGEST) > price:
        raise InputError(
            f"it would send without limit on {', '.join(map(quoted, path))}, whose price never rises "
            f"above {price:g}; give one of these links a rising price",
            place,
        )


def all_sent(scenario: Rates | None, ending: Ending) -> bool:
    """Whether all fixed traffic is routed, and no user has yet to give up a link that has gone."""
    users = ending.users
    return (
        not any(user.extra.get("unsent") for user in users.values())
        and all(users[user.name].allocation for user in (scenario.users if scenario else ()) if user.traffic)
        and all(n in ending.nodes for u in users.values() for r in u.allocation or () for n in r["links"])
    )


def broken_limits(
    scenario: Rates, routes: Mapping[str, Routes], whole: bool, gone: Container[str] = ()
) -> Iterator[str]:
    """Unless the run is `whole`, a user may have lost part of its fixed traffic with a link that has gone."""
    terminals = set(scenario.terminals)
    spans = {link.name: (link.source, link.target, link.source in terminals) for link in scenario.links}
    for user in scenario.users:
        for path, rate in routes[user.name].items():
            if user.paths is None and path and spans.keys() >= set(path):
                own = leads(path, spans, user.source, user.target)
            else:
                own = path in (user.paths or ()) or any(link in gone for link in path)
            if not (own and rate > 0):
                yield f"{user.name} sends {rate:.12g} on {list(path)}, which it may not"
        sent, due = sum(routes[user.name].values()), user.traffic
        if due and sent and (whole or sent > due) and not math.isclose(sent, due, rel_tol=1e-9):
            yield f"{user.name} sends {sent:.12g}, not its traffic of {due:.12g}"
