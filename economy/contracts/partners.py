"""Chooses which users are neighbours, and so can look for joint moves, from their paths alone."""

import heapq
from collections import Counter
from collections.abc import Sequence

from .scenario import Path, User

# Up to so many users, all who share a node are partners; beyond, each picks a few.
ALL_PAIRS_USERS = 30
FEW = 2


def choose_partners(users: Sequence[User], most: int | None) -> dict[str, dict[str, Path]]:
    """For each user, the partners that it approaches and the nodes that both could use.

    Two users gain from moving together only through the nodes that they share, so each picks those
    whose candidate nodes overlap most with its own. One of a pair approaches the other.
    """
    most = (len(users) if len(users) <= ALL_PAIRS_USERS else FEW) if most is None else most
    reach = [dict.fromkeys(name for path in user.choices for name in path) for user in users]
    visitors: dict[str, list[int]] = {}
    for index, nodes in enumerate(reach):
        for name in nodes:
            visitors.setdefault(name, []).append(index)
    partners: dict[str, dict[str, Path]] = {user.name: {} for user in users}
    for index in range(len(users)):
        shared = Counter(other for name in reach[index] for other in visitors[name] if other != index)
        overlaps = (
            (count / (len(reach[index]) + len(reach[other]) - count), other)
            for other, count in shared.items()
        )
        for _, other in heapq.nlargest(most, overlaps):
            first, second = (
                (index, other) if (index < other) == ((index + other) % 2 == 0) else (other, index)
            )
            partners[users[first].name][users[second].name] = tuple(
                n for n in reach[first] if n in reach[second]
            )
    return partners
