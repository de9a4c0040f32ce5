"""How users find partners for joint moves: each node introduces those who ask it for prices.

What two users gain together beyond their gains alone arises at the nodes that they share, and grows with
the traffic of both. One of the two is enough to look for it, so as a rule the lighter approaches the heavier.
"""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from ...protocol.contracts import INTRODUCED, Alternatives, JointRequest
from ..negotiator import Moves, ask
from .accounts import among

# How many a user approaches, if it is introduced to more than one node could name.
PARTNERS = 3


class Caller(NamedTuple):
    traffic: float
    seeks: bool


class Callers:
    """A node's `buyback` users. It forgets them in a crash, and then asks those who have not called again."""

    def __init__(self) -> None:
        # None for a user that makes no joint moves.
        self._known: dict[str, Caller | None] = {}
        # The users that the node had when it last ranked them, and their ranking, the lightest first.
        self._ranked: tuple[Sequence[str], list[tuple[Caller, str]]] = ((), [])

    def note(self, user: str, caller: Caller | None) -> None:
        if self._known.get(user, ...) != caller:
            self._known[user], self._ranked = caller, ((), [])

    def keep(self, users: Container[str]) -> None:
        self._known = among(self._known, users)

    def introduced(
        self, node: str, users: Sequence[str], asker: str, lighter: bool
    ) -> Moves[dict[str, float]]:
        """The traffic of those whom the asker should consider: the nearest to its own, if there are many."""
        if users != self._ranked[0]:
            unknown = [user for user in users if user not in self._known]
            answers = yield from ask(dict.fromkeys(unknown, JointRequest((node,))), Alternatives)
            heard = {user: Caller(answer.traffic, answer.seeks) for user, answer in answers.items()}
            self._known = known = {user: self._known.get(user, heard.get(user)) for user in users}
            ranking = [(caller, user) for user, caller in known.items() if caller]
            self._ranked = users, sorted(ranking, key=lambda entry: (entry[0].traffic, entry[1]))
        ranking = self._ranked[1]
        place = next((place for place, (_, user) in enumerate(ranking) if user == asker), 0)
        below = [entry for entry in reversed(ranking[:place]) if lighter or not entry[0].seeks]
        named = [*ranking[place:], *below]
        return {user: caller.traffic for caller, user in named[: INTRODUCED + 1] if user != asker}


def choose(introduced: Mapping[str, Mapping[str, float]], most: int | None) -> dict[str, list[str]]:
    """The users to approach, each with the nodes that introduced it. `introduced` is by node."""
    scores: Counter[str] = Counter()
    for users in introduced.values():
        scores.update(users)
    if most is None:
        most = len(scores) if len(scores) < INTRODUCED else PARTNERS
    chosen = sorted(scores, key=lambda user: -scores[user])[:most]
    return {user: [node for node, users in introduced.items() if user in users] for user in chosen}
