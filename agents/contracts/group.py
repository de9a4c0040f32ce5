"""How a node finds a group move: the users that it should carry, given what each could do without it.

A market that goes on from an old state meets traps that no pair of users can leave: several small users
keep a large one out of a full node, or share economies of scale at the wrong one.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ...economy.contracts.scenario import NodePrivate
from ...economy.contracts.selection import best_selection
from ...protocol.contracts import Choice, ChoiceRequest, Choices, Regroup, Reroute
from ..negotiator import Moves, ask

_ROUNDING = 1e-9


@dataclass(frozen=True)
class GroupMove:
    # In the order in which they were priced, each on top of those before.
    choices: dict[str, Choice]
    # The new traffic of each mover at the node that leads the move.
    carried: dict[str, float]
    price: float

    @property
    def totals(self) -> dict[str, float]:
        """What each other node asks for all the changes in its load."""
        return {node: total for choice in self.choices.values() for node, total in choice.totals.items()}

    @property
    def gain(self) -> float:
        """Less an allowance for rounding."""
        terms = [*(c.value for c in self.choices.values()), *(-x for x in self.totals.values()), -self.price]
        return math.fsum(terms) - _ROUNDING * math.fsum(map(abs, terms))

    def terms(self, leader: str) -> dict[str, Regroup]:
        """The movers split the gain. The first to concern another node settles with it for all."""
        payments: dict[str, dict[str, float]] = {}
        totals: dict[str, float] = {}
        movers: dict[str, list[str]] = {}
        share = self.gain / len(self.choices)
        for user, choice in self.choices.items():
            own = {node: total - totals.get(node, 0.0) for node, total in choice.totals.items()}
            payments[user] = own | {leader: choice.value - math.fsum(own.values()) - share}
            totals |= choice.totals
            for node in own:
                movers.setdefault(node, []).append(user)
        reroutes: dict[str, dict[str, Reroute]] = {user: {} for user in self.choices}
        for node, users in movers.items():
            traffic = {user: max(self.choices[user].changes[node], 0.0) for user in users}
            transfers = {user: payments[user][node] for user in users[1:]}
            reroutes[users[0]][node] = Reroute(traffic, totals[node], transfers)
        return {user: Regroup(c.path, payments[user], reroutes[user]) for user, c in self.choices.items()}


def best_group_move(
    node: NodePrivate,
    users: Iterable[str],
    carried: Mapping[str, float],
    price: Callable[[float], float | None],
) -> Moves[GroupMove | None]:
    """`price` is the node's own for a change in its load."""
    answers = yield from ask(dict.fromkeys(users, ChoiceRequest()), Choices)
    # What the node is worth to each user, as if the others stayed where they are.
    worth = {user: a.through.gain - a.around.gain for user, a in answers.items() if a.through}
    fixed = math.fsum(traffic for user, traffic in carried.items() if user not in worth)
    items = [(answers[user].traffic, amount) for user, amount in worth.items()]
    names = list(worth)
    chosen = {names[index] for index in best_selection(node.cost, node.capacity, fixed, items).chosen}
    by_worth = sorted(worth, key=lambda user: worth[user] / answers[user].traffic)
    inside = [user for user in by_worth if user in carried]
    outside = [user for user in reversed(by_worth) if user not in carried]
    trials = [[user for user in inside if user not in chosen] + [user for user in outside if user in chosen]]
    if not node.cost.convex:
        # Users who share economies of scale at other nodes too may gain only if they all go, or all come.
        trials += [movers for movers in (inside, outside) if len(movers) > 1 and movers != trials[0]]
    for movers in trials:
        if move := (yield from _best_start(movers, carried, price)):
            return move
    return None


def _best_start(
    movers: Iterable[str], carried: Mapping[str, float], price: Callable[[float], float | None]
) -> Moves[GroupMove | None]:
    """The best move of the first few of these users, each of which leaves the node or enters it.

    They also meet at other nodes, so each is asked again, on top of the moves before its own.
    """
    best, move = None, GroupMove({}, {}, 0.0)
    changes: dict[str, float] = {}
    own_change = 0.0
    for user in movers:
        answer = (yield from ask({user: ChoiceRequest(dict(changes))}, Choices)).get(user)
        if answer is None:
            continue
        choice = answer.around if user in carried else answer.through
        if choice is None or choice.changes.keys() != choice.totals.keys():
            continue
        traffic = 0.0 if user in carried else answer.traffic
        step = traffic - carried.get(user, 0.0)
        if (asked := price(own_change + step)) is None:
            continue
        own_change += step
        changes |= {name: changes.get(name, 0.0) + change for name, change in choice.changes.items()}
        move = GroupMove(move.choices | {user: choice}, move.carried | {user: traffic}, asked)
        if move.gain > (best.gain if best else 0.0):
            best = move
    return best
