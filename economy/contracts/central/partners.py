"""Chooses which users are neighbours, and so can look for joint moves."""

import heapq
from collections import Counter
from collections.abc import Iterator, Sequence

from ..scenario import Path, User

# Up to so many users, all who share a node are partners; beyond, there are a few pairs a user.
ALL_PAIRS_USERS = 30
PAIRS_A_USER = 3


def choose_partners(users: Sequence[User], pairs_a_user: int | None) -> dict[str, dict[str, Path]]:
    """For each user, the partners that it approaches and the nodes that both could use.

    What two users gain together beyond their gains alone arises at the nodes that they share, and
    grows with the traffic of both. So the pairs that score highest on that product are chosen.
    """
    if pairs_a_user is None:
        pairs_a_user = len(users) if len(users) <= ALL_PAIRS_USERS else PAIRS_A_USER
    reach = [dict.fromkeys(name for path in user.choices for name in path) for user in users]

    def scored_pairs() -> Iterator[tuple[float, int, int]]:
        visitors: dict[str, list[int]] = {}
        for index, nodes in enumerate(reach):
            shared = Counter(other for name in nodes for other in visitors.get(name, ()))
            for other, count in shared.items():
                yield count * users[index].traffic * users[other].traffic, index, other
            for name in nodes:
                visitors.setdefault(name, []).append(index)

    partners: dict[str, dict[str, Path]] = {user.name: {} for user in users}
    for _, *pair in heapq.nlargest(pairs_a_user * len(users), scored_pairs()):
        first, second = sorted(pair, key=lambda index: len(partners[users[index].name]))
        partners[users[first].name][users[second].name] = tuple(n for n in reach[first] if n in reach[second])
    return partners
