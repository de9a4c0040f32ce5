"""Checks a scenario's references to nodes, and finds the paths of users who give only their two ends."""

import math
from collections.abc import Callable
from itertools import islice

import networkx as nx
from msgspec.structs import replace

from ...errors import InputError, quoted
from ...records import LARGEST
from ...scenario import check_known
from ..scenario import Contracts, Path, User


def shortest_paths(graph: nx.Graph, source: str, target: str, count: int) -> tuple[Path, ...]:
    """The paths of fewest hops, without their source; none if the two are not connected."""
    try:
        paths = islice(nx.shortest_simple_paths(graph, source, target), count)
        return tuple(tuple(path[1:]) for path in paths)
    except nx.NetworkXNoPath:
        return ()


def complete(scenario: Contracts) -> Contracts:
    graph = nx.empty_graph((n.name for n in scenario.nodes), nx.DiGraph if scenario.directed else nx.Graph)
    for index, edge in enumerate(scenario.edges):
        for end, name in enumerate(edge):
            check_known(name, graph, "node", f"edges[{index}][{end}]")
    graph.add_edges_from(scenario.edges)
    users = tuple(
        _with_paths(user, graph, scenario, f"users[{index}]") for index, user in enumerate(scenario.users)
    )
    heaviest = sum(user.traffic for user in users)
    for index, node in enumerate(scenario.nodes):
        try:
            cost = node.cost.at(heaviest)
        except OverflowError:
            cost = math.inf
        if cost > LARGEST**2:
            raise InputError(
                "at the users' traffic this cost is too large to compute", f"nodes[{index}].cost"
            )
    return replace(scenario, users=users)


def amended(before: Contracts, after: Contracts, remark: Callable[[str], None]) -> Contracts:
    """Paths follow a changed source or target, unless they were changed too."""
    earlier, users = {user.name: user for user in before.users}, []
    for user in after.users:
        old = earlier.get(user.name, user)
        if (user.source, user.target) != (old.source, old.target) and user.paths == old.paths:
            if after.edges and user.source is not None and user.target is not None:
                user = replace(user, paths=None)
            else:
                remark(f'{quoted(user.name)} keeps its paths: new ones need a source, a target and "edges".')
        users.append(user)
    return replace(after, users=tuple(users))


def _with_paths(user: User, graph: nx.Graph, scenario: Contracts, place: str) -> User:
    for key, end in (("source", user.source), ("target", user.target)):
        if end is not None:
            check_known(end, graph, "node", f"{place}.{key}")
    if user.paths is None:
        if user.source is None or user.target is None:
            raise InputError('a user needs "paths", or a "source" and a "target"', place)
        if user.source == user.target:
            raise InputError(f"the source and the target are both {quoted(user.source)}", place)
        paths = shortest_paths(graph, user.source, user.target, scenario.rules.paths)
        if not paths:
            hint = "" if scenario.edges else ': the scenario has no "edges"'
            raise InputError(
                f"no path leads from {quoted(user.source)} to {quoted(user.target)}{hint}", place
            )
        return replace(user, paths=paths)
    if not user.paths:
        raise InputError("the user has no path", f"{place}.paths")
    for index, path in enumerate(user.paths):
        here = f"{place}.paths[{index}]"
        if not path:
            raise InputError("a path needs at least one node", here)
        for position, name in enumerate(path):
            check_known(name, graph, "node", here)
            if name in path[:position]:
                raise InputError(f"the path visits {quoted(name)} twice", here)
    return user
